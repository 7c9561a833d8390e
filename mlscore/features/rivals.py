"""A second look at the better nodes, in the light of the first scores of those around them."""

import numpy as np

from mlscore.arrays import Array, group_rank, group_sum, starts_from_groups, take_rows
from mlscore.features.ladders import LADDER_STEPS, find_rungs
from mlscore.features.nodes import Evidence
from mlscore.features.table import Features, select_rows
from mlscore.jit import kernel

_NO_RIVAL = -12.0  # log-odds below any kept node's
_CROWD = 56.0  # Da: less than glycine, so nodes this close cannot both be bonds


def rival_features(evidence: Evidence, scores: Array, rows: Array) -> Features:
    """For the nodes `rows`, in ascending order, given every node's first score."""
    instrument = evidence.batch.instrument
    owner, mass = (column[rows] for column in evidence.nodes)
    score, start = scores[rows], starts_from_groups(owner, 0)
    belief = 1 / (1 + np.exp(-score))
    rival, crowd = _rivals(start, mass, score, evidence.peaks[rows])
    width = instrument.fragment_tolerance.width(mass) * 0.6
    features = select_rows(evidence.features, rows) | {
        "first_score": score,
        "first_rank": group_rank(score, owner),
        "expected_bonds": group_sum(belief, owner),
        "crowd": crowd,
        "lead_over_crowd": score - crowd,
        "lead_over_rivals": score - rival.max(axis=1, initial=_NO_RIVAL),
    }
    for ion, column in zip(instrument.primary_ions, rival.T, strict=True):
        features[f"{ion}.rival"] = column
    # Bonds break readily before proline and after aspartate, and seldom after glycine.
    rungs = find_rungs(start, mass, LADDER_STEPS, width)
    step = np.round(LADDER_STEPS)[rungs.step]
    for name, own in (
        ("belief", rungs),
        ("glycine", take_rows(rungs, step == 57)),
        ("proline", take_rows(rungs, step == 97)),
        ("aspartate", take_rows(rungs, step == 115)),
    ):
        below, above = own.best(belief)
        features[f"{name}_before"], features[f"{name}_after"] = below, above
    return features


@kernel
def _rivals(start: Array, mass: Array, score: Array, peaks: Array) -> tuple[Array, Array]:
    """The best score of another node that reads each of a node's peaks, and of one crowding it."""
    rival, crowd = np.full(peaks.shape, _NO_RIVAL), np.full(len(mass), _NO_RIVAL)
    n_peaks = peaks.max() + 1 if len(mass) else 0
    best, second = np.empty(n_peaks), np.empty(n_peaks)
    for graph in range(len(start) - 1):
        own = range(start[graph], start[graph + 1])
        for node in own:
            for peak in peaks[node]:
                if peak >= 0:
                    best[peak] = second[peak] = _NO_RIVAL
        for node in own:
            for peak in peaks[node]:
                if peak >= 0:
                    second[peak] = max(second[peak], min(best[peak], score[node]))
                    best[peak] = max(best[peak], score[node])
            for other in range(node + 1, start[graph + 1]):
                if mass[other] - mass[node] > _CROWD:
                    break
                crowd[node] = max(crowd[node], score[other])
                crowd[other] = max(crowd[other], score[node])
        for node in own:
            for ion, peak in enumerate(peaks[node]):
                if peak >= 0:
                    rival[node, ion] = second[peak] if best[peak] == score[node] else best[peak]
    return rival, crowd
