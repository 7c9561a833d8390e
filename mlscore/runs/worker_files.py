"""A study on a cluster: each file is read, sequenced and pooled by one worker's thread.

The command then only writes the results, so it can keep far more cores busy than by sending out
batches. A file that the worker does not find, byte for byte, is still sent in batches.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from mlscore.detection import Detected, Finding, report_findings
from mlscore.evidence.source import Source as EvidenceSource
from mlscore.io.source import is_stream
from mlscore.io.spectrum_sources import SpectrumFile
from mlscore.model.model import Model
from mlscore.model.shipped import shipped_model
from mlscore.options import Options
from mlscore.runs.first_pass import journal_note, spectra_in_journal
from mlscore.runs.inputs import Input, inputs_of
from mlscore.runs.reading import Reading
from mlscore.runs.rows import packed
from mlscore.runs.run import Run, Step, Task

logger = logging.getLogger(__name__)

# With fewer, batches keep as many cores busy: see `client_share` in experiments/scale.py.
MIN_FILES = 8


class _Job(NamedTuple):
    steps: Sequence[Step]  # from detection on
    model: Model | None
    options: Options
    task: Task
    evidence: list[EvidenceSource]


class _Order(NamedTuple):
    input: Input
    checksums: list[str]
    is_begun: bool  # then the worker only finds its settings again


class _Outcome(NamedTuple):
    reading: Reading
    # The fields of a `Detected`, with only the name of its model. None without any spectrum.
    settings: tuple[str, Options, list[Finding], list[str]] | None = None
    found: dict[str, str] | None = None
    rows: bytes = b""


def is_study(run: Run) -> bool:
    are_files = all(isinstance(source, SpectrumFile) for source in run.sources)
    are_apart = not run.adapt and not any(source.needs_other_inputs for source in run.evidence)
    return are_files and are_apart and len(inputs_of(run.sources)) >= MIN_FILES


def detect_on_workers(steps: Sequence[Step], run: Run, inputs: Iterable[Input]) -> Iterator[Input]:
    """Have workers take the inputs through those steps, and put their rows in the journal."""
    job = _Job(steps, run.model, replace(run.options, threads=1), run.task, run.evidence)
    orders = [
        _Order(each, [run.checksums[x] for x in each.sources], spectra_in_journal(run, each) > 0)
        for each in inputs
    ]
    for order, outcome in zip(orders, run.mapper(partial(_on_a_worker, job), orders), strict=True):
        each, name = order.input, order.input.sources[0].name
        if outcome is None:
            logger.info("%s: a worker lacks this file at this path, so its spectra are sent", name)
            yield from steps[0](run, [each])
            continue
        each = replace(each, reading=outcome.reading, found=outcome.found or {})
        if outcome.settings:
            model, options, findings, warnings = outcome.settings
            options = replace(options, threads=run.options.threads)
            detected = Detected(
                name, run.model or shipped_model(model), options, findings, warnings
            )
            report_findings(detected, run.model, run.options)
            each = replace(each, detected=detected)
        if outcome.rows:
            run.journal.note(journal_note(each, each.reading.n_spectra), outcome.rows)
        if run.admit(each):
            yield each


def _has_files(order: _Order) -> bool:
    try:
        sources = order.input.sources
        return not any(is_stream(x.path) for x in sources) and (
            [source.checksum() for source in sources] == order.checksums
        )
    except OSError:
        return False


def _on_a_worker(job: _Job, order: _Order) -> _Outcome | None:
    if not _has_files(order):
        return None
    run = Run(order.input.sources, job.model, job.options, job.task, evidence=job.evidence)
    inputs: Iterable[Input] = [order.input]
    for step in job.steps[: 1 if order.is_begun else None]:
        inputs = step(run, inputs)
    for each in inputs:
        x, rows = each.settings, list(each.rows)
        settings = (x.model.name, x.options, x.findings, x.warnings)
        record = packed(pa.concat_batches(rows)) if rows else b""
        return _Outcome(each.reading, settings, dict(each.found), record)
    return _Outcome(Reading(0, run.errors, run.passed_over, set()))
