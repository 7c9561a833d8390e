"""The tables of each spectrum's finalists: by residue, and for the ranker as wholes."""

import numpy as np

from mlscore.arrays import Array, group_rank
from mlscore.chem.alphabet import Alphabet
from mlscore.stages.candidates import is_residue, prefix_masses
from mlscore.stages.feature_table import FeatureTable, Labels
from mlscore.stages.paths.best_paths import Paths
from mlscore.stages.paths.labelling import SAME_RESIDUE
from mlscore.stages.rescoring.comparison import whole_features
from mlscore.stages.rescoring.local_search import searched_and_compared
from mlscore.stages.rescoring.pool import Finalists
from mlscore.stages.setup import Setup
from mlscore.trees.features import Features


def _in_label(alphabet: Alphabet, finalists: Finalists, labels: Labels) -> Array:
    """Mask, as (finalists, MAX_LENGTH), the residues that start and end where a label's does."""
    ends = np.pad(prefix_masses(finalists.candidates, alphabet), ((0, 0), (1, 0)))
    found = np.zeros(finalists.candidates.codes.shape, bool)
    for row, spectrum in enumerate(finalists.spectrum):
        if label := labels[spectrum]:
            true = np.cumsum([0.0, *label.peptide.residue_masses])
            same = np.abs(ends[row, :, None] - true) < SAME_RESIDUE
            found[row] = (same[:-1, :-1] & same[1:, 1:]).any(axis=1)
    return found


def finalist_table(alphabet: Alphabet, finalists: Finalists, features: Features) -> FeatureTable:
    spectrum, (_, lengths, codes) = finalists.spectrum, finalists.candidates
    peptides = [str(alphabet.decode(x[:n])) for x, n in zip(codes.tolist(), lengths, strict=True)]

    def is_label(labels: Labels) -> Array:
        wanted = np.array([len(label.peptide) if label else 0 for label in labels])[spectrum]
        right = _in_label(alphabet, finalists, labels).sum(axis=1)
        return np.asarray((right == lengths) & (right == wanted))

    about = {"rank": group_rank(finalists.scores, spectrum) + 1, "peptide": np.array(peptides, str)}
    return FeatureTable(spectrum, about, features, is_label)


def residue_table(setup: Setup, paths: Paths) -> FeatureTable:
    pool = searched_and_compared(setup.submodels, paths)
    finalists = pool.finalists(pool.best(setup.effort.finalists))
    whole = finalist_table(pool.alphabet, finalists, {})
    row, at = np.nonzero(is_residue(finalists.candidates))
    return FeatureTable(
        whole.spectrum[row],
        {name: column[row] for name, column in whole.about.items()} | {"residue_index": at},
        pool.residue_table(finalists.candidates)
        | whole_features(pool.sites, pool.alphabet, finalists.candidates, np.arange(len(row))),
        lambda labels: _in_label(pool.alphabet, finalists, labels)[row, at],
    )
