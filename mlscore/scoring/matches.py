"""The learned score of a database match, on one scale for all spectra."""

import numpy as np

from mlscore.arrays import Array, group_log_softmax, take_rows
from mlscore.features.peptides import match_features
from mlscore.features.residue_rows import sequence_prior
from mlscore.features.table import Features
from mlscore.scoring.rescoring import CandidatePool

WEIGHTS = {"graph_score": 1.0}


def match_evidence(pool: CandidatePool, rows: Array, graph_scores: Array) -> Features:
    """Of those rows of a pool that also holds the best de novo answers."""
    matches = take_rows(pool.candidates, rows)
    return match_features(pool.batch, pool.precursors, matches, pool.alphabet) | {
        "graph_score": graph_scores,
        "residue_score": pool.scores[rows],
        "log_share": group_log_softmax(pool.scores, pool.spectrum)[rows],
        "prior": sequence_prior(matches, pool.alphabet),
    }


def match_scores(evidence: Features) -> Array:
    return np.sum([weight * evidence[name] for name, weight in WEIGHTS.items()], axis=0)
