"""Telling which changes are worth rescoring, from the graph and the parent's own scores.

Most changes replace residues that the residue model is content with, and could never win.
"""

import numpy as np

from mlscore.arrays import Array, group_max, starts_from_sizes, take_rows
from mlscore.chem.alphabet import INNER
from mlscore.jit import kernel
from mlscore.stages.candidates import Candidates, Changes
from mlscore.stages.rescoring.pool import CandidatePool
from mlscore.trees.features import Features, feature

_OF_THE_STRETCH = (
    feature("before", "The residues before the stretch that is changed"),
    feature("after", "The residues after it"),
    feature("removed", "The residues that the stretch had"),
    feature("added", "The residues that it gets, less those"),
    feature("drift", "How much heavier the change makes the peptide, in Da"),
    feature("prior_gain", "The new residues' prior log-odds, less the old ones'"),
    feature("replaced", "The summed scores of the stretch's residues"),
    feature("weakest", "The lowest of them"),
    feature("strongest", "The highest of them but the last, whose cleavage site stays"),
    feature("last", "The last of them"),
    feature("previous", "The score of the residue before the stretch"),
    feature("next", "The score of the residue after it"),
)
_N_COLUMNS = len(_OF_THE_STRETCH)


def change_features(pool: CandidatePool, rows: Array, changes: Changes) -> Features:
    """Describe changes to the pool's candidates of those `rows`."""
    parents, parent, alphabet = take_rows(pool.candidates, rows), changes.parent, pool.alphabet
    start, scores = starts_from_sizes(parents.length), pool.by_residue(rows)
    columns = _stretches(parents, start, scores, changes, alphabet.mass, alphabet.log_prior[INNER])
    behind = (group_max(pool.scores, pool.spectrum) - pool.scores)[rows]
    mean = np.add.reduceat(scores, start[:-1]) / parents.length
    return dict(zip(_OF_THE_STRETCH, columns, strict=True)) | {
        feature("gain", "The change's gain on its parent, in the graph"): changes.gain,
        feature("lag", "How far that trails its parent's best change"): (
            group_max(changes.gain, parent) - changes.gain
        ),
        feature("parent.behind", "How far the parent trails the best candidate"): behind[parent],
        feature("parent.mean", "The mean score of the parent's residues"): mean[parent],
        feature("parent.doubt", "How far they score below 0, summed"): pool.doubt(rows)[parent],
    }


@kernel
def _stretches(
    parents: Candidates, start: Array, scores: Array, changes: Changes, mass: Array, prior: Array
) -> Array:
    """Return the columns of `_OF_THE_STRETCH`. A parent's residues' `scores` begin at `start`."""
    found = np.full((_N_COLUMNS, len(changes.parent)), np.nan, np.float32)
    for row, parent in enumerate(changes.parent):
        n_old, n_new, at = parents.length[parent], changes.length[row], start[parent]
        old, new, before, after = parents.codes[parent], changes.codes[row], 0, 0
        while before < min(n_old, n_new) - 1 and old[before] == new[before]:
            before += 1
        while before + after < min(n_old, n_new) - 1 and (
            old[n_old - 1 - after] == new[n_new - 1 - after]
        ):
            after += 1
        drift, gain, summed, weakest, strongest, end = 0.0, 0.0, 0.0, np.inf, -np.inf, n_old - after
        for place in range(before, n_new - after):
            drift, gain = drift + mass[new[place]], gain + prior[new[place]]
        for place in range(before, end):
            drift, gain = drift - mass[old[place]], gain - prior[old[place]]
            summed, weakest = summed + scores[at + place], min(weakest, scores[at + place])
            if place < end - 1:
                found[8, row] = strongest = max(strongest, scores[at + place])
        found[0, row], found[1, row], found[2, row] = before, after, end - before
        found[3, row], found[4, row], found[5, row] = n_new - n_old, drift, gain
        found[6, row], found[7, row], found[9, row] = summed, weakest, scores[at + end - 1]
        if before:
            found[10, row] = scores[at + before - 1]
        if after:
            found[11, row] = scores[at + end]
    return found
