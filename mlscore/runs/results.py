"""A finished run's rows as its public table. docs/usage.md describes each column."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mlscore.arrays import Array
from mlscore.io.results.rows import SOURCE_COLUMNS
from mlscore.runs.rows import OK, Rows, as_numbers, best_cells, in_larger_batches

SEQUENCE_COLUMNS = (
    *("file", "spectrum_index", "title", "scan", "retention_time", "precursor_mz", "charge"),
    *("rank", "peptide", "score", "confidence", "residue_confidence", "q_value"),
    *("mass_error_ppm", "isotope_error", "status"),
)
ABOVE_FDR = "above_fdr"
_THOUSANDTHS = pa.array([f"{x / 1000:.3f}" for x in range(1001)])


@dataclass(frozen=True)
class Results:
    rows: Sequence[Rows]  # of each input
    columns: Sequence[str]
    fdr: float | None
    top: int  # the rows may hold more ranks, for a report
    is_gapped: bool = False

    def tables(
        self, with_source: bool = False, with_runners_up: bool = False
    ) -> Iterator[pd.DataFrame]:
        """Yield the table some thousands of rows at a time. A spectrum's stay together."""
        names = [*(SOURCE_COLUMNS if with_source else ()), *self.columns]
        for rows in in_larger_batches(chain.from_iterable(self.rows)):
            rows = rows if with_runners_up else rows.filter(pc.less_equal(rows["rank"], self.top))
            table = pa.table({name: self._column(rows, name) for name in names})
            yield _within_fdr(_as_frame(table), self.fdr)

    def _column(self, rows: pa.RecordBatch, name: str) -> Any:
        if name == "residue_confidence":
            return _as_text(rows["gapped_confidence" if self.is_gapped else name])
        gapped = {"peptide": "gapped_peptide", "full_peptide": "peptide"} if self.is_gapped else {}
        return rows[gapped.get(name, name)]

    @cached_property
    def q_value(self) -> Array:
        """It is by spectrum, and NaN for one with no answer."""
        return as_numbers(best_cells(self.rows, "q_value"))

    def statuses_within_fdr(self) -> Counter[str]:
        statuses = pc.replace_substring_regex(best_cells(self.rows, "status"), "(?s):.*", "")
        refused = 0 if self.fdr is None else int(np.sum(self.q_value > self.fdr))
        counts = Counter[str](statuses.to_pylist())
        return counts + Counter({ABOVE_FDR: refused}) - Counter({OK: refused})


def _as_text(confidences: Any) -> Any:
    """Write each list of confidences to three decimals, with commas between them."""
    texts = _THOUSANDTHS.take(np.rint(as_numbers(confidences.values) * 1000).astype(int))
    lists = pa.ListArray.from_arrays(confidences.offsets, texts)
    return pc.if_else(confidences.is_valid(), pc.binary_join(lists, ","), None)


def _as_frame(rows: pa.Table) -> pd.DataFrame:
    table: pd.DataFrame = rows.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    table = table.astype({"spectrum_index": "int64", "rank": "int64"})
    return table.round({"score": 4, "confidence": 6})


def _within_fdr(table: pd.DataFrame, fdr: float | None) -> pd.DataFrame:
    """A spectrum past `fdr` keeps one row, with no answer."""
    if fdr is None:
        return table
    refused = table["q_value"].ffill().gt(fdr) & (table["status"] == OK)
    table.loc[refused, table.loc[:, "peptide":].columns] = None
    table.loc[refused, "status"] = ABOVE_FDR
    return table[~refused | (table["rank"] == 1)].reset_index(drop=True)
