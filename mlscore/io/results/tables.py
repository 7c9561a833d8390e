"""TSV, CSV and Parquet: the table as it is, but that its text must stay text."""

import json
from typing import Any, BinaryIO

import pandas as pd

BREAKS = "[\x00-\x1f\x7f\x85\u2028\u2029]"  # control characters, and all else that ends a line


def _replaced(table: pd.DataFrame, pattern: str, by: str) -> pd.DataFrame:
    texts: Any = table.select_dtypes("str")
    return table.assign(
        **{name: texts[name].str.replace(pattern, by, regex=True) for name in texts}
    )


def write_tsv(table: pd.DataFrame, out: BinaryIO) -> None:
    """A row is one line, whose only tabs are between its fields."""
    _replaced(table, BREAKS, " ").to_csv(out, sep="\t", index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, out: BinaryIO) -> None:
    """A spreadsheet would run text that starts as a formula does, so an apostrophe goes first."""
    safe = _replaced(_replaced(table, BREAKS, " "), r"^( *[=+\-@])", r"'\1")
    safe.to_csv(out, index=False, lineterminator="\n")


def write_parquet(table: pd.DataFrame, out: BinaryIO) -> None:
    plain = table.copy(deep=False)
    plain.attrs = json.loads(json.dumps(table.attrs))
    out.write(plain.to_parquet(index=False))
