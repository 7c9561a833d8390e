"""What each learned part is taught: its questions and their features, for one labelled batch."""

from dataclasses import replace

import numpy as np

from mlscore.arrays import (
    Array,
    best_of_groups,
    group_rank,
    join_rows,
    starts_from_groups,
    take_rows,
)
from mlscore.chem.masses import WATER
from mlscore.evaluate.metrics import RIGHT_PARENT_MASS
from mlscore.features.agreement import RESIDUE_TOLERANCE, matching_residues
from mlscore.features.candidates import Candidates, first_occurrences
from mlscore.features.nodes import Evidence
from mlscore.features.parent_mass import charge_features, parent_mass_features
from mlscore.features.precursors import Precursors, as_reported, candidate_masses
from mlscore.features.residue_rows import RowNumbers
from mlscore.features.residues import residue_features
from mlscore.features.rivals import rival_features
from mlscore.features.table import select_rows
from mlscore.features.windows import ranked_window_attributes
from mlscore.graph.spectrum_graph import build_graphs
from mlscore.graph.tracing import NO_NODE, trace
from mlscore.learn.boosting import Table, tabulate
from mlscore.learn.characterize import bond_sites
from mlscore.learn.objective import choices, yes_or_no
from mlscore.learn.training_set import LabelledBatch
from mlscore.pipeline.effort import TRAINING
from mlscore.pipeline.stages import (
    Finalists,
    Paths,
    Search,
    answer_evidence,
    first_reading,
    gather_evidence,
    path_evidence,
    ranker_scores,
    search_graphs,
)
from mlscore.scoring.confidence import agreement_log_odds
from mlscore.scoring.learned import first_scores, shortlist
from mlscore.scoring.parts import Parts
from mlscore.scoring.rescoring import prior_scores
from mlscore.spectra.limits import possible_charges

_RIGHT_MASS = 0.3  # Da: nearer than a parent mass must be, so that the best bin is the one taught
_SAME_RESIDUE = 0.002  # Da: residues that no spectrum tells apart, such as D and deamidated N
# Most false nodes are plainly so. Past each spectrum's best supported, this share of them is kept.
_ALL_NODES_KEPT, _FALSE_NODE_SHARE = 40, 0.15
_MAX_BARE_RUN, _MAX_BARE_BONDS = 2, 4  # bonds without a primary ion: in a row, and in all
# Rivals get this start on a label, in log-odds, so that spectra which the trees have right go on
# teaching them. On held-out peptides 3 does better than 0, and as well as 6.
_MARGIN = 3.0
_ANSWERS_TAUGHT = 2  # for each spectrum, to the residue confidence


def _candidates(labelled: LabelledBatch) -> tuple[Precursors, Array]:
    spectrum = np.arange(len(labelled.examples))
    reported = as_reported(labelled.batch, spectrum, labelled.charge, labelled.sought.tolerance)
    return candidate_masses(labelled.batch, reported, labelled.sought)


def nearest_to_label(labelled: LabelledBatch, precursors: Precursors) -> Array:
    """The row of each spectrum's precursor that best fits its label, where one does."""
    error = np.abs(precursors.centre - labelled.mass[precursors.spectrum])
    nearest = best_of_groups(-error, precursors.spectrum, 1)
    return nearest[error[nearest] <= precursors.width[nearest]]


def _right_precursors(labelled: LabelledBatch) -> Precursors:
    candidates, _ = _candidates(labelled)
    return take_rows(candidates, nearest_to_label(labelled, candidates))


def _is_right_mass(labelled: LabelledBatch, candidates: Precursors) -> Array:
    right = np.abs(candidates.mass - labelled.mass[candidates.spectrum]) < _RIGHT_MASS
    right[nearest_to_label(labelled, candidates)] = True
    return np.asarray(right)


def charge_table(parts: Parts, labelled: LabelledBatch) -> Table:
    batch, sought = labelled.batch, labelled.sought
    charges = [possible_charges(replace(spectrum, charges=())) for spectrum in batch.spectra]
    spectrum = np.repeat(np.arange(len(batch)), [len(options) for options in charges])
    reported = as_reported(batch, spectrum, np.concatenate(charges), sought.tolerance)
    features = charge_features(batch, reported, *candidate_masses(batch, reported, sought))
    right = reported.charge == labelled.charge[spectrum]
    return tabulate(features, choices(spectrum, right), parts.charge)


def parent_mass_table(parts: Parts, labelled: LabelledBatch) -> Table:
    candidates, source = _candidates(labelled)
    features = parent_mass_features(labelled.batch, candidates, source)
    return tabulate(
        features, choices(source, _is_right_mass(labelled, candidates)), parts.parent_mass
    )


def logitboost_table(parts: Parts, labelled: LabelledBatch) -> Table:
    """As in the thesis, each window is a yes-or-no question of its own."""
    candidates, source = _candidates(labelled)
    features = ranked_window_attributes(labelled.batch, candidates, source)
    return tabulate(features, yes_or_no(_is_right_mass(labelled, candidates)), parts.logitboost)


def labelled_nodes(labelled: LabelledBatch) -> tuple[Evidence, Array]:
    """The nodes under the candidate parent mass that is right, and which of them are bonds."""
    precursors = _right_precursors(labelled)
    evidence = gather_evidence(Search(labelled.batch, precursors, labelled.alphabet), TRAINING)
    nodes = evidence.nodes
    bonds = bond_sites(labelled.examples)
    apart = 1e5  # keeps the spectra's masses from meeting
    total = (precursors.mass - WATER)[nodes.precursor]
    width = labelled.instrument.fragment_tolerance.width(total)
    right = np.zeros(len(total), bool)
    # From either end, as the parent mass's error lies between the two.
    for true, found in (
        (bonds.prefix_mass, nodes.prefix_mass),
        (bonds.suffix_mass, total - nodes.prefix_mass),
    ):
        keys = np.sort(bonds.spectrum * apart + true)
        key = precursors.spectrum[nodes.precursor] * apart + found
        right |= np.searchsorted(keys, key + width) > np.searchsorted(keys, key - width)
    return evidence, right


def node_table(parts: Parts, labelled: LabelledBatch, rng: np.random.Generator) -> Table:
    evidence, right = labelled_nodes(labelled)
    nodes, features = evidence.nodes, evidence.features
    plain = group_rank(features["support"], nodes.precursor) >= _ALL_NODES_KEPT
    share = np.where(plain, _FALSE_NODE_SHARE, 1.0)
    kept = np.flatnonzero(right | (rng.random(len(right)) < share))
    # The offset undoes the thinning, so the trees learn the log-odds among all nodes.
    questions = yes_or_no(right[kept], -np.log(share[kept]))
    return tabulate(select_rows(features, kept), questions, parts.nodes)


def node_path_table(
    parts: Parts, labelled: LabelledBatch, earlier: Candidates
) -> tuple[Table, Candidates]:
    """Each label against the search's best paths and `earlier` ones; and all those rivals.

    A path's score is a sum over the nodes that it passes.
    """
    search = Search(labelled.batch, _right_precursors(labelled), labelled.alphabet)
    evidence = gather_evidence(search, TRAINING)
    first = first_scores(parts, evidence)
    rows = shortlist(evidence, first)
    features = rival_features(evidence, first, rows)
    scores = np.full(len(first), -np.inf)
    correction = parts.nodes_on_paths.predict(features)
    scores[rows] = first[rows] + correction
    nodes = build_graphs(search.precursors, evidence, scores)
    rivals = join_rows(search_graphs(parts, search, nodes, TRAINING).candidates, earlier)
    candidates, spectrum = _against_labels(labelled, search.precursors, rivals)
    traces = trace(nodes, candidates, labelled.alphabet)
    owner, at = np.nonzero(traces.node != NO_NODE)
    passed = np.searchsorted(rows, nodes.origin[traces.node[owner, at]])
    used, row_of = np.unique(passed, return_inverse=True)
    questions = choices(
        spectrum,
        labelled.is_right(candidates, spectrum, _SAME_RESIDUE),
        traces.score - np.bincount(owner, correction[passed], len(spectrum)),
        rows=(starts_from_groups(owner, len(spectrum)), row_of),
    )
    return tabulate(select_rows(features, used), questions, parts.nodes_on_paths), rivals


def path_table(parts: Parts, labelled: LabelledBatch, search: Search, paths: Paths) -> Table:
    precursors = search.precursors
    right = np.abs(precursors.mass - labelled.mass[precursors.spectrum]) < RIGHT_PARENT_MASS
    questions = choices(precursors.spectrum, right, precursors.log_probability)
    return tabulate(path_evidence(search, paths), questions, parts.parent_mass_by_paths)


def labels_as_candidates(labelled: LabelledBatch, precursors: Precursors) -> Candidates:
    """The labels that one of `precursors` fits."""
    nearest = nearest_to_label(labelled, precursors)
    return take_rows(labelled.labels, precursors.spectrum[nearest])._replace(precursor=nearest)


def is_readable(labelled: LabelledBatch) -> Array:
    """Whether the peaks pin each label down.

    No search would propose one that they do not, so showing it would teach the trees that a
    stretch without peaks marks the right answer.
    """
    bonds = bond_sites(labelled.examples)
    matches = [labelled.batch.match(bonds, ion).peak for ion in labelled.instrument.primary_ions]
    bare = (np.max(matches, axis=0) < 0).astype(int)
    in_a_row = np.convolve(bare, np.ones(_MAX_BARE_RUN + 1, int))[: len(bare)]
    within = np.roll(bonds.spectrum, _MAX_BARE_RUN) == bonds.spectrum
    too_long = np.bincount(bonds.spectrum, within & (in_a_row > _MAX_BARE_RUN)) > 0
    return np.asarray(~too_long & (np.bincount(bonds.spectrum, bare) <= _MAX_BARE_BONDS))


def _against_labels(
    labelled: LabelledBatch, precursors: Precursors, rivals: Candidates
) -> tuple[Candidates, Array]:
    """The readable labels and their distinct rivals, sorted by spectrum; and those spectra."""
    labels = labels_as_candidates(labelled, precursors)
    labels = take_rows(labels, is_readable(labelled)[precursors.spectrum[labels.precursor]])
    candidates = join_rows(rivals, labels)
    spectrum = precursors.spectrum[candidates.precursor]
    rows = first_occurrences(candidates, spectrum)
    rows = rows[np.isin(spectrum[rows], precursors.spectrum[labels.precursor])]
    rows = rows[np.argsort(spectrum[rows], kind="stable")]
    return take_rows(candidates, rows), spectrum[rows]


def residue_table(
    parts: Parts, labelled: LabelledBatch, search: Search, paths: Paths, rivals: Candidates
) -> Table:
    """Each label against its rivals."""
    batch, precursors, alphabet = search
    candidates, spectrum = _against_labels(labelled, precursors, rivals)
    layout = RowNumbers(batch, alphabet).lay_out(candidates)
    right = labelled.is_right(candidates, spectrum, _SAME_RESIDUE)
    offset = prior_scores(precursors, candidates, alphabet) + _MARGIN * ~right
    questions = choices(spectrum, right, offset, rows=(layout.start, layout.row_of))
    reading = first_reading(search, paths)
    features = residue_features(batch, precursors, layout.rows, alphabet, reading)
    return tabulate(features, questions, parts.residues)


def ranker_table(parts: Parts, labelled: LabelledBatch, finalists: Finalists) -> Table:
    candidates, spectrum, features = finalists
    right = labelled.is_right(candidates, spectrum, RESIDUE_TOLERANCE)
    questions = choices(spectrum, right, features["log_share"], none_is_an_answer=True)
    return tabulate(features, questions, parts.ranker)


def right_residues(labelled: LabelledBatch, finalists: Finalists, rows: Array) -> Array:
    """For each residue of those finalists, one after another."""
    _, length, codes = finalists.candidates
    right = [
        matching_residues(
            labelled.alphabet.mass[codes[row, : length[row]]],
            np.array(labelled.examples[finalists.spectrum[row]].peptide.residue_masses),
        )
        for row in rows
    ]
    return np.concatenate([np.zeros(0, bool), *right])


def residue_confidence_table(
    parts: Parts, labelled: LabelledBatch, search: Search, finalists: Finalists
) -> Table:
    scores = ranker_scores(parts, finalists)
    rows = best_of_groups(scores, finalists.spectrum, _ANSWERS_TAUGHT)
    features = answer_evidence(search, finalists, scores, rows)
    questions = yes_or_no(right_residues(labelled, finalists, rows), agreement_log_odds(features))
    return tabulate(features, questions, parts.residue_confidence)
