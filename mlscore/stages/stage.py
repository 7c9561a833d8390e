"""How a stage is declared. Each folder's `stage.py` holds one such declaration."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic

from typing_extensions import TypeVar

from mlscore.stages.feature_table import FeatureTable
from mlscore.stages.setup import Setup
from mlscore.stages.trainer import Trainer
from mlscore.trees.training_table import TreeSettings

# A bare `Stage` is any of them, for the code that loops over all.
Given = TypeVar("Given", default=Any)
Gives = TypeVar("Gives", default=Any)


def _hand_on(_: object, given: Any) -> Any:
    return given


@dataclass(frozen=True, eq=False)
class Stage(Generic[Given, Gives]):
    """Each stage takes what the one before it gave, in sequencing and in training."""

    name: str
    run: Callable[[Setup, Given], Gives]
    # What runs in its place for a model that lacks it. A stage that gives the type that it takes
    # needs none.
    without: Callable[[Setup, Given], Gives] = _hand_on
    # Its sub-models, by the names that they are saved under, with the settings of their trees.
    trees: Mapping[str, TreeSettings] = field(default_factory=dict)
    networks: tuple[str, ...] = ()  # the names of those that it may have
    tuned: tuple[str, ...] = ()  # the trees whose settings `train --tune` varies
    fit: Callable[[Trainer, Any], object] = _hand_on  # is given what the last stage's `fit` gave
    feature_table: Callable[[Setup, Given], FeatureTable] | None = None  # for `extract_features`

    def is_in(self, names: Collection[str]) -> bool:
        """Return whether a model with the sub-models of those names has this stage."""
        return not self.trees or any(name in names for name in self.trees)

    def __call__(self, setup: Setup, given: Given) -> Gives:
        return (self.run if self.is_in(setup.submodels.trees) else self.without)(setup, given)
