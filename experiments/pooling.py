"""What pooling gains, and its weights:  python -m experiments.pooling [fit]"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from experiments.datasets import TEST_SETS, LabelledRun, labelled_run, print_table
from experiments.held_out import held_out, training_sets
from mlscore.arrays import Array, group_log_softmax, join_rows
from mlscore.learning.recall import is_right, judge
from mlscore.model.peptide_set import peptide_hashes
from mlscore.model.shipped import SHIPPED, shipped_model
from mlscore.runs.detection import detect_settings
from mlscore.runs.options import Options
from mlscore.runs.pooling import Pool, evidence, odds_kept_by, pooled
from mlscore.stages.confidence.answering import Answers
from mlscore.stages.confidence.augmentation import modified

# Whole runs also repeat peptides that no candidate spells, which then share a wrong answer. So each
# set is also taken with one peptide in so many modified in a way that is not asked for.
UNASKED_EVERY = 4
PENALTY = 0.05  # on the squared weights


class Table(NamedTuple):
    """A row for each candidate of the spectra that share one with another."""

    is_first: Array  # of its spectrum
    log_odds: Array
    features: Array
    is_right: Array


def held_out_runs() -> Iterator[LabelledRun]:
    for name in SHIPPED:
        model = shipped_model(name)
        for examples in filter(None, (held_out(name, [each]) for each in training_sets(name))):
            found = detect_settings([e.spectrum for e in examples], model, Options.among({}))
            yield (run := LabelledRun(examples, model.submodels, found.options))
            hashes, instrument = (
                peptide_hashes(e.peptide for e in examples),
                model.submodels.instrument,
            )
            changed = [
                e
                if key // 2 % UNASKED_EVERY
                else modified(e, e, instrument, np.random.default_rng(key))
                for e, key in zip(examples, hashes, strict=True)
            ]
            yield run._replace(examples=changed)


def table_of(run: LabelledRun) -> Iterator[Table]:
    """The odds are those that calibrating for the run leaves."""
    engine, answers = run.engine(pool=True), run.answers(pool=True)
    kept = iter(odds_kept_by(engine, answers))
    labels = (example.peptide for example in compress(run.examples, answers))
    pool = Pool(engine, filter(None, (x[0].shortlist for x in answers if x)))
    for chunk, shortlists in zip(pool.chunks(), pool.shortlists(), strict=True):
        own, spectrum = list(islice(labels, len(shortlists.size))), chunk.listings.spectrum
        right = [
            is_right(engine.setup.alphabet.decode(shortlists.codes[first:end].tolist()), own[row])
            for row, (first, end) in zip(spectrum, pairwise(shortlists.starts()[1]), strict=True)
        ]
        lowered = np.log(list(islice(kept, len(own))))[spectrum]
        columns = (
            np.diff(chunk.listings.spectrum, prepend=-1) > 0,
            evidence.log_odds_against_none(chunk.listings) + lowered,
            np.column_stack([chunk.features[name] for name in evidence.WEIGHTS]),
            np.array(right),
        )
        yield Table(*(column[chunk.features["others"] > 0] for column in columns))


def loss(weights: Array, table: Table) -> float:
    """Of the right candidates, or of none where none is right."""
    spectrum = np.cumsum(table.is_first) - 1
    p = np.exp(group_log_softmax(table.log_odds + table.features @ weights, spectrum, outside=0.0))
    right, listed = np.bincount(spectrum, p * table.is_right), np.bincount(spectrum, p)
    chance = np.where(np.bincount(spectrum, table.is_right) > 0, right, 1 - listed)
    return float(-np.log(chance + 1e-9).sum() + PENALTY * weights @ weights)


def fit() -> None:
    table = join_rows(*(part for run in held_out_runs() for part in table_of(run)))
    start, n = np.zeros(len(evidence.WEIGHTS)), table.is_first.sum()
    found = minimize(loss, start, (table,))
    print(f"The mean loss of {n:.0f} spectra falls from {loss(start, table) / n:.3f}", end=" ")
    print(f"to {found.fun / n:.3f}")
    print_table([dict(zip(evidence.WEIGHTS, found.x, strict=True))])


def recall(run: LabelledRun, answers: Answers) -> float:
    return float((judge(run.examples, answers)["right_rank"] == 1).mean())


def measure() -> None:
    rows: list[dict[str, Any]] = []
    for name in TEST_SETS:
        run = labelled_run(name)
        run = run._replace(options=replace(run.options, pool=True))
        pooled(run.engine(), run._replace(examples=run.examples[:20] * 2).answers())  # a warm-up
        started = time.monotonic()
        alone, between = run.answers(), time.monotonic()
        together = pooled(run.engine(), alone)
        share = (time.monotonic() - between) / (between - started)
        recalls = {"Alone": recall(run, alone), "Pooled": recall(run, together)}
        rows.append({"Set": name} | recalls | {"Time added": f"{share:.1%}"})
    print_table(rows)


if __name__ == "__main__":
    {"fit": fit, "": measure}["".join(sys.argv[1:])]()
