"""Comparing a spectrum's best candidates, by networks that see each of them whole.

The residue model sees three residues at a time, which lets candidates share their rows. These
networks score only the rows in which the contenders differ. Each such row is seen as part of the
best contender that has it: doubts that lie far apart hardly bear on each other.
"""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, group_log_softmax, starts_from_groups, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.network.network import Network
from mlscore.stages.candidates import Candidates
from mlscore.stages.effort import Effort
from mlscore.stages.parent_mass.candidates import Search
from mlscore.stages.rescoring.annotation import annotation_features
from mlscore.stages.rescoring.composition import composition_features
from mlscore.stages.rescoring.pool import SOFTENING, CandidatePool, prior_scores
from mlscore.stages.rescoring.residue_features import residue_features
from mlscore.stages.rescoring.residue_rows import RowNumbers
from mlscore.stages.rescoring.site_table import SiteTable
from mlscore.stages.submodels import SubModels
from mlscore.trees.features import Features, Prepared

# They differ only in their seeds. On held-out peptides their mean beats one network of their size.
COMPARISON_NETWORKS = tuple(f"comparison_{number}" for number in range(1, 5))


class Contrast(NamedTuple):
    """Candidate c differs from a rival in the rows `row_of[start[c]:start[c + 1]]`."""

    start: Array
    row_of: Array
    features: Features


def comparison_networks(submodels: SubModels) -> dict[str, Network]:
    return {x: submodels.networks[x] for x in COMPARISON_NETWORKS if x in submodels.networks}


def whole_features(
    sites: SiteTable, alphabet: Alphabet, candidates: Candidates, wanted: Array
) -> Features:
    """Describe the `wanted` residues by what only their whole candidates tell."""
    search = Search(sites.batch, sites.precursors, alphabet)
    return annotation_features(
        search, sites.consensus.peaks, candidates, wanted
    ) | composition_features(alphabet, candidates, wanted)


def contrast(sites: SiteTable, alphabet: Alphabet, contenders: Candidates) -> Contrast:
    """Describe the rows in which contenders differ. They come by spectrum, and then best first."""
    _, row_of, rows = RowNumbers(sites.batch, alphabet).lay_out(contenders)
    spectrum = sites.precursors.spectrum
    rivals = np.bincount(spectrum[contenders.precursor])[spectrum[rows.precursor]]
    differs = np.bincount(row_of) < rivals
    first_use = np.flatnonzero(np.diff(np.maximum.accumulate(row_of), prepend=-1))
    features = residue_features(sites, take_rows(rows, differs), alphabet)
    features |= whole_features(sites, alphabet, contenders, first_use[differs])
    n, kept = len(contenders.length), differs[row_of]
    start = starts_from_groups(np.repeat(np.arange(n), contenders.length)[kept], n)
    return Contrast(start, (np.cumsum(differs) - 1)[row_of[kept]], features)


def compare_contenders(submodels: SubModels, pool: CandidatePool, effort: Effort) -> None:
    """Share each spectrum's contenders' probability out anew. The residue model has one vote."""
    if not (networks := list(comparison_networks(submodels).values())[: effort.networks]):
        return
    rows = pool.best(effort.contenders, effort.contender_margin)
    _, best, counts = np.unique(pool.spectrum[rows], return_index=True, return_counts=True)
    in_doubt = (counts > 1) & (pool.doubt(rows[best]) <= effort.parent_doubt)
    if not len(rows := rows[np.repeat(in_doubt, counts)]):
        return
    contenders, spectrum = take_rows(pool.candidates, rows), pool.spectrum[rows]
    start, row_of, features = contrast(pool.sites, pool.alphabet, contenders)
    features = Prepared(features, networks[0].feature_names, networks[0].label)
    by_row = np.sum([network.predict(features) for network in networks], axis=0)
    prior = len(networks) * prior_scores(pool.precursors, contenders, pool.alphabet)
    votes = pool.scores[rows] + SOFTENING * (prior + np.add.reduceat(by_row[row_of], start[:-1]))
    shares = (
        group_log_softmax(x, spectrum) for x in (votes / (len(networks) + 1), pool.scores[rows])
    )
    pool.revise(rows, np.subtract(*shares))
