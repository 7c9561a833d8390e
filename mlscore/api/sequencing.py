"""Sequencing, and correcting precursors."""

import json
import logging
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.errors import IncompleteError, InputError
from mlscore.io.mgf import write_mgf
from mlscore.io.output import TABLE_SEPARATORS, check_writable, write_table, write_whole
from mlscore.io.source import Files, PathLike, as_paths
from mlscore.pipeline.answers import ParentMass
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.pipeline.results import corrected, precursor_table, sequence_rows, sequence_table
from mlscore.pipeline.run import Run
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)


def sequence(
    files: Files,
    output: PathLike | None = None,
    *,
    model: ModelLike = AUTO,
    fdr: float | None = None,
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Sequence every spectrum. docs/usage.md gives the options and the table's columns.

    The table's `attrs` name the model and settings. If a file breaks off, IncompleteError is
    raised with the table of all that could be read, after `output` is written.
    """
    paths, started = as_paths(files), time.monotonic()
    if fdr is not None and not 0 <= fdr <= 1:
        raise InputError(f"the FDR must be from 0 to 1, not {fdr}")
    if output:
        check_writable(Path(output), TABLE_SEPARATORS, paths)
    settings = Options(**options)
    if fdr is not None and not settings.rescoring:
        raise InputError("an FDR needs confidences, and without rescoring there are none")
    run = Run(paths, load_unless_auto(model, tracking_uri), settings)
    rows = (row for _, of_spectrum in run.results(sequence_rows) for row in of_spectrum)
    table = sequence_table(rows, settings, fdr)
    statuses = table.loc[table["rank"] == 1, "status"].str.replace(":.*", "", regex=True)
    if len(table):
        counts = ", ".join(f"{n} {status}" for status, n in statuses.value_counts().items())
        logger.info("%d spectra in %.1f s: %s", len(statuses), time.monotonic() - started, counts)
    run.provenance["fdr"] = fdr
    return _delivered(table, run, output)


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
    if output:
        check_writable(Path(output), (*TABLE_SEPARATORS, ".mgf"), paths)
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
    return _delivered(table, run, output)


def _copied_to(
    out: TextIO, results: Iterable[tuple[Spectrum, list[ParentMass]]]
) -> Iterator[tuple[Spectrum, list[ParentMass]]]:
    for spectrum, masses in results:
        write_mgf(corrected(spectrum, masses), out)
        yield spectrum, masses


def _delivered(table: pd.DataFrame, run: Run, output: PathLike | None) -> pd.DataFrame:
    if table.empty:
        raise InputError("; ".join(run.errors))
    table.attrs.update(run.provenance)
    errors = list(run.errors)
    if output:
        try:
            _write(table, Path(output))
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise IncompleteError("; ".join(errors), table)
    return table


def _write(table: pd.DataFrame, path: Path) -> None:
    if separator := TABLE_SEPARATORS.get(path.suffix.lower()):
        with write_whole(path) as out:
            write_table(table, out, separator)
    with write_whole(path.with_name(f"{path.name}.json")) as out:
        out.write(json.dumps(table.attrs, indent=1) + "\n")
