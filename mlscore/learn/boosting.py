"""Fitting trees to questions, with XGBoost."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xgboost

from mlscore.arrays import Array
from mlscore.features.table import Features, as_matrix
from mlscore.learn.objective import Questions, join_questions, softmax_loss
from mlscore.scoring.trees import Trees

_LOWEST = -1e30
_PATIENCE = 30  # rounds without a better validation loss


class TreeSettings(NamedTuple):
    rounds: int
    max_depth: int
    learning_rate: float
    min_child_weight: float = 3.0
    reg_lambda: float = 10.0
    colsample_bytree: float = 0.6
    max_bin: int = 128


class Table(NamedTuple):
    """One batch's questions, with the features of their rows."""

    names: tuple[str, ...]
    matrix: Array
    start: Array  # each row's score under the trees that are to be built on
    questions: Questions


class Curve(NamedTuple):
    """The loss before the first round and after each."""

    training: list[float]
    validation: list[float]


def tabulate(features: Features, questions: Questions, base: Trees) -> Table:
    names = tuple(features)
    # XGBoost would learn where NaN belongs; the forest takes it to be below every value.
    matrix = np.nan_to_num(as_matrix(features, names), copy=False, nan=_LOWEST).T
    return Table(names, matrix, base.predict(features), questions)


class _Tables(xgboost.DataIter):
    """Hands XGBoost one table at a time, so that they are never copied into one."""

    def __init__(self, tables: Sequence[Table]) -> None:
        super().__init__()
        self._tables = [table for table in tables if len(table.start)]
        self._next = 0
        sizes = [len(table.start) for table in self._tables]
        self.questions = join_questions([table.questions for table in self._tables], sizes)
        self.start = np.concatenate([table.start for table in self._tables])

    def next(self, input_data: Callable[..., None]) -> bool:
        if self._next == len(self._tables):
            return False
        table = self._tables[self._next]
        input_data(data=table.matrix, feature_names=list(table.names))
        self._next += 1
        return True

    def reset(self) -> None:
        self._next = 0

    def loss(self, scores: Array) -> tuple[float, Array, Array]:
        return softmax_loss(self.questions, self.start + scores)


def _on_grid(values: Array) -> Array:
    """Sums of these are exact, so the trees do not depend on how threads share out the rows."""
    return np.round(values * 2.0**22) / 2.0**22


def boost(
    base: Trees,
    training: Sequence[Table],
    validation: Sequence[Table],
    settings: TreeSettings,
    seed: int,
    threads: int,
) -> tuple[Trees, Curve]:
    """`base` plus as many trees as lower the validation loss, which may be none."""
    if not all(any(len(table.start) for table in tables) for tables in (training, validation)):
        return base, Curve([], [])
    taught, held_out = _Tables(training), _Tables(validation)
    taught_matrix = xgboost.QuantileDMatrix(taught, max_bin=settings.max_bin, nthread=1)
    held_out_matrix = xgboost.QuantileDMatrix(
        held_out, max_bin=settings.max_bin, ref=taught_matrix, nthread=1
    )
    parameters = settings._asdict() | {"base_score": 0.0, "seed": seed, "nthread": threads}
    rounds = parameters.pop("rounds")
    booster = xgboost.Booster(parameters, [taught_matrix, held_out_matrix])
    curve = Curve([], [])
    while True:
        loss, gradient, curvature = taught.loss(booster.predict(taught_matrix, output_margin=True))
        curve.training.append(loss)
        curve.validation.append(
            held_out.loss(booster.predict(held_out_matrix, output_margin=True))[0]
        )
        done, best = len(curve.training) - 1, int(np.argmin(curve.validation))
        if done == rounds or done - best == _PATIENCE:
            break
        booster.boost(taught_matrix, done, grad=_on_grid(gradient), hess=_on_grid(curvature))
    return (base.plus(booster[:best]) if best else base), curve
