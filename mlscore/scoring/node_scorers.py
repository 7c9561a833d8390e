"""Node scorers by name. Each gives a node's log-odds of being a peptide bond."""

from collections.abc import Callable

from mlscore.arrays import Array
from mlscore.features.nodes import Evidence
from mlscore.scoring.hand_tuned import hand_tuned
from mlscore.scoring.parts import Parts

NodeScorer = Callable[[Parts, Evidence], Array]


def learned(parts: Parts, evidence: Evidence) -> Array:
    return parts.nodes.predict(evidence.features)


SCORERS: dict[str, NodeScorer] = {"learned": learned, "hand-tuned": hand_tuned}
