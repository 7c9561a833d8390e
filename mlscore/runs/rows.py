"""The one schema of the rows that go from step to step: a row for each spectrum and rank."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mlscore.arrays import Array
from mlscore.chem.notation import read_answer
from mlscore.evidence import SOURCES
from mlscore.evidence.combining import PRIORS
from mlscore.execution.spool import compressed, decompressed
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.confidence.answering import Answers
from mlscore.stages.confidence.answers import Answer

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
_OF_SPECTRA = {
    "file": _TEXT,
    "spectrum_index": _WHOLE,
    "title": _TEXT,
    "scan": _WHOLE,
    "retention_time": _REAL,
    "precursor_mz": _REAL,
    "charge": _WHOLE,
    "rank": _WHOLE,
    "status": _TEXT,
    "native_id": _TEXT,
    "file_position": _WHOLE,
}
SCHEMA = pa.schema(
    _OF_SPECTRA
    | dict.fromkeys(("peptide", "gapped_peptide", "tags", "tag_confidence"), _TEXT)
    | dict.fromkeys(("score", "confidence", "q_value", "mass_error_ppm"), _REAL)
    | dict.fromkeys(("residue_confidence", "gapped_confidence", PRIORS), pa.list_(_REAL))
    | dict.fromkeys(("isotope_error", "support"), _WHOLE)
    | dict.fromkeys(("database", "database_peptide", "proteins"), _TEXT)
    | dict.fromkeys(("peptide_q_value", "neutral_mass"), _REAL)
    | {
        name: kind
        for source in SOURCES
        for name, kind in {**source.columns, **source.hidden_columns}.items()
    }
    # The rest is in a spectrum's first row: for the second pass, and for calibrating.
    | dict.fromkeys(("candidates", "fingerprint", "nodes"), pa.binary())
    | {"first_score": _REAL, "kinds": pa.list_(_REAL)}
    | {"match_features": pa.list_(pa.float32()), "peptide_hashes": pa.list_(_WHOLE)}
)
OK = "ok"
_LARGE_BATCH = 4096  # rows, beside which the cost of each batch is small; a round figure

Rows = Iterable[pa.RecordBatch]  # it can be gone through again, and keeps a spectrum's together


def packed(rows: pa.RecordBatch) -> bytes:
    return compressed(rows.serialize())


def unpacked(record: bytes) -> pa.RecordBatch:
    return pa.ipc.read_record_batch(decompressed(record), SCHEMA)


def in_larger_batches(batches: Rows) -> Iterator[pa.RecordBatch]:
    waiting: list[pa.RecordBatch] = []
    for rows in batches:
        waiting.append(rows)
        if sum(map(len, waiting)) >= _LARGE_BATCH:
            yield pa.concat_batches(waiting)
            waiting = []
    if waiting:
        yield pa.concat_batches(waiting)


def with_columns(rows: pa.RecordBatch, columns: Mapping[str, Any]) -> pa.RecordBatch:
    """Set those columns, of which the schema must know each. Any that is missing is left null."""
    every = dict(zip(rows.schema.names, rows.columns, strict=True)) | {
        name: pa.array(cells, SCHEMA.field(name).type, from_pandas=True)
        for name, cells in columns.items()
    }
    arrays = [every[x.name] if x.name in every else pa.nulls(len(rows), x.type) for x in SCHEMA]
    return pa.RecordBatch.from_arrays(arrays, schema=SCHEMA)


def spectrum_rows(spectra: Sequence[Spectrum], statuses: Sequence[str | None]) -> pa.RecordBatch:
    """Make each spectrum the row that it has without an answer."""
    cells = (
        (
            *(x.file, x.index, x.title, x.scan, x.retention_time, x.precursor_mz),
            *(x.charges[0] if len(x.charges) == 1 else None, 1, status, x.native_id or None),
            x.index if x.file_position is None else x.file_position,
        )
        for x, status in zip(spectra, statuses, strict=True)
    )
    columns = dict(zip(_OF_SPECTRA, zip(*cells, strict=True), strict=True))
    return pa.RecordBatch.from_pydict(columns, pa.schema(_OF_SPECTRA))


def first_rows(rows: pa.RecordBatch) -> pa.RecordBatch:
    return rows.filter(pc.equal(rows["rank"], 1))


def ranked_rows(first: pa.RecordBatch, cells: Sequence[Sequence[Mapping[str, Any]]]) -> Any:
    """Give the spectra whose first rows those are a row for each of their mappings of cells."""
    every = [row for own in cells for row in own or [{}]]
    sizes = [len(own) or 1 for own in cells]
    rows = first.select(list(_OF_SPECTRA)).take(np.repeat(np.arange(len(sizes)), sizes))
    columns = {"rank": [rank for size in sizes for rank in range(1, size + 1)]}
    for name in set[str]().union(*every):
        known = rows[name].to_pylist() if name in _OF_SPECTRA else [None] * len(every)
        columns[name] = [row.get(name, x) for row, x in zip(every, known, strict=True)]
    return with_columns(rows, columns)


def answer_cells(answer: Answer, precursor_mz: float | None) -> dict[str, Any]:
    isotope_error, ppm = answer.mass_error(precursor_mz)
    cells = {
        "charge": answer.charge,
        "status": OK,
        "peptide": str(answer.peptide),
        "score": answer.score,
        "confidence": answer.confidence,
        "residue_confidence": answer.residue_confidence,
        "mass_error_ppm": round(ppm, 2),
        "isotope_error": isotope_error,
        "support": 1,
    }
    if answer.gapped:
        cells["gapped_peptide"], cells["gapped_confidence"] = answer.gapped
    if answer.tags:
        cells["tags"] = ",".join(map(str, answer.tags))
        cells["tag_confidence"] = ",".join(f"{tag.share:.3f}" for tag in answer.tags)
    return cells | dict(answer.notes)


def answer_rows(first: pa.RecordBatch, answers: Answers) -> pa.RecordBatch:
    pairs = zip(answers, first["precursor_mz"].to_pylist(), strict=True)
    return ranked_rows(first, [[answer_cells(x, mz) for x in own] for own, mz in pairs])


def answers_in(rows: pa.RecordBatch, notes: Sequence[str] = ()) -> Answers:
    """Read each spectrum's answers back, with the cells of those columns as their notes."""
    names = ("rank", "peptide", "charge", "score", "confidence", "residue_confidence", *notes)
    answers: Answers = []
    for rank, text, charge, score, confidence, residues, *cells in zip(
        *(rows[name].to_pylist() for name in names), strict=True
    ):
        answers += [[]] * (rank == 1)
        if text:
            own = {name: x for name, x in zip(notes, cells, strict=True) if x is not None}
            chance = np.nan if confidence is None else confidence
            answers[-1].append(
                Answer(read_answer(text), charge, score, chance, residues, notes=own)
            )
    return answers


def best_cells(rows: Iterable[Rows], name: str) -> Any:
    """Gather a column's cell in each spectrum's first row, over all those inputs."""
    cells = [x[name].filter(pc.equal(x["rank"], 1)) for batches in rows for x in batches]
    return pa.chunked_array(cells, SCHEMA.field(name).type).combine_chunks()


def as_numbers(cells: Any) -> Array:
    """Convert a column to NumPy, with NaN for a null."""
    return np.asarray(cells.to_numpy(zero_copy_only=False))


class Changed:
    """These rows have columns set as they are read, from what only the whole run tells."""

    def __init__(
        self, rows: Rows, first: int, change: Callable[[pa.RecordBatch, Array], Mapping[str, Any]]
    ) -> None:
        """Call `change` with each batch, and its rows' spectra as numbered from `first`."""
        self._rows, self._first, self._change = rows, first, change

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        before = self._first
        for rows in self._rows:
            spectrum = before + np.cumsum(as_numbers(rows["rank"]) == 1) - 1
            before = spectrum[-1] + 1
            yield with_columns(rows, self._change(rows, spectrum))
