"""What training runs over each batch between two fits. Any of it may be sent to a cluster."""

from collections.abc import Mapping
from typing import NamedTuple

from mlscore.arrays import join_rows, take_rows
from mlscore.features.candidates import Candidates
from mlscore.features.precursors import Precursors
from mlscore.learn import tables
from mlscore.learn.boosting import Table
from mlscore.learn.training_set import LabelledBatch, Part
from mlscore.pipeline import stages
from mlscore.pipeline.effort import TRAINING
from mlscore.pipeline.stages import Finalists, Paths, Search
from mlscore.scoring.parent_mass import rank_precursors
from mlscore.scoring.parts import Parts
from mlscore.sequencers.refill import refill

_RIVALS = 24  # of each label, from the search
_NEIGHBOURS = 12  # and from changing the label itself


class Found(NamedTuple):
    """A search's outcome, without the cleaned peaks, which are quick to make again."""

    precursors: Precursors
    paths: Paths

    def of(self, labelled: LabelledBatch) -> tuple[Search, Paths]:
        return Search(labelled.batch, self.precursors, labelled.alphabet), self.paths


def search(unseen_by: Mapping[Part, Parts], parts: Parts, labelled: LabelledBatch) -> Found:
    """Under the precursors of a parent-mass model that has not seen the batch."""
    ranked = rank_precursors(unseen_by[labelled.part], labelled.batch, labelled.sought, "learned")
    likely = take_rows(ranked, stages.likely_precursors(ranked, TRAINING))
    paths = stages.find_paths(parts, Search(labelled.batch, likely, labelled.alphabet), TRAINING)
    return Found(likely, paths._replace(edges=None))


def path_table(parts: Parts, labelled: LabelledBatch, found: Found) -> Table:
    return tables.path_table(parts, labelled, *found.of(labelled))


def reconsider(parts: Parts, labelled: LabelledBatch, found: Found) -> Found:
    return Found(stages.reconsider_precursors(parts, *found.of(labelled)).precursors, found.paths)


def against_paths(parts: Parts, labelled: LabelledBatch, found: Found) -> Table:
    rivals, _ = stages.best_paths(*found.of(labelled), _RIVALS)
    return _residue_table(parts, labelled, found, rivals)


def against_draft(
    draft: Parts, parts: Parts, labelled: LabelledBatch, found: Found
) -> tuple[Table, Finalists]:
    pool = stages.rescore(draft, *found.of(labelled), TRAINING)
    rivals = take_rows(pool.candidates, pool.best(_RIVALS))
    return _residue_table(parts, labelled, found, rivals), stages.choose_finalists(pool, TRAINING)


def _residue_table(
    parts: Parts, labelled: LabelledBatch, found: Found, rivals: Candidates
) -> Table:
    labels = tables.labels_as_candidates(labelled, found.precursors)
    neighbours = refill(found.paths.nodes, labels, labelled.alphabet, _NEIGHBOURS)
    return tables.residue_table(parts, labelled, *found.of(labelled), join_rows(rivals, neighbours))


def finalists(parts: Parts, labelled: LabelledBatch, found: Found) -> Finalists:
    return stages.choose_finalists(stages.rescore(parts, *found.of(labelled), TRAINING), TRAINING)


def residue_confidence_table(
    parts: Parts, labelled: LabelledBatch, found: Found, best: Finalists
) -> Table:
    return tables.residue_confidence_table(parts, labelled, found.of(labelled)[0], best)
