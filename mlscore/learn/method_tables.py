"""Fitting the tables of the published scorers and sequencers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlscore.arrays import Array
from mlscore.features import ion_ranking
from mlscore.features.batch import Batch
from mlscore.features.counts import MethodTable, Sample, stored
from mlscore.learn.characterize import bond_sites
from mlscore.learn.tables import labelled_nodes
from mlscore.learn.training_set import LabelledBatch
from mlscore.scoring.node_scorers import CLASSIC_SCORERS, PUBLISHED_SCORERS, SCALES, unscaled
from mlscore.scoring.parts import Parts
from mlscore.scoring.regression import logistic_weights
from mlscore.sequencers import hmm

_COUNTED_BATCHES, _SCALED_BATCHES = 30, 6
# A search does best on scores that are steeper and higher than log-odds, as a path's nodes vouch
# for each other. From a grid on held-out peptides.
_GAIN, _SHIFT = 1.5, 4.0


def _spread_over(batches: Sequence[LabelledBatch], n: int) -> Sequence[LabelledBatch]:
    return batches[:: -(-len(batches) // n)]


def method_tables(parts: Parts, batches: Sequence[LabelledBatch]) -> dict[str, MethodTable]:
    examples = [e for batch in _spread_over(batches, _COUNTED_BATCHES) for e in batch.examples]
    sample = Sample(Batch([e.spectrum for e in examples], parts.instrument), bond_sites(examples))
    tables = {name: scorer.fit(sample) for name, scorer in PUBLISHED_SCORERS.items()}
    tables |= {"hmm": hmm.fit(sample), "ion_ranking": ion_ranking.fit(sample)}
    scales = _scales(replace(parts, tables=tables), _spread_over(batches, _SCALED_BATCHES))
    return tables | {SCALES: scales}


def _scales(parts: Parts, batches: Sequence[LabelledBatch]) -> MethodTable:
    """A line for each scorer that puts it on the scale of the graph's other terms."""
    scores: dict[str, list[Array]] = {name: [] for name in CLASSIC_SCORERS}
    right = []
    for batch in batches:
        evidence, is_bond = labelled_nodes(batch)
        right.append(is_bond)
        for name in CLASSIC_SCORERS:
            scores[name].append(unscaled(name, parts, evidence))
    scales = {}
    for name, columns in scores.items():
        slope, intercept = logistic_weights(np.concatenate(columns)[:, None], np.concatenate(right))
        scales[name] = stored(np.array([_GAIN * slope[0], _GAIN * intercept + _SHIFT]))
    return scales
