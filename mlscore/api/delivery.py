"""What the functions that give a result table share: checks beforehand, and handing it over."""

import hashlib
import json
import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from mlscore.errors import IncompleteError, InputError, require_choice
from mlscore.io.output import check_writable, write_whole, write_whole_bytes
from mlscore.io.results import FORMATS, format_by_suffix
from mlscore.io.source import PathLike
from mlscore.pipeline.journal import Journal
from mlscore.pipeline.results import OK
from mlscore.pipeline.run import Run

logger = logging.getLogger(__name__)

STDOUT = Path("-")
_SETTINGS, _JOURNAL = ".json", ".unfinished"  # after the output's name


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
        resume: bool = False,
    ) -> None:
        path = Path(output) if output else None
        self._is_printed, self._resume = path == STDOUT, resume
        self._path = None if self._is_printed else path
        self._format = format or (format_by_suffix(self._path) if self._path else "tsv") or ""
        if not self._format:
            suffixes = ", ".join(FORMATS[name].suffixes[0] for name in formats if name in FORMATS)
            raise InputError(f"{path}: the output's suffix must be one of {suffixes}")
        if self._format in FORMATS and self._format not in formats:
            raise InputError(f"these results cannot be {self._format}, only {', '.join(formats)}")
        require_choice("format", self._format, formats)
        if resume and not self._path:
            raise InputError("--resume needs an output file: name it with -o")
        if self._path:
            for suffix in ("", _SETTINGS, _JOURNAL):
                check_writable(_beside(self._path, suffix), (), inputs)
        self._is_written = False

    @contextmanager
    def journal(self, run: Run) -> Iterator[Journal]:
        """It is kept beside the output until that is written."""
        job = run.job() | {"format": self._format}
        run.provenance["job"] = hashlib.sha256(json.dumps(job).encode()).hexdigest()[:16]
        journal = Journal(self._path and _beside(self._path, _JOURNAL), job, self._resume)
        try:
            yield journal
        finally:
            journal.close(is_spent=self._is_written or not (run.done or journal.earlier))

    def is_finished(self, run: Run, journal: Journal) -> bool:
        """Whether the run that is to be resumed got to its end."""
        if not (self._resume and self._path and self._path.exists()):
            return False
        try:
            earlier = json.loads(_beside(self._path, _SETTINGS).read_bytes())
            is_same, is_whole = earlier["job"] == run.provenance["job"], "errors" not in earlier
        except (OSError, ValueError, KeyError, TypeError):
            return False
        if journal.earlier or not is_whole:
            return False
        if not is_same:
            raise InputError(
                f"cannot resume: the inputs, settings or model have changed since {self._path} "
                "was written. Leave out --resume to replace it"
            )
        return True

    def write(
        self, tables: Callable[[], Iterable[pd.DataFrame]], run: Run, keep_table: bool = True
    ) -> pd.DataFrame:
        """Gives the table, or without `keep_table` an empty one. `tables` gives its pieces."""
        if not run.done:
            raise InputError("; ".join(run.errors))
        about: dict[str, Any] = run.provenance | ({"errors": run.errors[:]} if run.errors else {})
        if self._is_printed:
            sys.stdout.flush()
            FORMATS[self._format].write(tables(), about, sys.stdout.buffer)
        elif self._path:
            with noting_failure(run):
                if self._format in FORMATS:
                    with write_whole_bytes(self._path) as binary:
                        FORMATS[self._format].write(tables(), about, binary)
                with write_whole(_beside(self._path, _SETTINGS)) as out:
                    out.write(json.dumps(about, indent=1) + "\n")
                self._is_written = True
        table = pd.concat(tables(), ignore_index=True) if keep_table else pd.DataFrame()
        table.attrs.update(about)
        return table


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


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


def summarise(statuses: Counter[str], run: Run, done: str) -> None:
    """`statuses` counts the spectra."""
    if not (total := statuses.total()):
        return
    text = f"{total} spectra read in {time.monotonic() - run.started:.1f} s: "
    text += f"{statuses[OK]} {done}, {total - statuses[OK]} skipped"
    if reasons := [f"{n} {status}" for status, n in statuses.most_common() if status != OK]:
        text += f" ({', '.join(reasons)})"
    if run.passed_over:
        scans = ", ".join(f"{n} {level}" for level, n in sorted(run.passed_over.items()))
        text += f". Other scans passed over: {scans}"
    logger.info("%s", text)
