"""What each learned part is taught: its questions and their features, for one labelled batch."""

from dataclasses import replace

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_rank, join_rows, take_rows
from mlscore.chem.masses import WATER
from mlscore.evaluate.metrics import RIGHT_PARENT_MASS
from mlscore.features.agreement import RESIDUE_TOLERANCE, matching_residues
from mlscore.features.candidates import Candidates, first_occurrences
from mlscore.features.parent_mass import charge_features, parent_mass_features
from mlscore.features.precursors import Precursors, as_reported, candidate_masses
from mlscore.features.residues import lay_out, residue_features
from mlscore.features.table import select_rows
from mlscore.features.windows import ranked_window_attributes
from mlscore.learn.boosting import Table, tabulate
from mlscore.learn.characterize import bond_sites
from mlscore.learn.objective import choices, yes_or_no
from mlscore.learn.training_set import LabelledBatch
from mlscore.pipeline.stages import (
    Finalists,
    Paths,
    Search,
    answer_evidence,
    gather_evidence,
    path_evidence,
    ranker_scores,
)
from mlscore.scoring.confidence import agreement_log_odds
from mlscore.scoring.parts import Parts
from mlscore.scoring.rescoring import prior_scores
from mlscore.spectra.limits import possible_charges

_RIGHT_MASS = 0.3  # Da: nearer than a parent mass must be, so that the best bin is the one taught
_SAME_RESIDUE = 0.002  # Da: residues that no spectrum tells apart, such as D and deamidated N
# Most false nodes are plainly so. Past each spectrum's best supported, this share of them is kept.
_ALL_NODES_KEPT, _FALSE_NODE_SHARE = 40, 0.15
_MAX_BARE_RUN, _MAX_BARE_BONDS = 2, 4  # bonds without a primary ion: in a row, and in all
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


def node_table(parts: Parts, labelled: LabelledBatch, rng: np.random.Generator) -> Table:
    """Nodes are read with the candidate parent mass that is right."""
    candidates, _ = _candidates(labelled)
    precursors = take_rows(candidates, nearest_to_label(labelled, candidates))
    nodes, features, _ = gather_evidence(Search(labelled.batch, precursors, labelled.alphabet))
    bonds = bond_sites(labelled.examples)
    apart = 1e5  # keeps the spectra's masses from meeting
    total = (precursors.mass - WATER)[nodes.precursor]
    width = parts.instrument.fragment_tolerance.width(total)
    right = np.zeros(len(total), bool)
    # From either end, as the parent mass's error lies between the two.
    for true, found in (
        (bonds.prefix_mass, nodes.prefix_mass),
        (bonds.suffix_mass, total - nodes.prefix_mass),
    ):
        keys = np.sort(bonds.spectrum * apart + true)
        key = precursors.spectrum[nodes.precursor] * apart + found
        right |= np.searchsorted(keys, key + width) > np.searchsorted(keys, key - width)
    plain = group_rank(features["support"], nodes.precursor) >= _ALL_NODES_KEPT
    share = np.where(plain, _FALSE_NODE_SHARE, 1.0)
    kept = np.flatnonzero(right | (rng.random(len(right)) < share))
    # The offset undoes the thinning, so the trees learn the log-odds among all nodes.
    questions = yes_or_no(right[kept], -np.log(share[kept]))
    return tabulate(select_rows(features, kept), questions, parts.nodes)


def path_table(parts: Parts, labelled: LabelledBatch, search: Search, paths: Paths) -> Table:
    precursors = search.precursors
    right = np.abs(precursors.mass - labelled.mass[precursors.spectrum]) < RIGHT_PARENT_MASS
    questions = choices(precursors.spectrum, right, precursors.log_probability)
    return tabulate(path_evidence(search, paths), questions, parts.parent_mass_by_paths)


def labels_as_candidates(labelled: LabelledBatch, precursors: Precursors) -> Candidates:
    """The labels that one of `precursors` fits."""
    nearest = nearest_to_label(labelled, precursors)
    return take_rows(labelled.labels, precursors.spectrum[nearest])._replace(precursor=nearest)


def _is_readable(labelled: LabelledBatch) -> Array:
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


def residue_table(
    parts: Parts, labelled: LabelledBatch, search: Search, rivals: Candidates
) -> Table:
    """Each label against its rivals."""
    batch, precursors, alphabet = search
    labels = labels_as_candidates(labelled, precursors)
    labels = take_rows(labels, _is_readable(labelled)[precursors.spectrum[labels.precursor]])
    candidates = join_rows(rivals, labels)
    spectrum = precursors.spectrum[candidates.precursor]
    rows = first_occurrences(candidates, spectrum)
    rows = rows[np.isin(spectrum[rows], precursors.spectrum[labels.precursor])]
    rows = rows[np.argsort(spectrum[rows], kind="stable")]
    candidates, spectrum = take_rows(candidates, rows), spectrum[rows]
    layout = lay_out(batch, candidates, alphabet)
    questions = choices(
        spectrum,
        labelled.is_right(candidates, spectrum, _SAME_RESIDUE),
        prior_scores(precursors, candidates, alphabet),
        rows=(layout.start, layout.row_of),
    )
    return tabulate(
        residue_features(batch, precursors, layout.rows, alphabet), questions, parts.residues
    )


def ranker_table(parts: Parts, labelled: LabelledBatch, finalists: Finalists) -> Table:
    candidates, spectrum, features = finalists
    right = labelled.is_right(candidates, spectrum, RESIDUE_TOLERANCE)
    questions = choices(spectrum, right, features["log_share"], none_is_an_answer=True)
    return tabulate(features, questions, parts.ranker)


def residue_confidence_table(
    parts: Parts, labelled: LabelledBatch, search: Search, finalists: Finalists
) -> Table:
    scores = ranker_scores(parts, finalists)
    rows = best_of_groups(scores, finalists.spectrum, _ANSWERS_TAUGHT)
    _, length, codes = finalists.candidates
    right = [
        matching_residues(
            search.alphabet.mass[codes[row, : length[row]]],
            np.array(labelled.examples[finalists.spectrum[row]].peptide.residue_masses),
        )
        for row in rows
    ]
    features = answer_evidence(search, finalists, scores, rows)
    questions = yes_or_no(np.concatenate([np.zeros(0, bool), *right]), agreement_log_odds(features))
    return tabulate(features, questions, parts.residue_confidence)
