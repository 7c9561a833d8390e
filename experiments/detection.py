"""What detection finds, and what that is worth:  python -m experiments.detection [PART...]

Each spectrum is read on its own, without pooling.
"""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import mlscore
from experiments.datasets import DATA, TEST_SETS, data_file, print_table
from experiments.held_out import training_examples
from experiments.relabelling import relabelled
from mlscore.detection import Detected, detect_settings
from mlscore.io.labelled_files import read_labelled
from mlscore.learning.recall import accuracy, judge
from mlscore.learning.validation import answer_all
from mlscore.model.shipped import shipped_model
from mlscore.options import Options
from mlscore.spectra.examples import Example

USUAL = "Carbamidomethyl:C"
HEAVY = ["Label:13C(6)15N(2):K", "Label:13C(6)15N(4):R"]
RIGHT_OPTIONS: dict[str, dict[str, Any]] = TEST_SETS | {
    "hcd-itraq8": {"fixed_mods": [USUAL, "iTRAQ8plex:K,N-term"]},
    "tof-heavy": {"fixed_mods": [USUAL, *HEAVY], "model": "hcd"},
    "maldi": {},
}
# Each with the share of the spectra that it is put on. Detection has no name for the last.
LABELS = {
    "Dimethyl": (["Dimethyl:K,N-term"], 1.0),
    "TMT, with no reporter ions": (["TMT6plex:K,N-term"], 1.0),
    "Heavy K and R": (HEAVY, 1.0),
    "Half heavy K and R": (HEAVY, 0.5),
    "Propionyl": (["+56.0262:K,N-term"], 1.0),
    "+215.11": (["+215.11:K,N-term"], 1.0),
}
RELABELLED = {"hcd-human-qe": "hcd", "orbitrap-trap": "ion-trap", "qtof-micro": "qtof"}
N_RELABELLED = 300


def outcome(examples: Sequence[Example], **options: Any) -> tuple[float, Detected, float]:
    """Recall, what was detected, and in how many seconds."""
    model = shipped_model(options.pop("model")) if "model" in options else None
    started = time.monotonic()
    found = detect_settings([e.spectrum for e in examples], model, Options.given(**options))
    seconds = time.monotonic() - started
    judged = judge(examples, answer_all(found.engine(), examples))
    return accuracy(judged)["peptide_recall"], found, seconds


def _found(options: Sequence[str]) -> str:
    return " ".join(f"`{text}`" for text in options if text)


def sets() -> None:
    rows = []
    for name, options in RIGHT_OPTIONS.items():
        ((_, examples, _),) = read_labelled([data_file("test", name)], [])
        right = outcome(examples, **options, detect=False)[0]
        plain = outcome(examples, detect=False)[0] if options else right
        recall, found, seconds = outcome(examples)
        rows.append(
            {"Set": name, "`--no-detect`": plain, "Right options": right, "Detected": recall}
            | {"Seconds": f"{seconds:.1f}", "Found": _found([x.options for x in found.findings])}
        )
    print_table(rows)


def runs() -> None:
    rows = []
    mlscore.detect(data_file("test", "maldi"))  # loads the kernels
    for path in sorted((DATA / "runs").iterdir()):
        started = time.monotonic()
        (found,) = mlscore.detect(path)
        rows.append(
            {"Run": path.name, "Seconds": f"{time.monotonic() - started:.1f}"}
            | {"Found": _found([x["options"] for x in found["detected"]])}
            | {"Warnings": "; ".join(found["warnings"])}
        )
    print_table(rows)


def labels() -> None:
    """Training spectra, whose peaks are moved as a label would move them. The models have seen
    these peptides, so only the share of the recall that is kept counts."""
    rows = []
    for label, (rules, share) in LABELS.items():
        row = {"Label": label}
        for name, model in RELABELLED.items():
            rng, instrument = np.random.default_rng(0), shipped_model(model).submodels.instrument
            examples = training_examples(name)
            examples = [
                relabelled(e, rules, instrument) if rng.random() < share else e
                for e in examples[:: len(examples) // N_RELABELLED][:N_RELABELLED]
            ]
            known = {"fixed_mods": [USUAL, *rules]}
            known = known if share == 1 else {"variable_mods": ["Oxidation:M", *rules]}
            right = outcome(examples, **known, detect=False)[0]
            recall, found, _ = outcome(examples)
            row[model] = f"{recall / right:.0%}"
            print(label, model, right, recall, *found.findings, sep="; ", file=sys.stderr)
        rows.append(row)
    print_table(rows)


def offsets() -> None:
    """Likewise, with every m/z moved."""
    rows = []
    for name, ppm in (("hcd-human-qe", 30), ("hcd-human-qe", -80), ("qtof-micro", 200)):
        examples = training_examples(name)[::4][:N_RELABELLED]
        factor = 1 + ppm * 1e-6
        moved = [
            Example(replace(x, mz=x.mz * factor, precursor_mz=(x.precursor_mz or 0) * factor), y)
            for x, y in examples
        ]
        recall, found, _ = outcome(moved)
        rows.append(
            {"Set": name, "ppm": ppm, "Recall kept": f"{recall / outcome(examples)[0]:.0%}"}
            | {"Found": _found([x.options for x in found.findings])}
        )
    print_table(rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sets, runs, labels, offsets)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
