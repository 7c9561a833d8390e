import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mlscore.chem.masses import ISOTOPE_STEP
from mlscore.chem.tolerance import Tolerance
from mlscore.spectra.limits import MAX_PEAKS
from mlscore.spectra.peak_index import find_peaks, index_peaks
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.peaks.batch import neutral_probes
from mlscore.stages.peaks.cleaning import clean_peaks

TOLERANCE = Tolerance(da=0.02)


def cleaned(mz, intensity):
    return clean_peaks([Spectrum(np.array(mz, float), np.array(intensity, float))], TOLERANCE)


def test_profile_hills_become_one_peak_each():
    centres = np.array([300.1234, 500.25, 800.4])
    mz = (centres[:, None] + np.arange(-10, 11) * 0.002 + 0.0003).ravel()
    peaks = cleaned(mz, np.exp(-(((mz - np.repeat(centres, 21)) / 0.006) ** 2)))
    assert peaks.mz == pytest.approx(centres, abs=0.001)


def test_isotope_spacing_gives_the_fragment_charge():
    peaks = cleaned([300, 400, 400 + ISOTOPE_STEP, 600, 600 + ISOTOPE_STEP / 2], [5, 10, 3, 10, 6])
    assert list(peaks.charge[[0, 1, 3]]) == [0, 1, 2]
    assert peaks.heavier[0, 1] == pytest.approx(0.3)
    assert peaks.lighter[1, 4] == pytest.approx(10 / 6)


def test_noise_filter_keeps_the_best_peak_of_a_quiet_region():
    rng = np.random.default_rng(0)
    loud = np.linspace(200, 900, 2 * MAX_PEAKS)
    peaks = cleaned([*loud, 1500], [*rng.uniform(10, 100, len(loud)), 5])
    assert len(peaks.mz) == MAX_PEAKS
    assert peaks.mz[-1] == 1500


def test_order_and_worthless_peaks_make_no_difference():
    messy = cleaned([500, np.nan, 300, 400, -1, 450], [2, 1, 1, 0, 5, np.inf])
    assert (list(messy.mz), list(messy.intensity)) == ([300, 500], [1, 2])


@given(st.lists(st.floats(100, 103), min_size=1, max_size=30), st.floats(99, 104))
@example([100.0, 101.0], 101.019)
@example([100.0, 101.0], 101.021)
@example([100.0, 101.0], 100.981)
@example([100.0, 101.0], 100.979)
def test_look_up_finds_a_peak_exactly_when_one_is_in_reach(mz, wanted):
    peaks = cleaned(mz, np.ones(len(mz)))
    index = index_peaks(peaks, np.ones(len(peaks.mz)), TOLERANCE)
    probes = neutral_probes([0], [[wanted]], [(0, 0.0)])._replace(added=0.0)
    found = find_peaks(index, probes)[0].item()
    in_reach = (peaks.mz >= wanted - 0.02) & (peaks.mz <= wanted + 0.02)
    assert in_reach[found] if found >= 0 else not in_reach.any()
