"""Sequencing, and correcting precursors."""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TextIO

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
from mlscore.pipeline.answers import ParentMass
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.pipeline.results import corrected, precursor_table, sequence_rows, sequence_table
from mlscore.pipeline.run import Run
from mlscore.pipeline.search_results import database_marks
from mlscore.spectra.spectrum import Spectrum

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
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Sequence every spectrum. docs/usage.md gives the options and the table's columns.

    The table's `attrs` name the model and settings. If a file breaks off, IncompleteError is
    raised with the table of all that could be read, after `output` is written.
    """
    paths, settings = spectrum_paths(files), Options(**options)
    inputs = [*paths, *([Path(fasta)] if fasta else [])]
    is_whole = settings.rescoring and settings.gapped is None
    delivery = Delivery(output, format, _WHOLE_PEPTIDES if is_whole else ANY_TABLE, inputs)
    check_fdr(fdr)
    if fdr is not None and not settings.rescoring:
        raise InputError("an FDR needs confidences, and without rescoring there are none")
    if report:
        from mlscore.pictures.run_report import RunReport  # noqa: PLC0415 - matplotlib is slow

        if not is_whole:
            raise InputError("a report needs whole peptides: leave out --gapped and --no-rescoring")
        check_writable(Path(report), (".html", ".htm"), inputs)
        page = RunReport()
    run, work = Run(paths, load_unless_auto(model, tracking_uri), settings), sequence_rows
    run.provenance["fdr"] = fdr
    if fasta:
        index = open_index(Path(fasta))
        work = partial(sequence_rows, marks=partial(database_marks, index))
        run.provenance |= {"fasta": str(fasta), "fasta_sha256": index.sha256}

    def rows() -> Iterator[dict[str, Any]]:
        for spectrum, own in run.results(work):
            if report:
                page.offer(spectrum, own[0])
            yield from own

    table = sequence_table(rows(), settings, fdr, marked=bool(fasta))
    summarise(table, run, "sequenced")
    delivery.write(table, run)
    if report:
        with noting_failure(run), write_whole(Path(report)) as out:
            out.write(page.html(table, run.instruments))
    return whole_or_error(table, run)


def precursor(
    files: Files,
    output: PathLike | None = None,
    *,
    model: ModelLike = AUTO,
    method: str = "learned",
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
    results = run.results(Engine.parent_masses)
    if output and as_mgf:
        with write_whole(Path(output)) as out:
            table = precursor_table(_copied_to(out, results))
            if table.empty:
                raise InputError("; ".join(run.errors))
    else:
        table = precursor_table(results)
    if len(table):
        best = table[table["rank"] == 1]
        logger.info("%d spectra, %d with a parent mass", len(best), best["neutral_mass"].count())
    delivery.write(table, run)
    return whole_or_error(table, run)


def _copied_to(
    out: TextIO, results: Iterable[tuple[Spectrum, list[ParentMass]]]
) -> Iterator[tuple[Spectrum, list[ParentMass]]]:
    for spectrum, masses in results:
        write_mgf(corrected(spectrum, masses), out)
        yield spectrum, masses
