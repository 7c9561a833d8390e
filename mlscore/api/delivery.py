"""What the functions that give a result table share: checks beforehand, and handing it over."""

import json
import logging
import sys
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mlscore.errors import IncompleteError, InputError, require_choice
from mlscore.io.output import check_writable, write_whole, write_whole_bytes
from mlscore.io.results import FORMATS, format_by_suffix
from mlscore.io.source import PathLike
from mlscore.pipeline.results import OK
from mlscore.pipeline.run import Run

logger = logging.getLogger(__name__)

STDOUT = Path("-")


def check_fdr(fdr: float | None) -> None:
    if fdr is not None and not 0 <= fdr <= 1:
        raise InputError(f"the FDR must be from 0 to 1, not {fdr}")


class Delivery:
    """Where a table is to go, checked before the work starts. Its settings go beside it."""

    def __init__(
        self,
        output: PathLike | None,
        format: str | None,
        formats: Collection[str],
        inputs: Sequence[Path],
    ) -> None:
        self._path = path = Path(output) if output else None
        self._format = format or (
            "tsv" if path in (None, STDOUT) else format_by_suffix(Path(output or ""))
        )
        if self._format is None:
            suffixes = ", ".join(FORMATS[name].suffixes[0] for name in formats if name in FORMATS)
            raise InputError(f"{path}: the output's suffix must be one of {suffixes}")
        if self._format in FORMATS and self._format not in formats:
            raise InputError(f"these results cannot be {self._format}, only {', '.join(formats)}")
        require_choice("format", self._format, formats)
        if path and path != STDOUT:
            for written in (path, _settings_beside(path)):
                check_writable(written, (), inputs)

    def write(self, table: pd.DataFrame, run: Run) -> None:
        if table.empty:
            raise InputError("; ".join(run.errors))
        table.attrs.update(run.provenance)
        if self._path == STDOUT:
            sys.stdout.flush()
            FORMATS[str(self._format)].write(table, sys.stdout.buffer)
        elif self._path:
            with noting_failure(run):
                if self._format in FORMATS:
                    with write_whole_bytes(self._path) as binary:
                        FORMATS[self._format].write(table, binary)
                with write_whole(_settings_beside(self._path)) as out:
                    out.write(json.dumps(table.attrs, indent=1) + "\n")


def _settings_beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


@contextmanager
def noting_failure(run: Run) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        run.errors.append(str(error))


def whole_or_error(table: pd.DataFrame, run: Run) -> pd.DataFrame:
    if run.errors:
        raise IncompleteError("; ".join(run.errors), table)
    return table


def summarise(table: pd.DataFrame, run: Run, done: str) -> None:
    if table.empty:
        return
    statuses = table.loc[table["rank"] == 1, "status"].str.replace(":.*", "", regex=True)
    reasons = statuses[statuses != OK].value_counts()
    text = f"{len(statuses)} spectra read in {time.monotonic() - run.started:.1f} s: "
    text += f"{len(statuses) - reasons.sum()} {done}, {reasons.sum()} skipped"
    if len(reasons):
        text += f" ({', '.join(f'{n} {status}' for status, n in reasons.items())})"
    if run.passed_over:
        scans = ", ".join(f"{n} {level}" for level, n in sorted(run.passed_over.items()))
        text += f". Other scans passed over: {scans}"
    logger.info("%s", text)
