"""Complementary pairs: two peaks that, read as a prefix and a suffix ion, make up the peptide."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.masses import PROTON
from mlscore.features.batch import Batch
from mlscore.jit import kernel


class PairSums(NamedTuple):
    n_pairs: Array
    weight: Array  # the sum, over pairs, of both peaks' weights times their closeness
    best: Array  # the largest term of that sum
    shift: Array  # the weighted mean of what the pairs add up to, minus the mass asked for


def complementary_pairs(
    batch: Batch,
    spectrum: Array,
    residue_mass: Array,
    charges: tuple[int, int] = (1, 1),
    peak_weight: Array | None = None,
) -> PairSums:
    """The pairs of the given fragment charges whose residues weigh `residue_mass` together."""
    instrument = batch.instrument
    total = residue_mass + instrument.prefix_ion.offset + instrument.suffix_ion.offset
    width = instrument.fragment_tolerance.width(total) * max(1, sum(charges) / 2.5)
    weight = batch.index.strength**2 if peak_weight is None else peak_weight.astype(np.float64)
    neutral = batch.peaks.mz - PROTON
    return PairSums(
        *_pair_sums(batch.peaks.start, neutral, weight, charges, spectrum, total, width)
    )


@kernel
def _pair_sums(
    start: Array,
    neutral: Array,
    weight: Array,
    charges: tuple[int, int],
    spectrum: Array,
    total: Array,
    width: Array,
) -> tuple[Array, Array, Array, Array]:
    count, summed = np.zeros(len(total)), np.zeros(len(total))
    best, shift = np.zeros(len(total)), np.zeros(len(total))
    for row in range(len(total)):
        first, end = start[spectrum[row]], start[spectrum[row] + 1]
        top = end - 1
        for one in range(first, end):
            wanted = total[row] - neutral[one] * charges[0]
            lowest = one + 1 if charges[0] == charges[1] else first  # each pair once
            while top >= lowest and neutral[top] * charges[1] > wanted + width[row]:
                top -= 1
            if top < lowest:
                break
            other = top
            while other >= lowest and neutral[other] * charges[1] >= wanted - width[row]:
                miss = neutral[other] * charges[1] - wanted
                term = weight[one] * weight[other] * (1 - (miss / width[row]) ** 2)
                if other != one and term > 0:
                    count[row] += 1
                    summed[row] += term
                    best[row] = max(best[row], term)
                    shift[row] += term * miss
                other -= 1
        if summed[row] > 0:
            shift[row] /= summed[row]
    return count, summed, best, shift
