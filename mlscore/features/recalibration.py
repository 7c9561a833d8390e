"""Mass errors once each candidate is allowed its own calibration.

An instrument's errors drift smoothly with m/z. Those of the right peptide lie close to a line,
while a wrong residue of nearly the right mass puts a step in them.
"""

import numpy as np

from mlscore.arrays import Array
from mlscore.features.table import Features

_MZ_SCALE = 1000.0
_ERROR_FLOOR = 0.25  # errors grow as m/z plus this, in units of _MZ_SCALE
_RIDGE = 0.05  # holds the line near zero while there are few peaks
_CLOSE = (0.05, 0.15)  # shares of the tolerance


def recalibration_features(
    owner: Array,
    mz: Array,
    error: Array,
    strength: Array,
    precursor_mz: Array,
    precursor_error: Array,
) -> Features:
    """A row for each candidate, from a row for each matched peak. Errors are in tolerances."""

    def total(values: Array) -> Array:
        return np.bincount(owner, values, len(precursor_mz))

    x = mz / _MZ_SCALE
    scale = (x + _ERROR_FLOOR) / (1 + _ERROR_FLOOR)
    residual = error
    for spread in (np.inf, _CLOSE[1]):  # the second fit discounts the first one's outliers
        weight = strength / scale**2 / (1 + (residual / scale / spread) ** 2)
        n, sx, sxx = total(weight) + _RIDGE, total(weight * x), total(weight * x * x) + _RIDGE
        sy, sxy = total(weight * error), total(weight * x * error)
        slope = (n * sxy - sx * sy) / (n * sxx - sx * sx)
        intercept = (sy - slope * sx) / n
        residual = error - intercept[owner] - slope[owner] * x
    miss = np.abs(residual) / scale
    expected = intercept + slope * precursor_mz / _MZ_SCALE
    return {
        "recalibrated_error": total(strength * miss) / (total(strength) + _RIDGE),
        "calibration_intercept": np.abs(intercept),
        "calibration_slope": np.abs(slope),
        "recalibrated_precursor_error": np.abs(precursor_error - expected),
        **{
            f"support_within_{close}": total(strength / (1 + (miss / close) ** 2))
            for close in _CLOSE
        },
    }
