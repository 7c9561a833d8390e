"""Pooling a journal's rows, and calibrating them for their run, one input at a time."""

import base64
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from mlscore.runs.composition import confidence_factor, odds_kept
from mlscore.runs.engine import Engine
from mlscore.runs.journal import Batches, Journal, Row
from mlscore.runs.pooling import Pool
from mlscore.runs.results import KINDS, MARK_COLUMNS, SHORTLIST, Marks, answer_columns
from mlscore.stages.confidence import spectrum_kinds
from mlscore.stages.confidence.answers import Answer

Revision = Callable[[Engine, Batches], Iterator[list[Row]]]  # of all an input's rows together
_OF_TAGS = ("tags", "tag_confidence")  # they are the spectrum's, and stay in its first row


def add_pooled(
    journal: Journal, engines: Mapping[str, Engine], revise: Revision, pooled: Journal
) -> None:
    """Add all the rows of `journal` to `pooled`. `engines` is by file."""
    for file, batches in journal.inputs():
        for rows in revise(engines[file], batches):
            pooled.add("rows", rows)


def pooled_batches(marks: Marks, engine: Engine, batches: Batches) -> Iterator[list[Row]]:
    """Of one input. Rows that are pooled already stay as they are."""
    judged = array("f")
    answers = Pool(engine, _shortlists(chain.from_iterable(batches()), judged)).answers()
    table = np.array(judged, float).reshape(-1, 1 + len(spectrum_kinds.KINDS))
    kept = iter(odds_kept(engine.setup.submodels, table[:, 0], table[:, 1:]).tolist())
    for batch in batches():
        rows: list[Row] = []
        for alone in _by_spectrum(batch):
            share = next(kept) if alone[0].pop(KINDS, None) else 1.0
            together = alone[0].pop(SHORTLIST, None) and next(answers)
            own = list(_revised(alone, together, marks, engine.setup.top) if together else alone)
            rows += own if share == 1 else _lowered(own, share)
        yield rows


def _shortlists(rows: Iterable[Row], judged: "array[float]") -> Iterator[bytes]:
    """Meanwhile each best answer's score and kinds are added to `judged`."""
    for row in rows:
        if KINDS in row:
            judged.extend((row["score"], *row[KINDS]))
        if SHORTLIST in row:
            yield base64.b64decode(row[SHORTLIST])


def _lowered(rows: list[Row], kept: float) -> list[Row]:
    factor = confidence_factor(rows[0]["confidence"], kept)
    return [row | {"confidence": round(row["confidence"] * factor, 6)} for row in rows]


def _by_spectrum(rows: Iterable[Row]) -> list[list[Row]]:
    groups: list[list[Row]] = []
    for row in rows:
        if row["rank"] == 1:
            groups.append([])
        groups[-1].append(row)
    return groups


def _revised(alone: list[Row], answers: list[Answer], marks: Marks, top: int) -> Iterator[Row]:
    """Where the answers are fewer than `top`, the spectrum's other rows follow them."""
    earlier = {row["full_peptide"] or row["peptide"]: row for row in alone}
    about = {name: x for name, x in alone[0].items() if name not in MARK_COLUMNS}
    rows = []
    for answer in answers:
        columns = answer_columns(answer, about["precursor_mz"])
        same = earlier.pop(columns["full_peptide"] or columns["peptide"], None)
        rows.append((same or about | marks(answer)) | columns)
    for row in list(earlier.values())[: top - len(rows)]:
        rows.append(
            row | {name: min(row[name], rows[-1][name]) for name in ("score", "confidence")}
        )
    for rank, row in enumerate(rows, 1):
        yield row | {"rank": rank} | {name: about[name] if rank == 1 else None for name in _OF_TAGS}
