"""TSV, CSV and Parquet: the table as it is, but that its text must stay text."""

import json
from collections.abc import Sequence
from itertools import chain
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mlscore.io.results.rows import About, Tables
from mlscore.io.spreadsheets import AS_TEXT, FORMULA

BREAKS = "[\x00-\x1f\x7f\x85\u2028\u2029]"  # control characters, and all else that ends a line
_TEXT = pa.large_string()


def _replaced(cells: Any, pattern: str, by: str) -> Any:
    """Few cells match, and looking is several times as quick as replacing."""
    is_any = pc.any(pc.match_substring_regex(cells, pattern)).as_py()
    return pc.replace_substring_regex(cells, pattern, by) if is_any else cells


def _as_cells(column: "pd.Series[Any]", separator: str) -> Any:
    """Write each value so that it stays in its cell, and is no formula."""
    if column.dtype.kind in "iuf":
        cells = pa.array(column).cast(_TEXT)
        if column.dtype.kind == "f":  # so that a column of whole ones is read back as floats
            is_whole = pc.ascii_is_decimal(pc.ascii_ltrim(cells, "-"))
            cells = pc.if_else(is_whole, _joined([cells, pa.scalar(".0", _TEXT)], ""), cells)
        return cells
    cells = _replaced(pa.array(column.astype("str")).cast(_TEXT), BREAKS, " ")
    if column.name != "option":  # our own flags, which are there to be copied
        cells = _replaced(cells, FORMULA, AS_TEXT)
    return _replaced(pc.replace_substring(cells, '"', '""'), f'^.*["{separator}].*$', r'"\0"')


def _joined(columns: Sequence[Any], separator: str) -> Any:
    return pc.binary_join_element_wise(
        *columns, pa.scalar(separator, _TEXT), null_handling="replace"
    )


def _write_text(tables: Tables, out: BinaryIO, separator: str) -> None:
    for number, table in enumerate(tables):
        if not number:
            out.write(table[:0].to_csv(sep=separator, index=False, lineterminator="\n").encode())
        if table.size:
            lines = _joined(
                [_as_cells(column, separator) for _, column in table.items()], separator
            )
            out.write("\n".join([*lines.to_pylist(), ""]).encode())


def write_tsv(tables: Tables, _: About, out: BinaryIO) -> None:
    _write_text(tables, out, "\t")


def write_csv(tables: Tables, _: About, out: BinaryIO) -> None:
    _write_text(tables, out, ",")


def write_parquet(tables: Tables, about: About, out: BinaryIO) -> None:
    """pandas reads the settings back as the table's `attrs`."""
    from pyarrow import parquet  # noqa: PLC0415 - slow to import

    pieces = (pa.Table.from_pandas(table, preserve_index=False) for table in tables)
    first = next(pieces)
    metadata = first.schema.metadata | {b"PANDAS_ATTRS": json.dumps(about)}
    with parquet.ParquetWriter(out, first.schema.with_metadata(metadata)) as writer:
        for piece in chain([first], pieces):
            writer.write_table(piece)
