"""`Rescored` in; each spectrum's answers out."""

from mlscore.stages.confidence.answering import Answers, answer, answer_without_confidence
from mlscore.stages.confidence.ranker import ranker_features
from mlscore.stages.confidence.training import fit_confidence
from mlscore.stages.feature_table import FeatureTable
from mlscore.stages.rescoring.feature_table import finalist_table
from mlscore.stages.rescoring.local_search import Rescored, searched_and_compared
from mlscore.stages.setup import Setup
from mlscore.stages.stage import Stage
from mlscore.trees.training_table import TreeSettings


def _ranker_table(setup: Setup, rescored: Rescored) -> FeatureTable:
    pool = rescored.pool or searched_and_compared(setup.submodels, rescored.paths)
    finalists = rescored.finalists or pool.finalists(pool.best(setup.effort.finalists))
    features = ranker_features(rescored.paths.search, finalists)
    return finalist_table(pool.alphabet, finalists, features)


CONFIDENCE: Stage[Rescored, Answers] = Stage(
    "confidence",
    answer,
    without=answer_without_confidence,
    # Round figures, around which `train --tune` searches.
    trees={
        "ranker": TreeSettings(400, 4, 0.05),
        "residue_confidence": TreeSettings(100, 4, 0.1, min_child_weight=20.0),
        "certainty": TreeSettings(300, 4, 0.06, min_child_weight=10.0, max_bin=64),
        "spectrum_kind": TreeSettings(200, 6, 0.15, 10.0, colsample_bytree=1.0, max_bin=32),
    },
    tuned=("ranker",),
    fit=fit_confidence,
    feature_table=_ranker_table,
)
