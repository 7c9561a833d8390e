"""What self-training gains:  python -m experiments.self_training [tuning|curve|sets|speed]

The spectra are pooled, and no label is shown to the model.
"""

import logging
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any
from unittest.mock import patch

import numpy as np

import mlscore
from experiments.datasets import TEST_SETS, LabelledRun, data_file, print_table
from experiments.detection import HEAVY
from experiments.held_out import training_examples
from experiments.relabelling import relabelled
from mlscore.detection import Detected, detect_settings
from mlscore.fdr import q_values
from mlscore.io.labelled_files import read_labelled
from mlscore.learning import self_training
from mlscore.learning.recall import judge
from mlscore.model.model import Model
from mlscore.model.peptide_set import peptide_hashes
from mlscore.model.shipped import shipped_model
from mlscore.options import Options
from mlscore.parallel import map_in_order
from mlscore.spectra.examples import Example

FDR = 0.05
SIZES = (150, 500, 2000)  # spectra of the run


def measured(examples: Sequence[Example], model: Model, options: Options) -> tuple[float, str]:
    """Return the recall, and how many answers the FDR keeps, with the share that is wrong."""
    answers = LabelledRun(list(examples), model.submodels, options).final_answers()
    is_right = judge(examples, answers)["right_rank"].to_numpy() == 1
    is_kept = q_values(np.array([x[0].confidence if x else 0 for x in answers])) <= FDR
    wrong = (is_kept & ~is_right).sum() / max(is_kept.sum(), 1)
    return is_right.mean(), f"{is_kept.sum()}, {wrong:.1%} wrong"


def outcome(run: Sequence[Example], judged: Sequence[Example], found: Detected) -> dict[str, Any]:
    started, spectra = time.monotonic(), [replace(e.spectrum, peptide=None) for e in run]
    model = self_training.self_trained(found, [], spectra, partial(map_in_order, threads=2))
    seconds, (recall, kept) = (
        time.monotonic() - started,
        measured(judged, found.model, found.options),
    )
    row = {"Base": found.model.name, "Recall": recall, "Adapted": "declined"}
    row |= {"Kept at 5%": kept, "Adapted, kept": "", "Seconds": round(seconds)}
    if isinstance(model, Model):
        row["Adapted"], row["Adapted, kept"] = measured(judged, model, found.options)
    else:
        print(model.reason, file=sys.stderr)
    return row


def detected(examples: Sequence[Example], base: str | None = None, **options: Any) -> Detected:
    model = shipped_model(base) if base else None
    return detect_settings(
        [e.spectrum for e in examples], model, Options.given(pool=True, **options)
    )


def tuning() -> None:
    """On training sets. Only the peptides that the base was not taught are judged."""
    runs = {name: training_examples(name) for name in ("hcd-itraq8", "maldi", "trap-lcq")}
    instrument, light = shipped_model("hcd").submodels.instrument, training_examples("hcd-human-qe")
    runs["hcd-human-qe, made heavy"] = [relabelled(e, HEAVY, instrument) for e in light]
    rows = []
    for name, run in runs.items():
        found = detected(run)
        is_new = ~np.isin(peptide_hashes(e.peptide for e in run), found.model.training_peptides)
        rows.append({"Set": name} | outcome(run, list(compress(run, is_new)), found))
        print_table(rows)


@patch.multiple(self_training, _LEAST_PROMISE=0, _MOST_LOSS=1)  # so that it never declines
def curve() -> None:
    """`qtof`, which knows no Orbitrap, learns from part of one's run, and reads other peptides."""
    examples, rows = training_examples("hcd-bacteria"), []
    is_judged = peptide_hashes(e.peptide for e in examples) % 4 == 0
    judged, others = (list(compress(examples, x)) for x in (is_judged, ~is_judged))
    found = detected(examples, "qtof", fixed_mods="none")
    for size in SIZES:
        run = [others[row] for row in np.random.default_rng(0).permutation(len(others))[:size]]
        answers = LabelledRun(run, found.model.submodels, found.options).final_answers()
        sure = sum(x[0].confidence >= 0.5 for x in answers if x)
        rows.append({"Spectra": len(run), "Sure answers": sure} | outcome(run, judged, found))
        print_table(rows)


def sets() -> None:
    rows = []
    for name in ("hcd-itraq8", "tof-heavy", "maldi", *TEST_SETS):
        options = TEST_SETS.get(name, {})
        ((_, examples, _),) = read_labelled([data_file("test", name)], [])
        rows.append({"Set": name} | outcome(examples, examples, detected(examples, **options)))
        print_table(rows)


def speed() -> None:
    """Time it against training with labels, on the same spectra."""
    path, seconds = data_file("train", "hcd-itraq8"), {}
    for name, self_train in {"--self-train": True, "--base": False}.items():
        started = time.monotonic()
        mlscore.train(path, base="auto", self_train=self_train)
        seconds[name] = round(time.monotonic() - started)
    print_table([seconds])


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("mlscore.learning.self_training").setLevel(logging.INFO)
    parts = {part.__name__: part for part in (tuning, curve, sets, speed)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
