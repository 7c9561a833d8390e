"""Whether the confidence can be trusted:  python -m experiments.confidence"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import mlscore
from experiments.datasets import DATA, LabelledRun, labelled_run, print_table
from mlscore.arrays import Array
from mlscore.chem.notation import parse_peptide
from mlscore.fdr import q_values
from mlscore.learning.recall import is_right
from mlscore.stages.augmentation import DEGRADATIONS, Degradation
from mlscore.stages.confidence.agreement import matching_residues

GROUPS = {
    "hcd": ("hcd-human-qe", "hcd-human-2plus", "hcd-massivekb", "hcd-bacteria"),
    "trap": ("trap-lcq", "trap-ltq"),
    "qtof": ("qtof-micro",),
    "the other five": (
        "hcd-antibody",
        "hcd-hla-synthetic",
        "orbitrap-trap",
        "trap-bsa",
        "qtof-qstar",
    ),
}
BINS = 10
RATES = (0.01, 0.05)


def calibration_error(confidence: Array, right: Array) -> float:
    """Over equally wide bins, the mean distance of the confidence from the share that is right."""
    own_bin = np.minimum(confidence * BINS, BINS - 1).astype(int)
    return float(np.abs(np.bincount(own_bin, confidence - right)).sum() / len(right))


def outcomes(runs: Sequence[LabelledRun], pool: bool) -> list[Array]:
    """The best answers' confidence and truth; then the same by residue."""
    columns: list[list[Any]] = [[], [], [], []]
    for run in runs:
        answers = run.final_answers(pool=pool)
        for answer, label in (
            (a[0], e.peptide) for e, a in zip(run.examples, answers, strict=True) if a
        ):
            columns[0].append(answer.confidence)
            columns[1].append(is_right(answer.peptide, label))
            columns[2] += answer.residue_confidence
            masses = (np.array(peptide.residue_masses) for peptide in (answer.peptide, label))
            columns[3] += list(matching_residues(*masses))
    return [np.array(column) for column in columns]


def calibration(runs: Sequence[LabelledRun], pool: bool) -> dict[str, Any]:
    """The cut-off is over all the files, as when they are given in one command."""
    confidence, right, *residues = outcomes(runs, pool)
    row = {
        "Peptides": calibration_error(confidence, right),
        "Residues": calibration_error(*residues),
    }
    cells: dict[str, str] = {}
    for rate in RATES:
        kept = q_values(confidence) <= rate
        wrong = f"{1 - right[kept].mean():.1%}" if kept.any() else ""
        cells |= {
            f"Kept at {rate}": f"{right[kept].sum() / right.sum():.1%}",
            f"Wrong at {rate}": wrong,
        }
    return row | cells


def doubt(runs: Sequence[LabelledRun], degradation: Degradation, pool: bool) -> str:
    """The share of degraded spectra with a confidence above 0.5, and with a wrong answer too."""
    rng, degraded = np.random.default_rng(0), []
    for run in runs:
        others = (run.examples[row] for row in rng.permutation(len(run.examples)))
        copies = [degradation(e, next(others), run.submodels.instrument, rng) for e in run.examples]
        degraded.append(run._replace(examples=copies))
    confidence, right, *_ = outcomes(degraded, pool)
    sure, n = confidence > 0.5, sum(len(run.examples) for run in runs)
    return f"{(sure & ~right).sum() / n:.1%} / {(sure & right).sum() / n:.1%}"


def whole_run() -> None:
    """bsa-hcd, beside Comet's matches and the contaminants' sequences."""
    table = mlscore.sequence(
        DATA / "runs" / "bsa-hcd.mgf.gz", fasta=DATA / "proteins" / "contaminants.fasta.gz"
    )
    labels = pd.read_csv(DATA / "results" / "bsa-hcd-comet.tsv", sep="\t", index_col="index")[
        "peptide"
    ]
    rows = []
    for rate in RATES:
        kept = table[table["q_value"] <= rate]
        labelled, rest = kept[kept.index.isin(labels.index)], kept[~kept.index.isin(labels.index)]
        pairs = zip(labelled["peptide"], labels[labelled.index], strict=True)
        right = [is_right(*map(parse_peptide, pair)) for pair in pairs]
        rows.append(
            {"`--fdr`": str(rate), "Kept": len(kept), "With a label": len(labelled)}
            | {"Wrong among those": f"{1 - np.mean(right):.1%}" if right else ""}
            | {x: int((rest["database"] == x).sum()) for x in ("known", "substitution", "new")}
        )
    print_table(rows)
    print(
        "The commonest new ones:",
        rest["peptide"][rest["database"] == "new"].value_counts().head(25).to_dict(),
    )


def main() -> None:
    groups = {name: list(map(labelled_run, sets)) for name, sets in GROUPS.items()}
    rows = [{"Sets": name} | calibration(runs, pool=True) for name, runs in groups.items()]
    rows += [
        {"Sets": f"{x}, `--no-pool`"} | calibration(groups[x], pool=False) for x in list(GROUPS)[:3]
    ]
    fast = [run._replace(options=replace(run.options, effort="fast")) for run in groups["hcd"]]
    print_table([*rows, {"Sets": "hcd, `--effort fast`"} | calibration(fast, pool=True)])
    print_table(
        [
            {"Sets": name + ", `--no-pool`" * (not pool)}
            | {way.__name__: doubt(groups[name], way, pool) for way in DEGRADATIONS}
            for name, pool in (("hcd", True), ("trap", True), ("qtof", True), ("hcd", False))
        ]
    )
    whole_run()


if __name__ == "__main__":
    main()
