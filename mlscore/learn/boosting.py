"""Fitting trees to questions, with XGBoost."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import xgboost

from mlscore.arrays import Array
from mlscore.errors import InputError
from mlscore.features.table import Features, as_matrix
from mlscore.learn.objective import Questions, join_questions, softmax_loss
from mlscore.learn.shelf import Shelved, no_room
from mlscore.scoring.trees import Trees

_LOWEST = -1e30
_PATIENCE = 30  # rounds without a better validation loss
# XGBoost's bins take half of the tables' size. Past the first figure it keeps them on disk.
_MAX_BYTES, _PAGE_BYTES = 3 * 2**30, 2**28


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
    """Hands XGBoost a table at a time; or, if it is to keep them in `folder`, a page of them."""

    def __init__(self, tables: Sequence[Shelved[Table]], folder: Path | None) -> None:
        super().__init__(str(folder) if folder else None, on_host=False)
        self._pages: list[list[Shelved[Table]]] = []
        self._next, self._is_paged = 0, folder is not None
        questions, starts = [], []
        for shelved in tables:
            if len((table := shelved.get()).start):
                if not (folder and self._pages and _size(self._pages[-1]) < _PAGE_BYTES):
                    self._pages.append([])
                self._pages[-1].append(shelved)
                questions.append(table.questions)
                starts.append(table.start)
        self.start = np.concatenate([np.zeros(0), *starts])
        if starts:
            self._questions = join_questions(questions, [len(start) for start in starts])

    def binned(self, max_bin: int, like: xgboost.DMatrix | None = None) -> xgboost.DMatrix:
        kind = xgboost.ExtMemQuantileDMatrix if self._is_paged else xgboost.QuantileDMatrix
        try:
            return kind(self, max_bin=max_bin, ref=like, nthread=1)
        except xgboost.core.XGBoostError as error:
            if self._is_paged:
                raise InputError(no_room(str(error).partition("\n")[0])) from None
            raise

    def next(self, input_data: Callable[..., None]) -> bool:
        if self._next == len(self._pages):
            return False
        tables = [shelved.get() for shelved in self._pages[self._next]]
        matrix = np.concatenate([table.matrix for table in tables])
        input_data(data=matrix, feature_names=list(tables[0].names))
        self._next += 1
        return True

    def reset(self) -> None:
        self._next = 0

    def loss(self, scores: Array) -> tuple[float, Array, Array]:
        return softmax_loss(self._questions, self.start + scores)


def _size(tables: Sequence[Shelved[Table]]) -> int:
    return sum(table.size for table in tables)


def _on_grid(values: Array) -> Array:
    """Sums of these are exact, so the trees do not depend on how threads share out the rows."""
    return np.round(values * 2.0**22) / 2.0**22


def boost(
    base: Trees,
    training: Sequence[Shelved[Table]],
    validation: Sequence[Shelved[Table]],
    settings: TreeSettings,
    seed: int,
    threads: int,
) -> tuple[Trees, Curve]:
    """`base` plus as many trees as lower the validation loss, which may be none."""
    with TemporaryDirectory(prefix="mlscore-", ignore_cleanup_errors=True) as folder:
        is_large = _size(training) > _MAX_BYTES
        taught = _Tables(training, Path(folder, "training") if is_large else None)
        held_out = _Tables(validation, Path(folder, "validation") if is_large else None)
        if not (len(taught.start) and len(held_out.start)):
            return base, Curve([], [])
        return _grown(base, taught, held_out, settings, seed, threads)


def _grown(
    base: Trees, taught: _Tables, held_out: _Tables, settings: TreeSettings, seed: int, threads: int
) -> tuple[Trees, Curve]:
    taught_matrix = taught.binned(settings.max_bin)
    held_out_matrix = held_out.binned(settings.max_bin, taught_matrix)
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
