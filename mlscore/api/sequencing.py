"""Sequencing, and correcting precursors."""

import logging
from collections import deque
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mlscore.api.delivery import Delivery, check_fdr, noting_failure, summarise, whole_or_error
from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.database.index import open_index
from mlscore.errors import InputError
from mlscore.io.output import check_writable, write_whole
from mlscore.io.results import ANY_TABLE
from mlscore.io.source import Files, PathLike
from mlscore.io.spectra.mgf import write_mgf
from mlscore.io.spectrum_files import spectrum_paths
from mlscore.pipeline.engine import FAST_BATCH
from mlscore.pipeline.journal import Journal
from mlscore.pipeline.options import Options
from mlscore.pipeline.results import (
    PRECURSOR_COLUMNS,
    corrected,
    precursor_rows,
    sequence_columns,
    sequence_results,
    sequence_rows,
)
from mlscore.pipeline.run import Run
from mlscore.pipeline.search_results import database_marks

logger = logging.getLogger(__name__)

_WHOLE_PEPTIDES = (*ANY_TABLE, "mztab", "peaks", "benchmark")


def sequence(
    files: Files,
    output: PathLike | None = None,
    *,
    model: ModelLike = AUTO,
    fdr: float | None = None,
    fasta: PathLike | None = None,
    format: str | None = None,
    report: PathLike | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    keep_table: bool = True,
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Sequence every spectrum. docs/usage.md gives the options and the table's columns.

    The table's `attrs` name the model and settings. Without `keep_table` it is left empty, so that
    memory does not grow with the run. If a file breaks off, IncompleteError is raised with the
    table of all that could be read, after `output` is written.
    """
    paths, settings = spectrum_paths(files), Options(**options)
    inputs = [*paths, *([Path(fasta)] if fasta else [])]
    is_whole = settings.rescoring and settings.gapped is None
    formats = _WHOLE_PEPTIDES if is_whole else ANY_TABLE
    delivery = Delivery(output, format, formats, inputs, resume)
    check_fdr(fdr)
    if fdr is not None and not settings.rescoring:
        raise InputError("an FDR needs confidences, and without rescoring there are none")
    if report:
        from mlscore.pictures.run_report import run_report  # noqa: PLC0415 - matplotlib is slow

        if not is_whole:
            raise InputError("a report needs whole peptides: leave out --gapped and --no-rescoring")
        check_writable(Path(report), (".html", ".htm"), inputs)
    batch_size = FAST_BATCH if settings.effort == "fast" else None
    run = Run(paths, load_unless_auto(model, tracking_uri), settings, scheduler, batch_size)
    work = sequence_rows
    run.provenance["fdr"] = fdr
    if fasta:
        index = open_index(Path(fasta))
        work = partial(sequence_rows, marks=partial(database_marks, index))
        run.provenance |= {"fasta": str(fasta), "fasta_sha256": index.sha256}
    with delivery.journal(run) as journal:
        is_all_there = not keep_table and (not report or Path(report).exists())
        if delivery.is_finished(run, journal) and is_all_there:
            logger.info("%s is already finished", output)
            return pd.DataFrame()
        deque(run.results(work, journal), 0)
        results = sequence_results(journal, sequence_columns(settings, bool(fasta)), fdr)
        summarise(results.statuses_within_fdr(), run, "sequenced")
        table = delivery.write(results.tables, run, keep_table or bool(report))
    if report:
        with noting_failure(run), write_whole(Path(report)) as out:
            out.write(run_report(table, paths, run.instruments))
    return whole_or_error(table, run)


def precursor(
    files: Files,
    output: PathLike | None = None,
    *,
    model: ModelLike = AUTO,
    method: str = "learned",
    keep_table: bool = True,
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Rank each spectrum's charges and parent masses.

    An `output` that ends in .mgf gets the spectra, with each rank's precursor in place.
    """
    paths = spectrum_paths(files)
    as_mgf = Path(output or "").suffix.lower() == ".mgf"
    delivery = Delivery(output, "mgf" if as_mgf else None, (*ANY_TABLE, "mgf"), paths)
    run = Run(
        paths, load_unless_auto(model, tracking_uri), Options(precursor_method=method, **options)
    )
    # The journal has no name, as this cannot be resumed.
    with closing(Journal(None, {})) as journal:
        n_found = 0
        with write_whole(Path(output)) if output and as_mgf else nullcontext() as out:
            for spectrum, rows in run.results(precursor_rows, journal):
                n_found += "neutral_mass" in rows[0]
                if out:
                    write_mgf(corrected(spectrum, rows), out)
            if not run.done:
                raise InputError("; ".join(run.errors))
        logger.info("%d spectra, %d with a parent mass", run.done, n_found)
        table = delivery.write(partial(journal.tables, PRECURSOR_COLUMNS), run, keep_table)
    return whole_or_error(table, run)
