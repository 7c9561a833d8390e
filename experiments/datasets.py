"""The test sets, and how each is sequenced."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mlscore.evaluate.intervals import recall_intervals
from mlscore.evaluate.labelled_files import read_labelled
from mlscore.evaluate.labels import Example
from mlscore.evaluate.metrics import accuracy
from mlscore.evaluate.trials import Trial, answer_all, try_method
from mlscore.pipeline.answers import Answer
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import fit_to_run
from mlscore.scoring.parts import Parts

DATA = Path(os.environ.get("MLSCORE_DATA", Path(__file__).parents[2] / "shared" / "data"))

# Options follow from the data's own description, never from trying them.
TEST_SETS: dict[str, dict[str, Any]] = {
    "hcd-human-qe": {},
    "hcd-human-2plus": {},
    "hcd-massivekb": {},
    "hcd-bacteria": {"fixed_mods": "none"},
    "trap-lcq": {},
    "trap-ltq": {},
    "trap-bsa": {"fixed_mods": "none", "variable_mods": ["Carbamidomethyl:C", "Oxidation:M"]},
    "qtof-micro": {},
    "qtof-qstar": {},
}


def data_file(part: str, name: str) -> Path:
    return DATA / part / f"{name}.mgf.gz"


class LabelledRun(NamedTuple):
    """A test set, with the model and options that `sequence` would choose for it."""

    examples: list[Example]
    parts: Parts
    options: Options

    def engine(self, **changes: Any) -> Engine:
        return Engine.set_up(self.parts, replace(self.options, **changes))

    def answers(self, **changes: Any) -> list[list[Answer]]:
        return answer_all(self.engine(**changes).sequence, self.examples, None)

    def trials(self, **changes: Any) -> list[Trial]:
        """With rescoring, and without."""
        return try_method(self.engine(**changes), self.examples)


def labelled_run(name: str) -> LabelledRun:
    ((_, examples, _),) = read_labelled([data_file("test", name)], [])
    model, options = fit_to_run([e.spectrum for e in examples], None, Options(**TEST_SETS[name]))
    return LabelledRun(examples, model.parts, options)


def recalls(judged: pd.DataFrame) -> dict[str, Any]:
    """Cells for `print_table`, with 95% intervals."""
    found = accuracy(judged) | recall_intervals(judged)
    return {"Spectra": len(judged)} | {
        f"{level.capitalize()} recall": "{:.3f} ({:.3f} to {:.3f})".format(
            *(found[f"{level}_recall{end}"] for end in ("", "_low", "_high"))
        )
        for level in ("peptide", "residue")
    }


def print_table(rows: list[dict[str, Any]]) -> None:
    """In Markdown, as the docs have it."""
    cells = [[f"{x:.3f}" if isinstance(x, float) else str(x) for x in row.values()] for row in rows]
    for line in (list(rows[0]), ["---"] * len(rows[0]), *cells):
        print(f"| {' | '.join(line)} |")
    print()
