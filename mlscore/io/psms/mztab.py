"""The PSM section of mzTab 1.0."""

import re
from collections.abc import Iterator
from pathlib import Path

from mlscore.io.psms.psm import Psm, all_decoys, reference_in, scores_in, with_modifications
from mlscore.io.source import open_text

# `3-UNIMOD:35`, `0-CHEMMOD:+42.01`; of ambiguous sites, `3|4-UNIMOD:21`, the first is taken.
_MODIFICATION = re.compile(r"(\d+)(?:\|\d+)*-(?:CHEMMOD:)?([^,]+)")


def read_mztab(path: Path) -> Iterator[Psm]:
    metadata: dict[str, str] = {}
    header: list[str] = []
    with open_text(path) as text:
        for number, line in enumerate(text, 1):
            kind, *fields = (field.strip() for field in line.rstrip().split("\t"))
            if kind == "MTD" and len(fields) > 1:
                metadata[fields[0]] = fields[1]
            elif kind == "PSH":
                header = [_column_name(name, metadata) for name in fields]
            elif kind == "PSM":
                if len(fields) != len(header):
                    raise ValueError(f"line {number} has {len(fields)} fields, not {len(header)}")
                yield _psm(dict(zip(header, fields, strict=True)), metadata)


def _column_name(name: str, metadata: dict[str, str]) -> str:
    """Score columns are numbered, and named in the metadata as `[MS, accession, name, ]`."""
    described = metadata.get(f"psm_{name}", "").split(",")
    return described[2].strip() if len(described) > 2 else name


def _psm(row: dict[str, str], metadata: dict[str, str]) -> Psm:
    run, _, native_id = row["spectra_ref"].split("|")[0].partition(":")
    peptide = row["sequence"]
    if peptide.isalpha():  # otherwise it carries its modifications itself
        listed = re.sub(r"\[.*?\]", "", row.get("modifications", ""))
        peptide = with_modifications(
            peptide, [(int(at), tag) for at, tag in _MODIFICATION.findall(listed)]
        )
    flagged = any("decoy" in name.lower() and value in ("1", "true") for name, value in row.items())
    return Psm(
        peptide,
        run=metadata.get(f"{run}-location", ""),
        is_decoy=flagged or all_decoys(row.get("accession", "").split(",")),
        **reference_in(native_id),
        **scores_in(row),
    )
