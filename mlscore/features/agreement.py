"""Evidence for each residue of a final answer: chiefly, how far the rival answers agree on it."""

import numpy as np

from mlscore.arrays import Array, starts_from_groups
from mlscore.chem.alphabet import Alphabet
from mlscore.features.batch import Batch, Sites
from mlscore.features.candidates import Candidates
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features
from mlscore.jit import kernel

# A residue is right when it is within the first of the label's, and the masses before or after it
# add up to within the second: the rule that the field counts by.
RESIDUE_TOLERANCE, FLANK_TOLERANCE = 0.1, 0.5


@kernel
def matching_residues(masses: Array, others: Array) -> Array:
    """Which of one peptide's residue masses are right, if the other peptide is the label."""
    right = np.zeros(len(masses), np.bool_)
    for forward in (True, False):
        mine = theirs = 0
        my_sum = their_sum = 0.0
        while mine < len(masses) and theirs < len(others):
            at = mine if forward else len(masses) - 1 - mine
            mass, other = masses[at], others[theirs if forward else len(others) - 1 - theirs]
            apart = my_sum + mass - their_sum - other
            if abs(apart) < FLANK_TOLERANCE and abs(mass - other) < RESIDUE_TOLERANCE:
                right[at] = True
            if apart < FLANK_TOLERANCE:
                mine, my_sum = mine + 1, my_sum + mass
            if apart > -FLANK_TOLERANCE:
                theirs, their_sum = theirs + 1, their_sum + other
    return right


@kernel
def _agreement(
    start: Array, length: Array, masses: Array, weight: Array, rows: Array, group: Array
) -> Array:
    """For each residue of `rows`, the summed weight of its group's candidates that share it."""
    shared, first = np.zeros(length[rows].sum()), 0
    for row in rows:
        for rival in range(start[group[row]], start[group[row] + 1]):
            same = matching_residues(masses[row, : length[row]], masses[rival, : length[rival]])
            for at in range(length[row]):
                shared[first + at] += weight[rival] * same[at]
        first += length[row]
    return shared


def agreement_features(
    batch: Batch,
    precursors: Precursors,
    candidates: Candidates,
    alphabet: Alphabet,
    probability: Array,
    rows: Array,
) -> Features:
    """A row for each residue of `rows`. Candidates are sorted by spectrum."""
    spectrum = precursors.spectrum[candidates.precursor]
    inside = np.arange(candidates.codes.shape[1]) < candidates.length[:, None]
    masses = alphabet.mass[candidates.codes] * inside
    any_right = np.bincount(spectrum, probability)[spectrum]
    start = starts_from_groups(spectrum, len(batch))
    share = probability / np.maximum(any_right, 1e-300)
    agreement = _agreement(start, candidates.length, masses, share, rows, spectrum)

    answer, at = np.nonzero(inside[rows])
    owner = rows[answer]
    prefixes = np.cumsum(masses, axis=1)
    prefix, total = prefixes[owner, at], prefixes[owner, -1]
    charge = precursors.charge[candidates.precursor[owner]]
    features = {
        "agreement": agreement,
        "peptide_probability": probability[owner],
        "any_right": any_right[owner],
        "residues_before": at,
        "residues_after": candidates.length[owner] - 1 - at,
        "mass": masses[owner, at],
        "charge": charge,
    }
    sites = Sites(spectrum[owner], charge, prefix, total - prefix)
    support = np.sum(
        [batch.strength[batch.match(sites, ion).peak] for ion in batch.instrument.primary_ions],
        axis=0,
    )
    at_the_end = 3.0  # a peptide's ends need no peak
    after = np.where(features["residues_after"] == 0, at_the_end, support)
    before = np.where(at == 0, at_the_end, np.roll(support, 1))
    return features | {
        "weaker_bond": np.minimum(before, after),
        "stronger_bond": np.maximum(before, after),
        "mean_agreement": np.bincount(answer, agreement)[answer] / candidates.length[owner],
        "previous_agreement": np.where(at == 0, 1, np.roll(agreement, 1)),
        "next_agreement": np.where(features["residues_after"] == 0, 1, np.roll(agreement, -1)),
    }
