"""The one loss that every model is fitted by: a softmax over the options of each question.

An option's score is its offset plus the trees' scores of its rows. A candidate mass is an option
of one row, and a candidate peptide has a row for each residue. A yes-or-no question has one option
and "none of these".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_sizes
from mlscore.jit import kernel
from mlscore.scoring.confidence import NONE_OF_THESE


class Questions(NamedTuple):
    option_start: Array  # (questions + 1,)
    row_start: Array  # (options + 1,) into `row_of`
    row_of: Array  # a row belongs to one question only
    offset: Array  # (options,)
    right: Array  # (options,); several may be
    outside: float  # the score of "none of these"; -inf where that is no answer


def choices(
    question: Array,
    right: Array,
    offset: Array | float = 0.0,
    none_is_an_answer: bool = False,
    rows: tuple[Array, Array] | None = None,
) -> Questions:
    """Options sorted by `question`. `rows` is (row_start, row_of); by default a row an option."""
    sizes = np.unique(question, return_counts=True)[1]
    row_start, row_of = rows or (np.arange(len(right) + 1), np.arange(len(right)))
    outside = NONE_OF_THESE if none_is_an_answer else -np.inf
    offsets = np.zeros(len(right)) + offset
    return Questions(starts_from_sizes(sizes), row_start, row_of, offsets, right, outside)


def yes_or_no(right: Array, offset: Array | float = 0.0) -> Questions:
    return choices(np.arange(len(right)), right, offset, none_is_an_answer=True)


def join_questions(parts: Sequence[Questions], n_rows: Sequence[int]) -> Questions:
    first_rows = starts_from_sizes(n_rows)
    return Questions(
        starts_from_sizes(np.concatenate([np.diff(part.option_start) for part in parts])),
        starts_from_sizes(np.concatenate([np.diff(part.row_start) for part in parts])),
        np.concatenate(
            [part.row_of + first for part, first in zip(parts, first_rows, strict=False)]
        ),
        np.concatenate([part.offset for part in parts]),
        np.concatenate([part.right for part in parts]),
        parts[0].outside,
    )


@kernel
def softmax_loss(questions: Questions, row_scores: Array) -> tuple[float, Array, Array]:
    """The mean log loss of a question, and for each row the summed loss's gradient and curvature.

    A question that has no right answer is passed over.
    """
    option_start, row_start, row_of, offset, right, outside = questions
    believed, true = np.zeros(len(row_scores)), np.zeros(len(row_scores))
    score = offset.copy()
    loss = 0.0
    for question in range(len(option_start) - 1):
        first, end = option_start[question], option_start[question + 1]
        top, top_right = outside, -np.inf
        for option in range(first, end):
            for at in range(row_start[option], row_start[option + 1]):
                score[option] += row_scores[row_of[at]]
            top = max(top, score[option])
            if right[option]:
                top_right = max(top_right, score[option])
        if top_right == -np.inf and outside == -np.inf:
            continue
        total, total_right = np.exp(outside - top), 0.0
        for option in range(first, end):
            total += np.exp(score[option] - top)
            if right[option]:
                total_right += np.exp(score[option] - top_right)
        loss += top + np.log(total) - (top_right + np.log(total_right) if total_right else outside)
        for option in range(first, end):
            belief = np.exp(score[option] - top) / total
            truth = np.exp(score[option] - top_right) / total_right if right[option] else 0.0
            for at in range(row_start[option], row_start[option + 1]):
                believed[row_of[at]] += belief
                true[row_of[at]] += truth
    gradient = believed - true
    # Where the model is sure and wrong the curvature vanishes; the floor bounds the step there.
    curvature = np.maximum(believed * (1 - believed), np.abs(gradient) / 4)
    return loss / max(len(option_start) - 1, 1), gradient, curvature
