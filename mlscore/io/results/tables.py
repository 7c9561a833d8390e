"""TSV, CSV and Parquet: the table as it is, but that its text must stay text."""

import json
from itertools import chain
from typing import Any, BinaryIO

import pandas as pd

from mlscore.io.results.rows import About, Tables

BREAKS = "[\x00-\x1f\x7f\x85\u2028\u2029]"  # control characters, and all else that ends a line


def _replaced(table: pd.DataFrame, pattern: str, by: str) -> pd.DataFrame:
    texts: Any = table.select_dtypes("str")
    return table.assign(
        **{name: texts[name].str.replace(pattern, by, regex=True) for name in texts}
    )


def write_tsv(tables: Tables, _: About, out: BinaryIO) -> None:
    """A row is one line, whose only tabs are between its fields."""
    for number, table in enumerate(tables):
        safe = _replaced(table, BREAKS, " ")
        safe.to_csv(out, sep="\t", header=not number, index=False, lineterminator="\n")


def write_csv(tables: Tables, _: About, out: BinaryIO) -> None:
    """A spreadsheet would run text that starts as a formula does, so an apostrophe goes first."""
    for number, table in enumerate(tables):
        safe = _replaced(_replaced(table, BREAKS, " "), r"^( *[=+\-@])", r"'\1")
        safe.to_csv(out, header=not number, index=False, lineterminator="\n")


def write_parquet(tables: Tables, about: About, out: BinaryIO) -> None:
    """pandas reads the settings back as the table's `attrs`."""
    from pyarrow import Table, parquet  # noqa: PLC0415 - slow to import

    pieces = (Table.from_pandas(table, preserve_index=False) for table in tables)
    first = next(pieces)
    metadata = first.schema.metadata | {b"PANDAS_ATTRS": json.dumps(about)}
    with parquet.ParquetWriter(out, first.schema.with_metadata(metadata)) as writer:
        for piece in chain([first], pieces):
            writer.write_table(piece)
