"""Protein sequences in FASTA."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mlscore.errors import InputError
from mlscore.io.source import open_text

# As search engines mark their decoys. Only the name counts: yeast's descriptions say "reverse
# complement", and REV1_YEAST and sp|P04618|REV_HV1H2 are proteins.
_DECOY = re.compile(
    r"^(?!(?-i:REV_[A-Z0-9]{3,5})$)[#_]*(rev|reversed?|random|shuffled?|xxx)[_#:|-]"
    r"|^[#_]*decoy|[_-](decoy|rev|reversed)$",
    re.IGNORECASE,
)
_NOT_A_RESIDUE = re.compile(r"[^A-Z*]")
_IGNORED = re.compile(r"[\s\d.-]+")  # numbering, and the gaps of an alignment


class Protein(NamedTuple):
    name: str  # the header's first word
    sequence: str  # upper case; `*` is a stop

    @property
    def is_decoy(self) -> bool:
        return _DECOY.search(self.name) is not None


def read_fasta(path: Path) -> Iterator[Protein]:
    name, lines = None, list[str]()
    with open_text(path) as text:
        for number, line in enumerate(text, 1):
            line = line.strip()
            if line.startswith(">"):
                if name is not None:
                    yield Protein(name, "".join(lines))
                name, lines = next(iter(line[1:].split()), f"line_{number}"), []
            elif line and line[0] not in ";#":
                if name is None:
                    raise InputError(f"{path} is not FASTA: line {number} comes before any '>'")
                lines.append(_residues(line, path, number))
    if name is not None:
        yield Protein(name, "".join(lines))


def _residues(line: str, path: Path, number: int) -> str:
    if line.isascii() and line.isalpha():
        return line.upper()
    residues = _IGNORED.sub("", line).upper()
    if odd := _NOT_A_RESIDUE.search(residues):
        raise InputError(f"{path}, line {number}: {odd[0]!r} is not an amino acid")
    return residues
