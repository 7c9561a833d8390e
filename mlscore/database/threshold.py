"""Lu and Chen's matching threshold: the score that few random peptides of the same mass reach."""

import functools

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.alphabet import INNER, Alphabet
from mlscore.database.ladder import Ladder, node_at, nominal
from mlscore.jit import kernel, unsigned
from mlscore.spectra.limits import MAX_PRECURSOR_MASS

SIGNIFICANCE = 0.01  # the p that the paper suggests for its equation 1
_SAMPLES = 500  # its r; a round figure, not tuned
_HEAVIEST = int(MAX_PRECURSOR_MASS) + 100  # Da, with room for a corrected parent mass


@functools.lru_cache(maxsize=8)
def _tables(alphabet: Alphabet) -> tuple[Array, Array, Array]:
    """Return the residues' masses, their nominal ones, and equation 4 summed up for every mass."""
    mass = alphabet.mass[np.isfinite(alphabet.log_prior[INNER])]
    steps = nominal(mass)
    count, ways = np.zeros(_HEAVIEST), np.zeros((_HEAVIEST, len(steps)))
    count[0] = 1
    for total in range(1, _HEAVIEST):  # equation 3
        ways[total] = np.cumsum(np.where(steps <= total, count[total - steps], 0))
        count[total] = ways[total, -1]
    return mass, steps, ways / np.maximum(count, 1)[:, None]


@functools.lru_cache(maxsize=512)
def random_peptides(alphabet: Alphabet, total: int) -> Array:
    """Draw strings of a nominal mass, all equally likely, as rows of masses padded with 0."""
    mass, steps, chances = _tables(alphabet)
    draws = np.random.default_rng(total).random((_SAMPLES, total // steps.min() + 1))
    return _sample(mass, steps, chances, total, draws)


@kernel
def _sample(mass: Array, steps: Array, chances: Array, total: int, draws: Array) -> Array:
    """Turn uniform `draws` of shape (peptides, residues) into masses in Da, by `_tables`."""
    peptides = np.zeros(draws.shape, np.float32)
    for row in range(len(draws)):
        left, at = total, 0
        while left > 0 and chances[left, -1] > 0:
            code, draw = 0, draws[row, at]
            for other in range(unsigned(len(steps))):  # a search would be mispredicted
                code += chances[unsigned(left), other] <= draw
            peptides[row, at], left, at = mass[code], left - steps[code], at + 1
    return peptides


@kernel
def path_scores(ladder: Ladder, peptides: Array) -> Array:
    """Sum the gains of each row of `peptides`, which is as `random_peptides` gives it."""
    mass, slack, gain, first_node, reach = ladder[:5]
    scores = np.zeros(len(peptides))
    for row in range(len(peptides)):
        prefix = 0.0
        for at in range(peptides.shape[1] - 1):
            prefix += peptides[row, at]
            if peptides[row, at + 1] == 0 or prefix >= ladder.total:
                break
            scores[row] += node_at(mass, slack, gain, first_node, reach, prefix)[1]
    return scores


def matching_threshold(ladder: Ladder, alphabet: Alphabet) -> float:
    total = min(int(nominal(np.array(ladder.total))), _HEAVIEST - 1)
    scores = np.sort(path_scores(ladder, random_peptides(alphabet, total)))
    return float(scores[-round(SIGNIFICANCE * len(scores))])
