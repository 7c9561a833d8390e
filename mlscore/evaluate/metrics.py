"""Accuracy by the field's rule (see `matching_residues`). No answer is a wrong answer."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mlscore.chem.peptide import Peptide
from mlscore.evaluate.labels import Example
from mlscore.features.agreement import matching_residues
from mlscore.pipeline.engine import Answer, ParentMass

RIGHT_PARENT_MASS = 0.5  # Da
TOP_PARENT_MASSES = 3


def right_residues(answer: Peptide, label: Peptide) -> int:
    return int(
        matching_residues(np.array(answer.residue_masses), np.array(label.residue_masses)).sum()
    )


def is_right(answer: Peptide, label: Peptide) -> bool:
    return len(answer) == len(label) == right_residues(answer, label)


def judge(examples: Sequence[Example], answers: Sequence[Sequence[Answer]]) -> pd.DataFrame:
    """A row for each spectrum. `right_rank` is that of the first right answer, or infinity."""
    rows = []
    for example, ranked in zip(examples, answers, strict=True):
        label = example.peptide
        ranks = (rank for rank, answer in enumerate(ranked, 1) if is_right(answer.peptide, label))
        rows.append(
            {
                "charge": example.charge,
                "length": len(label),
                "answer_length": len(ranked[0].peptide) if ranked else 0,
                "right_residues": right_residues(ranked[0].peptide, label) if ranked else 0,
                "right_rank": next(ranks, np.inf),
            }
        )
    return pd.DataFrame(rows)


def accuracy(judged: pd.DataFrame) -> dict[str, float]:
    right, residues = (judged["right_rank"] == 1).sum(), judged["right_residues"].sum()
    return {
        "peptide_recall": float(right / len(judged)),
        "peptide_precision": float(right / max((judged["answer_length"] > 0).sum(), 1)),
        "residue_recall": float(residues / judged["length"].sum()),
        "residue_precision": float(residues / max(judged["answer_length"].sum(), 1)),
    }


def parent_mass_accuracy(
    examples: Sequence[Example], masses: Sequence[Sequence[ParentMass]]
) -> dict[str, float]:
    """The share of spectra with the label's mass among their first 1, 2 and 3."""
    right = np.zeros((len(examples), TOP_PARENT_MASSES), bool)
    for row, (example, ranked) in enumerate(zip(examples, masses, strict=True)):
        for rank, found in enumerate(ranked[:TOP_PARENT_MASSES]):
            right[row, rank:] |= abs(found.neutral_mass - example.peptide.mass) <= RIGHT_PARENT_MASS
    return {f"top_{rank}": float(share) for rank, share in enumerate(right.mean(axis=0), 1)}
