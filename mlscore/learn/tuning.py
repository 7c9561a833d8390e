"""A random search around the default tree settings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlscore.learn.boosting import TreeSettings
from mlscore.learn.fitting import TREE_SETTINGS

_TUNED_PARTS = ("parent_mass", "nodes", "residues", "ranker")


class Variation(NamedTuple):
    """Changes to the settings of each tuned part. The default changes nothing."""

    extra_depth: int = 0
    learning_rate_factor: float = 1.0
    leaf_weight_factor: float = 1.0
    column_share_factor: float = 1.0

    def settings(self) -> dict[str, TreeSettings]:
        return TREE_SETTINGS | {name: self._varied(TREE_SETTINGS[name]) for name in _TUNED_PARTS}

    def _varied(self, usual: TreeSettings) -> TreeSettings:
        return usual._replace(
            max_depth=usual.max_depth + self.extra_depth,
            learning_rate=round(usual.learning_rate * self.learning_rate_factor, 4),
            min_child_weight=round(usual.min_child_weight * self.leaf_weight_factor, 4),
            colsample_bytree=round(min(usual.colsample_bytree * self.column_share_factor, 1), 4),
        )


def variations(n: int, seed: int) -> Iterator[Variation]:
    """The defaults first, so that tuning never ends below them on the held-out peptides."""
    yield Variation()
    rng = np.random.default_rng(seed)
    for _ in range(n - 1):
        factors = 2 ** (rng.uniform(-1, 1, 3) * (1, 2, 1))
        yield Variation(int(rng.integers(-2, 2)), *factors.round(2).tolist())
