"""What the functions that give a result table share: checks beforehand, and handing it over."""

import json
import logging
import time
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from mlscore.errors import IncompleteError, InputError
from mlscore.io.output import TABLE_SEPARATORS, check_writable, write_table, write_whole
from mlscore.io.source import PathLike
from mlscore.pipeline.run import Run

logger = logging.getLogger(__name__)


def check_fdr(fdr: float | None) -> None:
    if fdr is not None and not 0 <= fdr <= 1:
        raise InputError(f"the FDR must be from 0 to 1, not {fdr}")


def check_output(output: PathLike | None, inputs: Iterable[Path], *also: str) -> None:
    if output:
        check_writable(Path(output), (*TABLE_SEPARATORS, *also), inputs)


def summarise(table: pd.DataFrame, started: float) -> None:
    if len(table):
        statuses = table.loc[table["rank"] == 1, "status"].str.replace(":.*", "", regex=True)
        counts = ", ".join(f"{n} {status}" for status, n in statuses.value_counts().items())
        logger.info("%d spectra in %.1f s: %s", len(statuses), time.monotonic() - started, counts)


def delivered(table: pd.DataFrame, run: Run, output: PathLike | None) -> pd.DataFrame:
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
