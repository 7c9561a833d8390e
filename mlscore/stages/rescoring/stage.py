"""`Paths` in; `Rescored` out, which adds the pool of scored peptides and its best."""

from mlscore.stages.effort import SCREEN
from mlscore.stages.paths.best_paths import Paths
from mlscore.stages.rescoring.comparison import COMPARISON_NETWORKS
from mlscore.stages.rescoring.feature_table import residue_table
from mlscore.stages.rescoring.local_search import Rescored, rescore
from mlscore.stages.rescoring.training import fit_residues
from mlscore.stages.setup import Setup
from mlscore.stages.stage import Stage
from mlscore.trees.training_table import TreeSettings


def _paths_alone(_: Setup, paths: Paths) -> Rescored:
    return Rescored(paths)


RESCORING: Stage[Paths, Rescored] = Stage(
    "rescoring",
    rescore,
    without=_paths_alone,
    # Round figures, around which `train --tune` searches.
    trees={
        "residues": TreeSettings(600, 7, 0.14, 0.5, colsample_bytree=0.14, max_bin=64),
        SCREEN: TreeSettings(40, 5, 0.4, colsample_bytree=1.0, max_bin=64),
    },
    networks=("residues", *COMPARISON_NETWORKS),
    tuned=("residues",),
    fit=fit_residues,
    feature_table=residue_table,
)
