"""The thesis's greedy ranking of ion types (6.2.1): each adds the most bonds that are unshown."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, take_rows
from mlscore.chem.ions import NEUTRAL_LOSSES, SERIES_OFFSETS, IonType
from mlscore.features.batch import Batch, Sites
from mlscore.features.counts import N_CHARGE_GROUPS, MethodTable, Sample, charge_group, stored
from mlscore.spectra.cleaning import MAX_FRAGMENT_CHARGE

RANKED_PEAKS = 100  # the strongest of each spectrum, as MCPS reads them
COMPLETENESS, MAX_IONS = 0.85, 15  # where the thesis ends its sets of ion types
_MIN_BONDS = 200  # a charge with fewer takes the ranking of all charges together
_SERIES_OF_LOSS = {"+H2O": "b", "-H": "c", "+H": "z"}  # other losses: a, b and y


class RankedIon(NamedTuple):
    ion: IonType
    completeness: float  # with those before it, as a share of what all the types show


def ion_types() -> list[IonType]:
    """The plainest first: of two with one mass, it is the one chosen."""
    return [
        IonType(charge, series, loss)
        for loss, charge, series in product(
            NEUTRAL_LOSSES, range(1, MAX_FRAGMENT_CHARGE + 1), SERIES_OFFSETS
        )
        if not loss or (charge < MAX_FRAGMENT_CHARGE and series in _SERIES_OF_LOSS.get(loss, "aby"))
    ]


def shown(batch: Batch, sites: Sites, ion: IonType) -> Array:
    """Whether one of the strongest peaks shows each site as that ion."""
    return np.append(batch.rank < RANKED_PEAKS, (False, False))[batch.match(sites, ion).peak]


def rank_ions(batch: Batch, bonds: Sites) -> list[RankedIon]:
    ions = ion_types()
    hits = np.array([shown(batch, bonds, ion) for ion in ions])
    unshown, ranking = hits.any(axis=0), list[RankedIon]()
    attainable = unshown.sum()
    while unshown.any() and len(ranking) < MAX_IONS:
        best = int(np.argmax((hits & unshown).sum(axis=1)))
        unshown = unshown & ~hits[best]
        ranking.append(RankedIon(ions[best], float(1 - unshown.sum() / attainable)))
    return ranking


def chosen_ions(ranking: Sequence[RankedIon], completeness: float) -> list[IonType]:
    """The shortest head of the ranking that reaches `completeness`."""
    short = sum(ranked.completeness < completeness for ranked in ranking)
    return [ranked.ion for ranked in ranking[: short + 1]]


def fit(sample: Sample) -> MethodTable:
    batch, bonds = sample
    groups = (charge_group(bonds.precursor_charge) == group for group in range(N_CHARGE_GROUPS))
    rankings = (
        rank_ions(batch, take_rows(bonds, rows) if rows.sum() >= _MIN_BONDS else bonds)
        for rows in groups
    )
    return {"by_charge": [[[str(ion), stored(x)] for ion, x in ranking] for ranking in rankings]}
