"""The tables of an evaluation. Their columns are public: docs/evaluating.md describes each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from mlscore.evaluate.intervals import paired_differences, recall_intervals
from mlscore.evaluate.metrics import accuracy, finer_accuracy, precision_by_coverage
from mlscore.evaluate.tables import as_records, as_text
from mlscore.evaluate.trials import FileTrials, Method, Trial

Row = dict[str, Any]

_LONGEST_TAG = 10
_LENGTHS = {"up to 9": 9, "10-12": 12, "13-16": 16, "17-22": 22, "23 or more": np.inf}


@dataclass(frozen=True)
class Evaluation:
    sequencing: pd.DataFrame  # a row for each file and method
    differences: pd.DataFrame  # between methods, on the same spectra
    groups: pd.DataFrame  # by charge and by length
    coverage: pd.DataFrame  # precision against coverage
    tags: pd.DataFrame  # the share of answers with a right tag of each length
    precursors: pd.DataFrame  # a row for each file and parent-mass method

    def to_dict(self) -> dict[str, list[Row]]:
        return as_records(self)

    def of_file(self, file: str) -> "Evaluation":
        return Evaluation(*(table[table["file"] == file] for table in vars(self).values()))

    def __str__(self) -> str:
        blocks = []
        for file in self.sequencing["file"].unique():
            own = self.of_file(file)
            first = own.sequencing.iloc[0]
            blocks.append(f"{file}: {first['spectra']} spectra, model {first['model']}")
            blocks += [as_text(title, table) for title, table in readable_tables(own).items()]
        return "\n\n".join(blocks)


def _with_interval(table: pd.DataFrame, name: str, sign: str = "") -> list[str]:
    rows = table[[name, f"{name}_low", f"{name}_high"]].itertuples(index=False)
    return [f"{x:{sign}.3f} ({low:{sign}.3f} to {high:{sign}.3f})" for x, low, high in rows]


def readable_tables(evaluation: Evaluation) -> dict[str, pd.DataFrame]:
    """Of one file, by title, for people to read."""
    rows, differences, groups = evaluation.sequencing, evaluation.differences, evaluation.groups
    tags = evaluation.tags[evaluation.tags["length"] == 3]
    tables = {
        "Accuracy, with 95% intervals": rows[["method"]].assign(
            peptide_recall=_with_interval(rows, "peptide_recall"),
            residue_recall=_with_interval(rows, "residue_recall"),
            peptide_precision=rows["peptide_precision"],
            residue_precision=rows["residue_precision"],
        ),
        "Runners-up, partial answers and speed": rows[
            ["method", "top_3", "top_10", "sensitivity", "specificity"]
        ].assign(
            tag_of_3=tags["share"].to_numpy(),
            spectra_per_second=rows["spectra_per_second"].round().astype("Int64"),
        ),
        "Paired differences in recall": differences[
            ["method", "against", "spectra", "won", "lost"]
        ].assign(
            peptides=_with_interval(differences, "peptide_difference", "+"),
            residues=_with_interval(differences, "residue_difference", "+"),
        ),
    }
    for by, own in groups.groupby("by"):
        named = own.assign(group=own["group"] + " (" + own["spectra"].astype(str) + ")")
        wide = named.pivot_table("peptide_recall", "method", "group", sort=False)
        tables[f"Peptide recall by {by} (spectra)"] = wide.rename_axis(columns=None).reset_index()
    tables["Parent mass"] = evaluation.precursors[["method", "top_1", "top_2", "top_3"]]
    return tables


def _reference(method: Method, first: Method) -> Method:
    """What a method is compared with: the first one, changed in one respect at a time."""
    if method.scorer is None:
        return first
    changes = (
        method._replace(scorer=first.scorer),
        method._replace(sequencer=first.sequencer),
        first,
    )
    return next((changed for changed in changes if changed != method), first)


def _differences(trials: Sequence[Trial]) -> Iterator[Row]:
    judged = {trial.method: trial.judged for trial in trials}
    for method, own, _ in trials[1:]:
        reference = _reference(method, trials[0].method)
        pair = {"method": str(method), "against": str(reference)}
        yield pair | {"among": "all"} | paired_differences(own, judged[reference])
        # A tool may have been run on some of the spectra only.
        answered = own["answer_length"] > 0
        if method.scorer is None and answered.any() and not answered.all():
            paired = paired_differences(own[answered], judged[reference][answered])
            yield pair | {"among": "answered"} | paired


def _groups(judged: pd.DataFrame) -> Iterator[Row]:
    lengths = pd.cut(judged["length"], [0, *_LENGTHS.values()], labels=list(_LENGTHS))
    for by, key in (("charge", judged["charge"].astype(str) + "+"), ("length", lengths)):
        for group, own in judged.groupby(key, observed=True):
            yield (
                {"by": by, "group": group, "spectra": len(own)}
                | accuracy(own)
                | finer_accuracy(own)
            )


def summarise(files: Iterable[FileTrials]) -> Evaluation:
    tables: dict[str, list[Row]] = {field.name: [] for field in fields(Evaluation)}
    for about, trials, parent_masses in files:
        file = {"file": about["file"]}
        for method, judged, speed in trials:
            key = file | {"method": str(method)}
            measures = accuracy(judged) | recall_intervals(judged) | finer_accuracy(judged)
            tables["sequencing"].append(
                about | key | method._asdict() | measures | {"spectra_per_second": speed}
            )
            tables["groups"] += [key | row for row in _groups(judged)]
            curve = precision_by_coverage(judged)
            tables["coverage"] += [key | dict(row) for _, row in curve.iterrows()]
            tables["tags"] += [
                key | {"length": length, "share": (judged["longest_tag"] >= length).mean()}
                for length in range(1, _LONGEST_TAG + 1)
            ]
        tables["differences"] += [file | row for row in _differences(trials)]
        tables["precursors"] += [
            about | {"method": name} | row for name, row in parent_masses.items()
        ]
    no_answers = pd.DataFrame(
        columns=["file", "method", "coverage", "peptide_precision", "residue_precision"]
    )
    return Evaluation(*(pd.DataFrame(rows) if rows else no_answers for rows in tables.values()))
