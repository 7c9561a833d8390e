"""Filling the pool: with the best paths, and then with changes to its best candidates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, group_max, join_rows, take_rows
from mlscore.stages.candidates import Changes
from mlscore.stages.effort import SCREEN, Effort
from mlscore.stages.paths.best_paths import Paths, best_paths
from mlscore.stages.paths.refill import refill
from mlscore.stages.paths.task import Task
from mlscore.stages.rescoring.comparison import compare_contenders
from mlscore.stages.rescoring.consensus import annotate_consensus
from mlscore.stages.rescoring.detours import detours
from mlscore.stages.rescoring.pool import CandidatePool, Finalists
from mlscore.stages.rescoring.screen import change_features
from mlscore.stages.setup import Setup
from mlscore.stages.submodels import SubModels


class Rescored(NamedTuple):
    paths: Paths
    pool: CandidatePool | None = None  # None without rescoring, or without any path
    finalists: Finalists | None = None
    # A longer list, for the spectra whose finalists are fewer than the answers asked for.
    reserves: Finalists | None = None


def rounds_of_changes(
    pool: CandidatePool, task: Task, effort: Effort
) -> Iterator[tuple[Array, Changes]]:
    """Yield the rows of the pool's best that are not yet changed, and their changes by spectrum."""
    changed, margin = np.zeros(0, np.int64), effort.change_margin
    for _ in range(effort.rounds):
        rows = np.setdiff1d(pool.best(effort.parents, effort.parent_margin), changed)
        changed = np.concatenate((changed, rows))
        rows = rows[pool.doubt(rows) <= effort.parent_doubt]
        if not len(rows):
            break
        parents = take_rows(pool.candidates, rows)
        refilled = refill(
            task.nodes, parents, task.alphabet, effort.refills, margin, effort.drift_cost
        )
        rerouted = detours(
            task.nodes, task.edges, task.gaps, parents, task.alphabet, effort.detours, margin
        )
        changes = join_rows(refilled, rerouted)
        spectrum = pool.precursors.spectrum[changes.precursor]  # by which look-ups go
        yield rows, take_rows(changes, np.argsort(spectrum, kind="stable"))


def search_locally(submodels: SubModels, paths: Paths) -> CandidatePool:
    """Score the best paths residue by residue, and search on around the best of those."""
    search, task, effort = paths.search, paths.task, paths.task.effort
    pool = CandidatePool(submodels, *search, annotate_consensus(paths))
    candidates, scores = best_paths(paths, effort.paths)
    behind = group_max(scores, search.precursors.spectrum[candidates.precursor]) - scores
    pool.add(take_rows(candidates, behind <= effort.path_margin))
    trees = submodels[SCREEN]
    for parents, changes in rounds_of_changes(pool, task, effort):
        if trees.saved and effort.least_promise > -np.inf:
            promise = trees.predict(change_features(pool, parents, changes))
            changes = take_rows(changes, promise >= effort.least_promise)
        pool.add(changes.candidates)
    pool.n_searched = len(pool.scores)
    return pool


def searched_and_compared(submodels: SubModels, paths: Paths) -> CandidatePool:
    pool = search_locally(submodels, paths)
    compare_contenders(submodels, pool, paths.task.effort)
    return pool


def _top_up(pool: CandidatePool, paths: Paths, n: int) -> None:
    """Add candidates, however far they trail, for the spectra that have fewer than `n`."""
    is_short = np.bincount(pool.spectrum, minlength=len(pool.batch)) < n
    if is_short[pool.spectrum].any():
        best = take_rows(pool.candidates, pool.best(1))
        refilled = refill(paths.task.nodes, best, pool.alphabet, n).candidates
        more = join_rows(best_paths(paths, n)[0], refilled)
        pool.add(take_rows(more, is_short[pool.precursors.spectrum[more.precursor]]))


def rescore(setup: Setup, paths: Paths) -> Rescored:
    if not (setup.rescoring and len(paths.scores)):
        return Rescored(paths)
    pool = searched_and_compared(setup.submodels, paths)
    finalists = pool.finalists(pool.best(setup.effort.finalists))
    is_short = np.bincount(finalists.spectrum) < setup.top
    if not is_short[finalists.spectrum].any():
        return Rescored(paths, pool, finalists)
    _top_up(pool, paths, setup.top)
    rows = pool.best(max(setup.effort.finalists, setup.top))
    return Rescored(paths, pool, finalists, pool.finalists(rows[is_short[pool.spectrum[rows]]]))
