"""The learned node scorer: trees that judge each node, and more that correct the better ones."""

import numpy as np

from mlscore.arrays import Array, best_of_groups
from mlscore.features.nodes import Evidence
from mlscore.features.rivals import rival_features
from mlscore.scoring.parts import Parts

# A search does best on scores that are steeper and higher than log-odds, as a path's nodes vouch
# for each other. From a grid on held-out peptides.
GAIN, SHIFT = 1.4, 2.5


def first_scores(parts: Parts, evidence: Evidence) -> Array:
    return GAIN * parts.nodes.predict(evidence.features) + SHIFT


def shortlist(evidence: Evidence, first: Array) -> Array:
    return np.sort(best_of_groups(first, evidence.nodes.precursor, evidence.room))


def learned(parts: Parts, evidence: Evidence) -> Array:
    first = first_scores(parts, evidence)
    rows = shortlist(evidence, first)
    scores = np.full(len(first), -np.inf)
    scores[rows] = first[rows] + parts.nodes_on_paths.predict(rival_features(evidence, first, rows))
    return scores
