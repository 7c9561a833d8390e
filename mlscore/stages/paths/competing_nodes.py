"""A second look at the better nodes, in the light of the first scores of those around them."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import (
    Array,
    among_best,
    group_rank,
    group_sum,
    largest,
    starts_from_groups,
    take_rows,
)
from mlscore.jit import kernel
from mlscore.stages.nodes.evidence import NEIGHBOUR_SHARE, Evidence
from mlscore.stages.peaks.ladders import LADDER_STEPS, Rungs, find_rungs
from mlscore.stages.submodels import SubModels
from mlscore.trees.features import Features, feature, select_rows

_NO_COMPETITOR = -12.0  # a sentinel: log-odds below any kept node's
_CROWD = 56.0  # Da: less than glycine, so nodes this close cannot both be cleavage sites
# Peptides break readily before proline and after aspartate, and seldom after glycine.
_NOMINAL_MASSES = {"glycine": 57, "proline": 97, "aspartate": 115}


def competition_features(evidence: Evidence, scores: Array, rows: Array) -> Features:
    """Describe the nodes `rows`, which ascend, given every node's first score."""
    instrument = evidence.batch.instrument
    owner, mass = (column[rows] for column in evidence.nodes)
    score, start = scores[rows], starts_from_groups(owner, 0)
    posterior = 1 / (1 + np.exp(-score))
    competitor, crowd = _best_competitors(start, mass, score, evidence.peaks.take(rows, axis=0))
    features = select_rows(evidence.features, rows) | {
        feature("first_score", "The node's log-odds from the first node model"): score,
        feature(
            "first_rank", "The node's rank in its graph by first score, from 0 for the best"
        ): group_rank(score, owner),
        feature(
            "expected_bonds",
            "The expected number of true cleavage sites in the graph: its nodes' summed posteriors",
        ): group_sum(posterior, owner),
        feature(
            "crowd",
            f"The best first score (log-odds) of another node within {_CROWD:g} Da, too close "
            f"for both to be true; {_NO_COMPETITOR:g} if there is none",
        ): crowd,
        feature(
            "lead_over_crowd",
            f"The node's first score less the best of another node within {_CROWD:g} Da (log-odds)",
        ): score - crowd,
        feature(
            "lead_over_rivals",
            "The node's first score less the best of another node that uses one of its peaks "
            "(log-odds)",
        ): score - competitor.max(axis=1, initial=_NO_COMPETITOR),
    }
    for ion, column in zip(instrument.primary_ions, competitor.T, strict=True):
        name = feature(
            "{ion}.rival",
            "The best first score (log-odds) of another node that uses this node's {ion} peak; "
            "{none:g} if there is no such node or no peak",
            ion=ion,
            none=_NO_COMPETITOR,
        )
        features[name] = column
    width = instrument.fragment_tolerance.width(mass) * NEIGHBOUR_SHARE
    return features | _neighbour_posteriors(find_rungs(start, mass, LADDER_STEPS, width), posterior)


def _neighbour_posteriors(rungs: Rungs, posterior: Array) -> Features:
    step = np.round(LADDER_STEPS)[rungs.step]
    kinds = [("belief", "any residue", rungs)]
    kinds += [(name, name, take_rows(rungs, step == da)) for name, da in _NOMINAL_MASSES.items()]
    features: Features = {}
    for kind, residue, chosen in kinds:
        for side, best in zip(("before", "after"), chosen.best(posterior), strict=True):
            name = feature(
                "{kind}_{side}",
                "The best posterior (0 to 1) of a node that lies the mass of {residue} {side} "
                "this one; 0 if there is none",
                kind=kind,
                side=side,
                residue=residue,
            )
            features[name] = best
    return features


@kernel
def _best_competitors(start: Array, mass: Array, score: Array, peaks: Array) -> tuple[Array, Array]:
    """Return the best score of another node that uses each peak, and of one that lies close.

    `mass` (Da) and `score` are by node; `peaks` and the first result are (nodes, primary ions).
    """
    competitor, crowd = np.full(peaks.shape, _NO_COMPETITOR), np.full(len(mass), _NO_COMPETITOR)
    n_peaks = largest(peaks) + 1
    best, second = np.empty(n_peaks), np.empty(n_peaks)
    for graph in range(len(start) - 1):
        graph_nodes = range(start[graph], start[graph + 1])
        for node in graph_nodes:
            for peak in peaks[node]:
                if peak >= 0:
                    best[peak] = second[peak] = _NO_COMPETITOR
        for node in graph_nodes:
            for peak in peaks[node]:
                if peak >= 0:
                    second[peak] = max(second[peak], min(best[peak], score[node]))
                    best[peak] = max(best[peak], score[node])
            for other in range(node + 1, start[graph + 1]):
                if mass[other] - mass[node] > _CROWD:
                    break
                crowd[node] = max(crowd[node], score[other])
                crowd[other] = max(crowd[other], score[node])
        for node in graph_nodes:
            for ion, peak in enumerate(peaks[node]):
                if peak >= 0:
                    competitor[node, ion] = (
                        second[peak] if best[peak] == score[node] else best[peak]
                    )
    return competitor, crowd


class SecondLook(NamedTuple):
    rows: Array  # the best nodes of each graph, ascending
    features: Features  # of those
    correction: Array  # likewise: what the trees add to their scores
    scores: Array  # of all nodes; -inf for the others


def second_look(submodels: SubModels, evidence: Evidence, first: Array, room: int) -> SecondLook:
    """Correct the learned scores of the `room` best nodes of each graph."""
    rows = among_best(first, starts_from_groups(evidence.nodes.precursor, 0), room)
    features = competition_features(evidence, first, rows)
    correction = submodels["nodes_on_paths"].predict(features)
    scores = np.full(len(first), -np.inf)
    scores[rows] = first[rows] + correction
    return SecondLook(rows, features, correction, scores)
