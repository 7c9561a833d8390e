"""Results as tables: Sage, MaxQuant's msms.txt, FragPipe's psm.tsv, or any with known columns."""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from mlscore.io.psms.psm import (
    Psm,
    all_decoys,
    reference_in,
    scores_in,
    with_modifications,
)
from mlscore.io.source import open_text

# For each field the columns that give it, best first, in lower case and with `_` as a space.
_COLUMNS = {
    "peptide": ("peptidoform", "proforma", "modified sequence", "peptide", "sequence", "seq"),
    "scan": ("scan", "scannr", "scan number", "scannum", "scans"),
    "title": ("title", "spectrum title", "spectrum id", "spectrum"),
    "index": ("spectrum index", "index"),
    "run": ("filename", "raw file", "file", "run"),
    "decoy": ("is decoy", "decoy", "reverse", "label"),
    "proteins": ("proteins", "protein", "protein list"),
}
_DECOY_FLAGS = ("true", "yes", "+", "decoy")
_FRAGPIPE_MODIFICATION = re.compile(r"(?:(\d+)[A-Z]|([NC])-term)\((-?[\d.]+)\)", re.I)


def read_table(path: Path, by_tool: bool = False) -> Iterator[Psm]:
    """With `by_tool`, a table that has no column named for peptides has one for each tool."""
    with open_text(path) as text:
        lines = (line for line in text if line.strip())
        first = next(lines, "")
        delimiter = max("\t,;", key=first.count) if "\t" not in first else "\t"
        rows = csv.reader(chain([first], lines), delimiter=delimiter)
        try:
            header = [name.strip().lstrip("#") for name in next(rows, [])]
            columns, tools = _find_columns(header, by_tool)
            for number, fields in enumerate(rows, 2):
                row = dict(zip(header, map(str.strip, fields), strict=False))
                if not tools and columns["peptide"] not in row:
                    raise ValueError(f"row {number} ends before its peptide")
                for column in tools or [columns["peptide"]]:
                    if row.get(column):
                        psm = _psm(row, columns | {"peptide": column})
                        yield psm._replace(tool=column) if tools else psm
        except csv.Error as error:
            raise ValueError(f"it is not a table ({error})") from None


def _find_columns(header: list[str], by_tool: bool) -> tuple[dict[str, str], list[str]]:
    plain = {name.lower().replace("_", " "): name for name in header}
    columns = {
        field: plain[found]
        for field, names in _COLUMNS.items()
        if (found := next((name for name in names if name in plain), None))
    }
    others = [name for name in header if name not in columns.values()]
    tools = others if by_tool and "peptide" not in columns else []
    if not (tools or "peptide" in columns) or not columns.keys() & {"scan", "title", "index"}:
        raise ValueError(
            "a table of matches needs a 'peptide' column and one of 'scan', 'title' and 'index'; "
            f"it starts with {', '.join(name[:20] for name in header[:5])!r}"
        )
    return columns, tools


def _psm(row: dict[str, str], columns: dict[str, str]) -> Psm:
    field = {name: row.get(columns.get(name, ""), "") for name in _COLUMNS}
    reference = reference_in(field["title"] or field["scan"])
    if field["scan"]:
        reference["scan"] = reference_in(field["scan"])["scan"]
    if field["index"].isdigit():
        reference["spectrum_index"] = int(field["index"])
    peptide, run = field["peptide"], field["run"]
    if "Assigned Modifications" in row:  # FragPipe
        ends = {"N": 0, "C": len(peptide) + 1}
        listed = _FRAGPIPE_MODIFICATION.findall(row["Assigned Modifications"])
        shifts = [
            (int(at) if at else ends[end.upper()], f"{float(mass):+.4f}")
            for at, end, mass in listed
        ]
        peptide, run = with_modifications(peptide, shifts), field["title"].rsplit(".", 3)[0]
    # As in Percolator, a label of -1 is a decoy; a decoy column says so with 1.
    number = "-1" if columns.get("decoy", "").lower() == "label" else "1"
    flagged = field["decoy"].lower() in (*_DECOY_FLAGS, number)
    is_decoy = flagged or all_decoys(re.split("[;,]", field["proteins"]))
    rank = next((int(x) for name, x in row.items() if name == "rank" and x.isdecimal()), 1)
    return Psm(peptide, run, is_decoy=is_decoy, rank=max(rank, 1), **reference, **scores_in(row))
