"""A peptide-spectrum match, and what the readers of them share."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mlscore.io.spectra.fields import scan_in

_DECOY = re.compile(
    r"(decoy|rev|reversed?|random|rnd\d*|shuffled?|xxx|###rev###)[_:-]|.*[_:]reversed$", re.I
)
# Names of scores, the most telling first, each with the sign that makes larger better.
_SCORES = (
    (r"\bpep\b|posterior.error", -1),
    (r"probability", 1),
    (r"spec.?e-?value", -1),
    (r"e-?value|expect", -1),
    (r"discriminant|hyperscore|xcorr|ion.?score", 1),
    (r"(?<!delta.)\bscore\b", 1),
)
_Q_VALUE = re.compile(r"(?<!pep)q.?value|spectrum.?q$|^q$|\bfdr\b", re.I)


class Psm(NamedTuple):
    """A match names its spectrum in whichever ways its format has."""

    peptide: str  # in a notation that `parse_peptide` reads
    run: str = ""  # the spectrum file's name
    title: str = ""  # or mzML's spectrum id
    scan: int | None = None
    spectrum_index: int | None = None  # from 0
    score: float | None = None  # larger is better
    q_value: float | None = None
    is_decoy: bool = False
    passed: bool = True  # the search engine's own verdict
    rank: int = 1  # where a table gives one
    tool: str = ""  # where a table has a column of peptides for each of several


def best_first(psms: Iterable[Psm]) -> list[Psm]:
    return sorted(psms, key=lambda psm: (psm.rank, math.inf if psm.score is None else -psm.score))


def all_decoys(proteins: Iterable[str]) -> bool:
    """A peptide that a target protein has too is a target."""
    names = [name.strip() for name in proteins if name.strip()]
    return bool(names) and all(_DECOY.match(name) for name in names)


def as_number(value: Any) -> float | None:
    try:
        number = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return None
    return None if math.isnan(number) else number


def scores_in(record: Mapping[str, Any]) -> dict[str, Any]:
    """`score` and `q_value` of `Psm`, found by their names. Those of whole proteins are not."""
    numbers = {
        name.lower(): number
        for name, value in record.items()
        if not re.search(r"protein|peptide[ _-](q|pep|level)", name, re.I)
        and (number := as_number(value)) is not None
    }
    scores = (
        sign * x
        for pattern, sign in _SCORES
        for name, x in numbers.items()
        if re.search(pattern, name)
    )
    q_values = (x for name, x in numbers.items() if _Q_VALUE.search(name))
    return {"score": next(scores, None), "q_value": next(q_values, None)}


def reference_in(native_id: str) -> dict[str, Any]:
    """`title`, `scan` and `spectrum_index` of `Psm`, from `index=3`, `scan=12` or the like."""
    index = re.fullmatch(r"index=(\d{1,15})", native_id)
    bare = re.fullmatch(r"(\d{1,15})(?:\.0)?", native_id)
    return {
        "title": native_id,
        "scan": int(bare[1]) if bare else scan_in(native_id.replace("spectrum=", "scan=")),
        "spectrum_index": int(index[1]) if index else None,
    }


def with_modifications(sequence: str, modifications: Iterable[tuple[int, str]]) -> str:
    """ProForma. Positions count from 1; 0 is the N-terminus, and past the end the C-terminus."""
    tags = [""] * (len(sequence) + 2)
    for position, tag in modifications:
        tags[max(0, min(position, len(sequence) + 1))] += f"[{tag}]"
    residues = "".join(letter + tag for letter, tag in zip(sequence, tags[1:], strict=False))
    return "-".join(filter(None, (tags[0], residues, tags[-1])))
