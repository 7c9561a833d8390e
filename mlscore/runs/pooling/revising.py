"""A spectrum's answers, once pooling has given its candidates other probabilities."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mlscore.arrays import (
    TINY,
    Array,
    best_of_groups,
    groups_from_starts,
    starts_from_sizes,
)
from mlscore.jit import kernel
from mlscore.stages.confidence.agreement import matching_residues, shared_weight
from mlscore.stages.confidence.answers import Answer
from mlscore.stages.confidence.shortlists import Shortlists
from mlscore.stages.setup import Setup

_NEGLIGIBLE = 1e-4  # a candidate's probability, which no printed residue confidence would show


def revised_answers(
    setup: Setup, shortlists: Shortlists, log_probability: Array, is_revised: Array
) -> Iterator[tuple[int, int, Answer]]:
    """The best of each spectrum that `is_revised`, in order: its number, the candidate's, and the
    answer. A spectrum's first is right if one of its twins is."""
    alphabet, calibration = setup.alphabet, setup.submodels.peptide_calibration
    (first, start), after = shortlists.starts(), np.exp(log_probability)
    spectrum = groups_from_starts(first)
    rows = best_of_groups(log_probability, spectrum, setup.top)
    rows = rows[is_revised[spectrum[rows]]]
    chances, rivals = after[rows], first[np.add.outer(spectrum[rows], (0, 1))]
    if alphabet.twin is not None:
        best = np.flatnonzero(np.diff(spectrum[rows], prepend=-1))
        twins = alphabet.twin[shortlists.codes]
        chances[best] = _of_alike(twins, start, after, rows[best], rivals[best])
    residues = _residue_confidence(alphabet.mass, shortlists, after, rows, spectrum)
    lengths = shortlists.length[rows]
    each = np.clip(residues, np.repeat(chances, lengths), 1).tolist()
    codes, bounds = shortlists.codes.tobytes(), pairwise(starts_from_sizes(lengths).tolist())
    columns = (spectrum[rows], rows, start[rows], shortlists.charge[rows], chances)
    for (low, high), number, row, at, charge, chance in zip(
        bounds, *(column.tolist() for column in columns), strict=True
    ):
        log_odds = math.log((chance + TINY) / (1 - chance + TINY))
        peptide = alphabet.decode(codes[at : at + high - low])
        score = (log_odds - calibration.intercept) / calibration.slope
        answer = Answer(peptide, charge, score, chance, each[low:high])
        yield number, row, answer.with_gaps(setup.gapped)


@kernel
def _of_alike(codes: Array, start: Array, probability: Array, rows: Array, rivals: Array) -> Array:
    """For each of `rows`, the summed probability of its rivals that have the same `codes`. The
    arguments are as for `shared_weight`."""
    total = np.zeros(len(rows))
    for place, row in enumerate(rows):
        for rival in range(rivals[place, 0], rivals[place, 1]):
            theirs = codes[start[rival] : start[rival + 1]]
            if np.array_equal(theirs, codes[start[row] : start[row + 1]]):
                total[place] += probability[rival]
    return total


def _residue_confidence(
    mass: Array, shortlists: Shortlists, after: Array, rows: Array, spectrum: Array
) -> Array:
    """Of those candidates, one after another. `mass` is by residue code, and `after` has all the
    candidates' new probabilities.

    A residue is right if a candidate that has it is. It may be right too if none is: that chance is
    read off the confidence that it had in the spectrum's own answer.
    """
    (first, start), masses = shortlists.starts(), mass[shortlists.codes]
    before, answers = np.exp(shortlists.log_probability.astype(float)), first[:-1]

    def held(probability: Array, rows: Array) -> Array:
        weight, rivals = (
            probability * (probability > _NEGLIGIBLE),
            np.add.outer(spectrum[rows], (0, 1)),
        )
        return shared_weight(masses, start, weight, rows, first[rivals])

    none_before, none = (1 - np.bincount(spectrum, x) for x in (before, after))
    owner = groups_from_starts(own_start := starts_from_sizes(shortlists.length[answers]))
    unexplained = shortlists.residue_confidence - held(before, answers)
    if_none = np.clip(unexplained / np.maximum(none_before, TINY)[owner], 0, 1) * none[owner]
    of_rows = spectrum[rows]
    carried = _carried_over(masses, start, rows, answers[of_rows], if_none, own_start[of_rows])
    return np.asarray(held(after, rows) + carried)


@kernel
def _carried_over(
    masses: Array, start: Array, rows: Array, answers: Array, values: Array, first: Array
) -> Array:
    """For each residue of `rows`: the value that it has in that row's answer, or 0 if it is not
    there. `answers` is by row, as is `first`: where that answer's `values` start."""
    carried, n = np.zeros((start[rows + 1] - start[rows]).sum()), 0
    for place, row in enumerate(rows):
        new = masses[start[row] : start[row + 1]]
        own = masses[start[answers[place]] : start[answers[place] + 1]]
        nearest, apart = 0, -own[0]  # the prefix masses so far
        for at, is_shared in enumerate(matching_residues(new, own)):
            apart += new[at]
            while nearest + 1 < len(own) and apart > own[nearest + 1] / 2:
                nearest += 1
                apart -= own[nearest]
            carried[n + at] = values[first[place] + nearest] * is_shared
        n += len(new)
    return carried
