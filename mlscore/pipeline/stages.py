"""From precursors to ranked peptides, for one batch. Training runs these same stages."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import (
    Array,
    best_of_groups,
    group_log_softmax,
    group_max,
    group_rank,
    group_sum,
    groups_from_starts,
    join_rows,
    take_rows,
)
from mlscore.chem.alphabet import Alphabet
from mlscore.features.agreement import agreement_features
from mlscore.features.batch import Batch
from mlscore.features.candidates import Candidates, first_occurrences
from mlscore.features.nodes import Evidence, find_nodes, node_evidence
from mlscore.features.paths import path_features
from mlscore.features.peptides import peptide_features
from mlscore.features.precursors import Precursors
from mlscore.features.reading import Reading, read_consensus
from mlscore.features.table import Features
from mlscore.graph.edges import Edges, connect
from mlscore.graph.gaps import bridging_table, reachable_masses
from mlscore.graph.spectrum_graph import GraphNodes, build_graphs
from mlscore.pipeline.effort import Effort
from mlscore.scoring.confidence import NONE_OF_THESE, agreement_log_odds
from mlscore.scoring.node_scorers import SCORERS
from mlscore.scoring.parts import Parts
from mlscore.scoring.rescoring import CandidatePool
from mlscore.sequencers import sequencer_for
from mlscore.sequencers.beam import beam_search
from mlscore.sequencers.detours import detours
from mlscore.sequencers.refill import refill
from mlscore.sequencers.task import Task

_READ_PATHS = 8


class Search(NamedTuple):
    """What the stages of one batch share."""

    batch: Batch
    precursors: Precursors
    alphabet: Alphabet


class Paths(NamedTuple):
    """A sequencer's peptides for each precursor, and the nodes that it found them among."""

    nodes: GraphNodes
    candidates: Candidates
    scores: Array
    edges: Edges | None = None  # if it has made them


class Finalists(NamedTuple):
    """By spectrum, and then by the residue model's score."""

    candidates: Candidates
    spectrum: Array
    features: Features


def likely_precursors(ranked: Precursors, effort: Effort) -> Array:
    """A mask of each spectrum's best precursor and its close rivals."""
    score, spectrum = ranked.log_probability, ranked.spectrum
    close = score - group_max(score, spectrum) >= np.log(effort.precursor_odds)
    return np.asarray(close & (group_rank(score, spectrum) < effort.precursors))


def gather_evidence(search: Search, effort: Effort) -> Evidence:
    batch, precursors, alphabet = search
    nodes = find_nodes(batch, precursors, reachable_masses(alphabet), effort.read_peaks)
    return node_evidence(batch, precursors, nodes, effort.nodes)


def find_paths(
    parts: Parts, search: Search, effort: Effort, scorer: str = "learned", sequencer: str = "beam"
) -> Paths:
    evidence = gather_evidence(search, effort)
    nodes = build_graphs(search.precursors, evidence, SCORERS[scorer](parts, evidence))
    return search_graphs(parts, search, nodes, effort, sequencer)


def search_graphs(
    parts: Parts, search: Search, nodes: GraphNodes, effort: Effort, sequencer: str = "beam"
) -> Paths:
    task = as_task(parts, search, nodes)
    if sequencer != "beam":
        return Paths(nodes, *sequencer_for(sequencer)(task, effort.paths))
    edges = _edges(task, effort)
    return Paths(nodes, *beam_search(nodes, edges, task.gaps, effort.paths, effort.beam), edges)


def _edges(task: Task, effort: Effort) -> Edges:
    return connect(task.nodes, task.gaps, effort.edges, effort.edge_margin)


def as_task(parts: Parts, search: Search, nodes: GraphNodes) -> Task:
    resolution = search.batch.instrument.fragment_tolerance.width(500.0) / 2
    return Task(*search, nodes, bridging_table(search.alphabet, resolution), parts.tables)


def path_evidence(search: Search, paths: Paths) -> Features:
    nodes = (groups_from_starts(paths.nodes.start), paths.nodes.score)
    return path_features(
        search.batch, search.precursors, *nodes, paths.candidates.precursor, paths.scores
    )


def reconsider_precursors(parts: Parts, search: Search, paths: Paths) -> Search:
    """Share out the precursors' probability anew, in the light of the default search's paths."""
    before, spectrum = search.precursors.log_probability, search.precursors.spectrum
    scores = before + parts.parent_mass_by_paths.predict(path_evidence(search, paths))
    after = group_log_softmax(scores, spectrum) + np.log(group_sum(np.exp(before), spectrum))
    return search._replace(precursors=search.precursors._replace(log_probability=after))


def best_paths(search: Search, paths: Paths, n: int) -> tuple[Candidates, Array]:
    """Each spectrum's `n` best distinct peptides over all its precursors, and their scores."""
    precursor = paths.candidates.precursor
    spectrum = search.precursors.spectrum[precursor]
    # A graph's best path stands level with its precursor's probability, which has weighed it.
    best = group_max(paths.scores, precursor)
    scores = (
        paths.scores
        - best
        + search.precursors.log_probability[precursor]
        + group_max(best, spectrum)
    )
    order = best_of_groups(scores, spectrum, len(scores))
    order = order[first_occurrences(take_rows(paths.candidates, order), spectrum[order])]
    order = order[group_rank(scores[order], spectrum[order]) < n]
    return take_rows(paths.candidates, order), scores[order]


def first_reading(search: Search, paths: Paths) -> Reading:
    return read_consensus(*search, *best_paths(search, paths, _READ_PATHS))


def rescore(parts: Parts, search: Search, paths: Paths, effort: Effort) -> CandidatePool:
    """Score the best paths residue by residue, and search on around the best of those."""
    pool = CandidatePool(parts.residues, *search, first_reading(search, paths))
    candidates, scores = best_paths(search, paths, effort.paths)
    behind = group_max(scores, search.precursors.spectrum[candidates.precursor]) - scores
    pool.add(take_rows(candidates, behind <= effort.path_margin))
    task, changed = as_task(parts, search, paths.nodes), np.zeros(0, np.int64)
    nodes, gaps, edges = task.nodes, task.gaps, paths.edges or _edges(task, effort)
    for _ in range(effort.rounds):
        rows = np.setdiff1d(pool.best(effort.parents, effort.parent_margin), changed)
        parents = take_rows(pool.candidates, rows)
        pool.add(
            join_rows(
                refill(nodes, parents, search.alphabet, effort.refills, effort.change_margin),
                detours(
                    nodes,
                    edges,
                    gaps,
                    parents,
                    search.alphabet,
                    effort.detours,
                    effort.change_margin,
                ),
            )
        )
        changed = np.concatenate((changed, rows))
    return pool


def top_up(pool: CandidatePool, search: Search, paths: Paths, n: int) -> None:
    """Add candidates, however far they trail, for the spectra that have fewer than `n`."""
    is_short = np.bincount(pool.spectrum, minlength=len(search.batch)) < n
    if is_short[pool.spectrum].any():
        best = take_rows(pool.candidates, pool.best(1))
        more = join_rows(
            best_paths(search, paths, n)[0], refill(paths.nodes, best, search.alphabet, n)
        )
        pool.add(take_rows(more, is_short[search.precursors.spectrum[more.precursor]]))


def choose_finalists(pool: CandidatePool, effort: Effort) -> Finalists:
    return as_finalists(pool, pool.best(effort.finalists))


def as_finalists(pool: CandidatePool, rows: Array) -> Finalists:
    candidates, scores, spectrum = (
        take_rows(pool.candidates, rows),
        pool.scores[rows],
        pool.spectrum[rows],
    )
    features = peptide_features(pool.batch, pool.precursors, candidates, pool.alphabet, scores)
    first = np.cumsum(candidates.length) - candidates.length
    features["worst_residue"] = np.minimum.reduceat(pool.residue_scores(rows), first)
    features["place"] = group_rank(scores, spectrum)
    return Finalists(candidates, spectrum, features)


def ranker_scores(parts: Parts, finalists: Finalists) -> Array:
    """The ranker corrects each finalist's log share of the residue model's belief."""
    return np.asarray(finalists.features["log_share"] + parts.ranker.predict(finalists.features))


def answer_evidence(search: Search, finalists: Finalists, scores: Array, rows: Array) -> Features:
    """Features for the confidence in each residue of those finalists, given the ranker's scores."""
    probability = np.exp(group_log_softmax(scores, finalists.spectrum, NONE_OF_THESE))
    batch, precursors, alphabet = search
    return agreement_features(batch, precursors, finalists.candidates, alphabet, probability, rows)


def residue_log_odds(
    parts: Parts, search: Search, finalists: Finalists, scores: Array, rows: Array
) -> Array:
    evidence = answer_evidence(search, finalists, scores, rows)
    return np.asarray(agreement_log_odds(evidence) + parts.residue_confidence.predict(evidence))
