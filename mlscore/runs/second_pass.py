"""The second pass: the sources of evidence are consulted, and the rows are made again."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mlscore.arrays import Array, join_rows, starts_from_groups, starts_from_sizes, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.notation import read_answer
from mlscore.engine import Engine
from mlscore.evidence.candidate_table import Chunk, first_pass_table
from mlscore.evidence.chunks import Chunks
from mlscore.evidence.combining import combined
from mlscore.evidence.copies import originals
from mlscore.evidence.source import Describe, RunEvidence
from mlscore.execution.spool import Spool, Spooled, pickled, unpickled
from mlscore.parallel import Deferred
from mlscore.runs.inputs import Input
from mlscore.runs.rows import (
    Rows,
    answer_rows,
    answers_in,
    as_numbers,
    best_cells,
    first_rows,
    in_larger_batches,
    packed,
    unpacked,
)
from mlscore.runs.run import Run, Task
from mlscore.stages.candidates import residue_masses
from mlscore.stages.confidence.answering import Answers
from mlscore.stages.confidence.top_candidates import CANDIDATE, FINGERPRINT_SIZE, NODE

logger = logging.getLogger(__name__)

_SURE = 0.7  # the confidence from which other inputs hear of an answer; a round figure
_OF_THE_SPECTRUM = ("tags", "tag_confidence", "kinds", "first_score")  # they stay in its first row


def second_pass(run: Run, inputs: Iterable[Input]) -> Iterator[Input]:
    """Leave alone the rows that list no candidate, as when a worker has done this step."""
    spool, everywhere = Spool(), Counter[str]()
    if needs_all := any(source.needs_other_inputs for source in run.evidence):
        inputs = [replace(each, kept=None) if each.number else each for each in inputs]
        for each in inputs:
            everywhere.update(_sure_peptides(each))
    for each in inputs:
        if run.evidence and any(x["candidates"].null_count < len(x) for x in each.rows):
            evidence, opinions = run_evidence(run, each), {}
            evidence.elsewhere = everywhere - _sure_peptides(each) if needs_all else {}
            for source in run.evidence:
                opinions[source.name] = source.consult(evidence)
                evidence.add_priors(opinions[source.name].priors)
            describe = [opinion.describe for opinion in opinions.values()]
            is_hearsay = [source.is_hearsay for source in run.evidence]
            revise = partial(_revised, run.task, evidence.engine, describe, is_hearsay)
            pairs = zip(_deferred(each.rows), evidence.chunks.deferred(), strict=True)
            revised = in_larger_batches(map(unpacked, run.mapper(revise, pairs)))
            places = [spool.add(packed(rows)) for rows in revised]
            found = {name: x.found for name, x in opinions.items() if x.found}
            each = replace(each, rows=Spooled(spool, places, unpacked), found=found)
        for text in each.found.values():
            logger.info("%s: %s", each.settings.file, text)
        for file in run.provenance["files"] if each.found else ():
            if any(source.name == file["file"] for source in each.sources):
                file["found"] = dict(each.found)
        yield replace(each, kept=None)


def _sure_peptides(each: Input) -> Counter[str]:
    """Count the first pass's sure answers by their letters."""
    is_sure = as_numbers(best_cells([each.rows], "confidence")) > _SURE
    texts = best_cells([each.rows], "peptide").filter(is_sure).to_pylist()
    return Counter(read_answer(text).backbone for text in texts)


def _deferred(rows: Rows) -> Iterator[Deferred[pa.RecordBatch]]:
    return rows.deferred() if isinstance(rows, Spooled) else (x.slice for x in rows)


class _Answered(NamedTuple):
    """A row is a spectrum with a candidate. The rest is what tells whether it is a copy."""

    spectrum: Array
    fingerprint: Array
    charge: Array
    mass: Array
    score: Array


def run_evidence(run: Run, each: Input) -> RunEvidence:
    """Gather what the first pass has found of an input."""
    engine, answered, first = run.engine_for(each), list[_Answered](), [0]

    def records() -> Iterator[bytes]:
        work = partial(_chunk_of, engine.setup.alphabet)
        for record, size, own in run.mapper(work, _deferred(each.rows)):
            answered.append(own._replace(spectrum=first[-1] + own.spectrum))
            first.append(first[-1] + size)
            yield record

    chunks = Chunks(Spooled.of(records(), unpickled), first[:-1])
    (number, *about), original = join_rows(*answered), np.arange(each.reading.n_spectra)
    original[number] = number[originals(*about)]
    return RunEvidence(engine, chunks, original, each.spectra, run.mapper)


def _chunk_of(alphabet: Alphabet, rows: Deferred[pa.RecordBatch]) -> tuple[bytes, int, _Answered]:
    """Return the packed chunk of those rows' spectra, its size, and their answers."""
    first = first_rows(rows())
    listed = [cell or b"" for cell in first["candidates"].to_pylist()]
    spectrum = np.repeat(np.arange(len(first)), [len(x) // CANDIDATE.itemsize for x in listed])
    table = first_pass_table(spectrum, np.frombuffer(b"".join(listed), CANDIDATE))
    best = np.unique(starts_from_groups(spectrum, 0))[:-1]
    peaks = np.frombuffer(b"".join(first["fingerprint"].drop_null().to_pylist()), np.int8)
    answered = _Answered(
        spectrum[best],
        peaks.reshape(-1, FINGERPRINT_SIZE),
        table.charge[best],
        residue_masses(take_rows(table.peptides, best), alphabet).sum(axis=1),
        as_numbers(first["score"])[spectrum[best]],
    )
    graphs = [cell or b"" for cell in first["nodes"].to_pylist()]
    node_start = starts_from_sizes([len(x) // NODE.itemsize for x in graphs])
    chunk = Chunk(0, len(first), table, np.frombuffer(b"".join(graphs), NODE), node_start)
    return pickled(chunk), len(first), answered


def _revised(
    task: Task,
    engine: Engine,
    describers: Sequence[Describe],
    is_hearsay: Sequence[bool],
    given: tuple[Deferred[pa.RecordBatch], Deferred[Chunk]],
) -> bytes:
    rows, chunk = given[0](), given[1]()
    alone, answers = answers_in(rows, _OF_THE_SPECTRUM), Answers()
    for number, ranked in enumerate(combined(engine.setup, chunk.candidates, alone, is_hearsay)):
        answers.append([])
        carried = dict(alone[number][0].notes) if alone[number] else {}
        for answer in ranked:
            notes = {name: x for name, x in answer.notes.items() if name not in _OF_THE_SPECTRUM}
            answer = answer._replace(notes=notes if answers[-1] else carried | notes)
            for describe in reversed(describers):
                answer = describe(chunk.first + number, answer)
            answers[-1].append(answer.with_gaps(engine.setup.gapped))
    return packed(answer_rows(first_rows(rows), task.marked(answers)))
