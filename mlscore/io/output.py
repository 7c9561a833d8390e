"""Writing results: a file appears whole or not at all, and never in place of an input."""

import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import pandas as pd

from mlscore.errors import InputError

TABLE_SEPARATORS = {".tsv": "\t", ".txt": "\t", ".csv": ","}


def check_writable(path: Path, suffixes: Collection[str], inputs: Iterable[Path]) -> None:
    """Find a bad output path before the work starts."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the output's suffix must be one of {', '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input; choose another name for the output")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def draft_beside(path: Path) -> Path:
    """A hidden, unused name in the same folder, from which a rename to `path` is atomic."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")


@contextmanager
def write_whole(path: Path) -> Iterator[TextIO]:
    draft = draft_beside(path)
    try:
        with draft.open("w", encoding="utf-8", newline="") as out:
            yield out
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_table(table: pd.DataFrame, out: TextIO, separator: str = "\t") -> None:
    table.to_csv(out, sep=separator, index=False, lineterminator="\n")
