"""Accuracy by the field's rule (see `matching_residues`). No answer is a wrong answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mlscore.arrays import Array
from mlscore.chem.peptide import Peptide
from mlscore.evaluate.labels import Example
from mlscore.features.agreement import RESIDUE_TOLERANCE, matching_residues
from mlscore.pipeline.answers import Answer, ParentMass

RIGHT_PARENT_MASS = 0.5  # Da
TOP_PARENT_MASSES = 3
TOP_ANSWERS = (3, 10)
THESIS_TOLERANCE = 2.5  # Da that a right residue may lie from its place (thesis 7.1)


def right_residues(answer: Peptide, label: Peptide) -> int:
    return int(
        matching_residues(np.array(answer.residue_masses), np.array(label.residue_masses)).sum()
    )


def is_right(answer: Peptide, label: Peptide) -> bool:
    return len(answer) == len(label) == right_residues(answer, label)


def placed_residues(answer: Peptide, label: Peptide) -> tuple[int, int]:
    """By the thesis's rule (7.1): the label's residues that are found, and their longest run."""
    ours, theirs = np.array(answer.residue_masses), np.array(label.residue_masses)
    same = np.abs(ours[:, None] - theirs) < RESIDUE_TOLERANCE
    same &= np.abs(np.cumsum(ours)[:, None] - np.cumsum(theirs)) <= THESIS_TOLERANCE
    placed = same.any(axis=0)
    misses = np.flatnonzero(np.pad(~placed, 1, constant_values=True))
    return int(placed.sum()), int(np.diff(misses).max() - 1)


def judge(examples: Sequence[Example], answers: Sequence[Sequence[Answer]]) -> pd.DataFrame:
    """A row for each spectrum. `right_rank` is that of the first right answer, or infinity."""
    rows = []
    for example, ranked in zip(examples, answers, strict=True):
        label = example.peptide
        ranks = (rank for rank, answer in enumerate(ranked, 1) if is_right(answer.peptide, label))
        placed, longest_tag = placed_residues(ranked[0].peptide, label) if ranked else (0, 0)
        rows.append(
            {
                "backbone": label.backbone,
                "score": ranked[0].score if ranked else -np.inf,
                "placed_residues": placed,
                "longest_tag": longest_tag,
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


def finer_accuracy(judged: pd.DataFrame) -> dict[str, float]:
    """Top-N, and the thesis's measures, which are means over spectra."""
    placed = judged["placed_residues"]
    return {
        **{f"top_{n}": float((judged["right_rank"] <= n).mean()) for n in TOP_ANSWERS},
        "sensitivity": float((placed / judged["length"]).mean()),
        "specificity": float((placed / judged["answer_length"].clip(lower=1)).mean()),
    }


def precision_by_coverage(judged: pd.DataFrame, steps: int = 20) -> pd.DataFrame:
    """Keeping the best-scoring answers: the share of spectra kept, and of those that are right.

    Answers that tie are kept together.
    """
    answered = judged[judged["answer_length"] > 0].sort_values("score", ascending=False)
    falling = -answered["score"].to_numpy()
    wanted = np.ceil(np.arange(1, steps + 1) / steps * len(answered)).astype(int)
    kept = np.unique(np.searchsorted(falling, falling[wanted[wanted > 0] - 1], side="right"))

    def within(column: "pd.Series[Any]") -> Array:
        return np.cumsum(column.to_numpy())[kept - 1]

    return pd.DataFrame(
        {
            "coverage": kept / len(judged),
            "peptide_precision": within(answered["right_rank"] == 1) / kept,
            "residue_precision": within(answered["right_residues"])
            / within(answered["answer_length"]),
        }
    )


def parent_mass_accuracy(
    examples: Sequence[Example], masses: Sequence[Sequence[ParentMass]]
) -> dict[str, float]:
    """The share of spectra with the label's mass among their first 1, 2 and 3."""
    right = np.zeros((len(examples), TOP_PARENT_MASSES), bool)
    for row, (example, ranked) in enumerate(zip(examples, masses, strict=True)):
        for rank, found in enumerate(ranked[:TOP_PARENT_MASSES]):
            right[row, rank:] |= abs(found.neutral_mass - example.peptide.mass) <= RIGHT_PARENT_MASS
    return {f"top_{rank}": float(share) for rank, share in enumerate(right.mean(axis=0), 1)}
