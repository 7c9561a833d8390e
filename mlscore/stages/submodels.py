"""All that a model has learned: what the stages are given."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.network.network import Network
from mlscore.stages.instrument import Instrument
from mlscore.trees.features import Features, Prepared
from mlscore.trees.trees import Trees

# A method's fitted numbers, as JSON holds them.
MethodTable = dict[str, Any]


class Calibration(NamedTuple):
    """Platt's scaling multiplies log-odds by `slope`, and adds `intercept`."""

    slope: float = 1.0
    intercept: float = 0.0


class Ensemble(NamedTuple):
    """A sub-model's trees, and the network whose scores they correct, if it has one."""

    trees: Trees
    network: Network | None

    def predict(self, features: Features) -> Array:
        if not self.network:
            return self.trees.predict(features)
        features = Prepared(features, self.network.feature_names, self.network.label)
        return np.asarray(self.trees.predict(features) + self.network.predict(features))


@dataclass(frozen=True)
class SubModels:
    """`submodels["nodes"]` gives the trees of that name. Those that are not there score 0."""

    instrument: Instrument
    trees: Mapping[str, Trees] = field(default_factory=dict)  # by the names that stages declare
    peptide_calibration: Calibration = field(default_factory=Calibration)
    residue_calibration: Calibration = field(default_factory=Calibration)
    tables: Mapping[str, MethodTable] = field(default_factory=dict)  # all other fitted numbers
    networks: Mapping[str, Network] = field(default_factory=dict)  # likewise

    def __getitem__(self, name: str) -> Trees:
        return self.trees.get(name, Trees())

    def with_trees(self, name: str, trees: Trees) -> "SubModels":
        return replace(self, trees={**self.trees, name: trees})

    def ensemble(self, name: str) -> Ensemble:
        return Ensemble(self[name], self.networks.get(name))
