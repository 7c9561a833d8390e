"""The peaks of a batch of spectra, in flat arrays."""

from typing import NamedTuple

from mlscore.arrays import Array


class Peaks(NamedTuple):
    """Cleaned peaks, sorted by m/z within each spectrum."""

    start: Array  # (spectra + 1,)
    mz: Array
    intensity: Array
    charge: Array  # told by the isotope spacing; 0 when there is no isotope peak
    heavier: Array  # (fragment charge - 1, peaks): the next isotope's intensity over this peak's
    lighter: Array  # likewise for the isotope before, which marks this peak as not monoisotopic
