"""From precursors to ranked peptides, for one batch. Training runs these same stages."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_log_softmax, group_rank, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.features.agreement import agreement_features
from mlscore.features.batch import Batch
from mlscore.features.candidates import Candidates, first_occurrences
from mlscore.features.nodes import Evidence, find_nodes, node_evidence
from mlscore.features.peptides import peptide_features
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features
from mlscore.graph.gaps import bridging_table, reachable_masses
from mlscore.graph.spectrum_graph import GraphNodes, build_graphs
from mlscore.scoring.confidence import NONE_OF_THESE
from mlscore.scoring.node_scorers import SCORERS
from mlscore.scoring.parts import Parts
from mlscore.scoring.rescoring import CandidatePool
from mlscore.sequencers import SEQUENCERS
from mlscore.sequencers.refill import refill

PATHS = 40  # taken from each graph
FINALISTS = 12  # of each spectrum's candidates, shown to the ranker
# Each round of the local search changes each spectrum's best few in this many ways.
_ROUNDS, _PARENTS, _CHANGES = 3, 2, 20


class Search(NamedTuple):
    """What the stages of one batch share."""

    batch: Batch
    precursors: Precursors
    alphabet: Alphabet


class Paths(NamedTuple):
    """A graph search's peptides, distinct within a spectrum, by spectrum and then best first."""

    nodes: GraphNodes
    candidates: Candidates
    scores: Array


class Finalists(NamedTuple):
    """By spectrum, and then by the residue model's score."""

    candidates: Candidates
    spectrum: Array
    features: Features


def gather_evidence(search: Search) -> Evidence:
    batch, precursors, alphabet = search
    return node_evidence(
        batch, precursors, find_nodes(batch, precursors, reachable_masses(alphabet))
    )


def find_paths(
    parts: Parts, search: Search, scorer: str = "learned", sequencer: str = "beam", n: int = PATHS
) -> Paths:
    batch, precursors, alphabet = search
    evidence = gather_evidence(search)
    gaps = bridging_table(alphabet, batch.instrument.fragment_tolerance.width(500.0) / 2)
    graphs = build_graphs(batch, precursors, evidence, SCORERS[scorer](parts, evidence), gaps)
    candidates, scores = SEQUENCERS[sequencer](graphs, n)
    scores = scores + precursors.log_probability[candidates.precursor]
    spectrum = precursors.spectrum[candidates.precursor]
    order = best_of_groups(scores, spectrum, len(scores))
    order = order[first_occurrences(take_rows(candidates, order), spectrum[order])]
    return Paths(graphs.nodes, take_rows(candidates, order), scores[order])


def rescore(parts: Parts, search: Search, paths: Paths) -> CandidatePool:
    """Score the paths residue by residue, and search on around the best."""
    pool = CandidatePool(parts.residues, *search)
    pool.add(paths.candidates)
    changed = np.zeros(0, np.int64)
    for _ in range(_ROUNDS):
        parents = np.setdiff1d(pool.best(_PARENTS), changed)
        pool.add(
            refill(paths.nodes, take_rows(pool.candidates, parents), search.alphabet, _CHANGES)
        )
        changed = np.concatenate((changed, parents))
    return pool


def choose_finalists(pool: CandidatePool, rows: Array) -> Finalists:
    """Describe those rows of the pool, which are sorted by spectrum, for the ranker."""
    candidates = take_rows(pool.candidates, rows)
    features = peptide_features(
        pool.batch, pool.precursors, candidates, pool.alphabet, pool.scores[rows]
    )
    first = np.cumsum(candidates.length) - candidates.length
    features["worst_residue"] = np.minimum.reduceat(pool.residue_scores(rows), first)
    features["place"] = group_rank(pool.scores[rows], pool.spectrum[rows])
    return Finalists(candidates, pool.spectrum[rows], features)


def ranker_scores(parts: Parts, finalists: Finalists) -> Array:
    """The ranker corrects each finalist's log share of the residue model's belief."""
    return np.asarray(finalists.features["log_share"] + parts.ranker.predict(finalists.features))


def answer_evidence(search: Search, finalists: Finalists, scores: Array, rows: Array) -> Features:
    """Features for the confidence in each residue of those finalists, given the ranker's scores."""
    probability = np.exp(group_log_softmax(scores, finalists.spectrum, NONE_OF_THESE))
    batch, precursors, alphabet = search
    return agreement_features(batch, precursors, finalists.candidates, alphabet, probability, rows)
