"""Sequencing, and correcting precursors."""

import logging
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from mlscore.api.delivery import check_fdr, check_output, delivered, summarise
from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.database.index import open_index
from mlscore.errors import InputError
from mlscore.io.mgf import write_mgf
from mlscore.io.output import write_whole
from mlscore.io.source import Files, PathLike, as_paths
from mlscore.pipeline.answers import ParentMass
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.pipeline.results import corrected, precursor_table, sequence_rows, sequence_table
from mlscore.pipeline.run import Run
from mlscore.pipeline.search_results import database_marks
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)


def sequence(
    files: Files,
    output: PathLike | None = None,
    *,
    model: ModelLike = AUTO,
    fdr: float | None = None,
    fasta: PathLike | None = None,
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Sequence every spectrum. docs/usage.md gives the options and the table's columns.

    The table's `attrs` name the model and settings. If a file breaks off, IncompleteError is
    raised with the table of all that could be read, after `output` is written.
    """
    paths, started = as_paths(files), time.monotonic()
    check_fdr(fdr)
    check_output(output, [*paths, *([Path(fasta)] if fasta else [])])
    settings = Options(**options)
    if fdr is not None and not settings.rescoring:
        raise InputError("an FDR needs confidences, and without rescoring there are none")
    run = Run(paths, load_unless_auto(model, tracking_uri), settings)
    work = sequence_rows
    if fasta:
        index = open_index(Path(fasta))
        work = partial(sequence_rows, marks=partial(database_marks, index))
        run.provenance |= {"fasta": str(fasta), "fasta_sha256": index.sha256}
    rows = (row for _, of_spectrum in run.results(work) for row in of_spectrum)
    table = sequence_table(rows, settings, fdr, marked=bool(fasta))
    summarise(table, started)
    run.provenance["fdr"] = fdr
    return delivered(table, run, output)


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
    paths = as_paths(files)
    check_output(output, paths, ".mgf")
    run = Run(
        paths, load_unless_auto(model, tracking_uri), Options(precursor_method=method, **options)
    )
    results = run.results(Engine.parent_masses)
    if output and Path(output).suffix.lower() == ".mgf":
        with write_whole(Path(output)) as out:
            table = precursor_table(_copied_to(out, results))
            if table.empty:
                raise InputError("; ".join(run.errors))
    else:
        table = precursor_table(results)
    if len(table):
        best = table[table["rank"] == 1]
        logger.info("%d spectra, %d with a parent mass", len(best), best["neutral_mass"].count())
    return delivered(table, run, output)


def _copied_to(
    out: TextIO, results: Iterable[tuple[Spectrum, list[ParentMass]]]
) -> Iterator[tuple[Spectrum, list[ParentMass]]]:
    for spectrum, masses in results:
        write_mgf(corrected(spectrum, masses), out)
        yield spectrum, masses
