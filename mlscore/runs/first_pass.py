"""The first pass: each spectrum is read on its own, in batches that go to the journal."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from mlscore.engine import Engine
from mlscore.errors import InputError
from mlscore.execution.journal import require_same
from mlscore.execution.spool import Spooled
from mlscore.io.ranges import RangeError
from mlscore.parallel import Deferred, thread_count
from mlscore.runs.inputs import Input
from mlscore.runs.rows import packed, unpacked
from mlscore.runs.run import Run, Task
from mlscore.spectra.spectrum import Spectrum

# Round figures. A smaller batch is mostly Python's time; of so many turns the last is no matter.
_LEAST_BATCH, _TURNS = 128, 5


def journal_note(each: Input, n_spectra: int) -> dict[str, Any]:
    """Describe an entry with the rows of so many of an input's spectra."""
    settings = each.settings.settings_record() | {"model": None}  # its id counts, not its name
    return {"input": each.number, "spectra": n_spectra, "settings": settings, "found": each.found}


def spectra_in_journal(run: Run, each: Input) -> int:
    return sum(x.about["spectra"] for x in run.journal.entries if x.about["input"] == each.number)


def first_pass(run: Run, inputs: Iterable[Input]) -> Iterator[Input]:
    """Add to the journal the rows that it lacks."""
    for each in inputs:
        note, n_done = journal_note(each, 0), spectra_in_journal(run, each)
        for earlier in (x.about for x in run.journal.entries if x.about["input"] == each.number):
            require_same(earlier["settings"], note["settings"])
            each = replace(each, found=earlier["found"])
        if n_done == each.reading.n_spectra:
            run.advance(n_done, each.sources[-1].name, 1.0)
        else:
            run.done, engine = run.done + n_done, run.engine_for(each)
            size = _batch_size(run, engine, each.reading.n_spectra)
            work = partial(_rows, run.task, engine)
            for done in run.mapper(work, each.batches(size, n_done)):
                # A worker that has joined since the file was read may lack it.
                record, n, file, share = _sent(run, work, done) if callable(done) else done
                run.journal.note(note | {"spectra": n}, record)
                run.advance(n, file, share)
        places = [x.place for x in run.journal.entries if x.about["input"] == each.number]
        yield replace(each, rows=Spooled(run.journal, places, unpacked))


_Batch = Deferred[list[Spectrum]]
_Done = tuple[bytes, int, str, float]  # rows, of so many spectra of a file that is read so far


def _rows(task: Task, engine: Engine, batch: _Batch) -> _Done | _Batch:
    """Return the batch itself if its spectra cannot be read here."""
    try:
        spectra = batch()
    except RangeError:
        return batch
    rows = packed(task.first_pass(engine, spectra))
    return rows, len(spectra), spectra[-1].file, spectra[-1].share_read


def _sent(run: Run, work: Callable[[_Batch], Any], batch: _Batch) -> Any:
    try:
        return next(run.mapper(work, [batch().copy]))
    except RangeError:
        raise InputError("a file has changed while it was being read") from None


def _batch_size(run: Run, engine: Engine, n_spectra: int) -> int:
    """Choose a size by which a small file keeps every thread busy to its end."""
    most, threads = run.task.batch_size(engine), thread_count(run.options.threads)
    turns = math.ceil(n_spectra / (most * threads))
    even = max(math.ceil(n_spectra / (turns * threads)), _LEAST_BATCH)
    return min(even, most) if turns < _TURNS and not run.scheduler else most
