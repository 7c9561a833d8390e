"""NovoHMM's emissions (thesis 2.4.2.3): the peaks that a cleavage site gives, against noise."""

import numpy as np

from mlscore.arrays import Array
from mlscore.spectra.peak_index import UNOBSERVABLE
from mlscore.stages.nodes.ion_counts import (
    N_CHARGE_GROUPS,
    N_REGIONS,
    Sample,
    charge_group,
    conditional,
    plain_match,
    region,
    stored,
)
from mlscore.stages.peaks.batch import Batch, CleavageSites
from mlscore.stages.submodels import MethodTable

# The upper edges of the emitted symbols. Round figures, not tuned.
_STRENGTHS = np.array([0.0, 0.35, 0.5, 0.65, 0.8])
_SHAPE = (N_CHARGE_GROUPS, N_REGIONS, len(_STRENGTHS) + 1)


def _symbols(batch: Batch, sites: CleavageSites, peak: Array) -> tuple[Array, Array, Array]:
    symbol = np.searchsorted(_STRENGTHS, batch.strength[peak])
    return charge_group(sites.precursor_charge), region(sites), symbol


def fit(sample: Sample) -> MethodTable:
    """Each ion type's log emission probabilities, less the background's."""
    batch, table = sample.batch, {}
    for ion in batch.instrument.ions:
        chances = []
        for sites in (sample.sites, sample.random):
            peak = plain_match(batch, sites, ion).peak
            chances.append(conditional(_symbols(batch, sites, peak), _SHAPE, peak != UNOBSERVABLE))
        table[str(ion)] = stored(np.log(chances[0] / chances[1]))
    return table


def emissions(table: MethodTable, batch: Batch, sites: CleavageSites) -> tuple[Array, Array]:
    """(ions, sites): the peak that each emits, and the log ratio of its doing so."""
    peaks, ratios = [], []
    for ion in batch.instrument.ions:
        peaks.append(peak := plain_match(batch, sites, ion).peak)
        ratio = np.array(table[str(ion)])[_symbols(batch, sites, peak)]
        ratios.append(ratio * (peak != UNOBSERVABLE))
    return np.array(peaks), np.array(ratios)
