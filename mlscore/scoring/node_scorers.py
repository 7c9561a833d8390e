"""Node scorers by name. Each gives a node's score on the scale of the graph's other terms."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mlscore.arrays import Array
from mlscore.features.batch import Batch, Sites
from mlscore.features.counts import MethodTable, Sample
from mlscore.features.nodes import Evidence
from mlscore.scoring import gaussian, peaks, pepnovo, sherenga, significance
from mlscore.scoring.hand_tuned import hand_tuned
from mlscore.scoring.learned import learned
from mlscore.scoring.parts import Parts

NodeScorer = Callable[[Parts, Evidence], Array]


class PublishedScorer(NamedTuple):
    fit: Callable[[Sample], MethodTable]
    score: Callable[[MethodTable, Batch, Sites], Array]  # on the paper's own scale


PUBLISHED_SCORERS = {
    "sherenga": PublishedScorer(sherenga.fit, sherenga.score),
    "pepnovo": PublishedScorer(pepnovo.fit, pepnovo.score),
    "significance": PublishedScorer(significance.fit, significance.score),
    "peaks": PublishedScorer(peaks.fit, peaks.score),
    "gaussian": PublishedScorer(gaussian.fit, gaussian.score),
}
SCALES = "scales"  # the table of each scorer's slope and intercept


def unscaled(name: str, parts: Parts, evidence: Evidence) -> Array:
    if name == "hand-tuned":
        return hand_tuned(parts, evidence)
    return PUBLISHED_SCORERS[name].score(parts.tables[name], evidence.batch, evidence.sites)


def _scaled(name: str, parts: Parts, evidence: Evidence) -> Array:
    slope, intercept = parts.tables[SCALES][name]
    return unscaled(name, parts, evidence) * float(slope) + float(intercept)


CLASSIC_SCORERS = ("hand-tuned", *PUBLISHED_SCORERS)
SCORERS: dict[str, NodeScorer] = {
    "learned": learned,
    **{name: partial(_scaled, name) for name in CLASSIC_SCORERS},
}
