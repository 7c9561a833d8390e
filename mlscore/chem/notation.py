"""Reading peptides: ProForma, and the other notations that search engines write."""

import re
from collections.abc import Iterator

from mlscore.chem.masses import HYDROGEN, RESIDUE_MASSES, WATER
from mlscore.chem.modifications import (
    C_TERM,
    N_TERM,
    Modification,
    is_mass,
    modification_by_mass,
    modification_by_name,
    rounding_slack,
)
from mlscore.chem.peptide import Peptide, Residue

_BRACKETS = {"[": "]", "(": ")"}
_BARE_SHIFT = re.compile(r"[+-](\d+\.?\d*|\.\d+)")
_FLANKED = re.compile(r"[A-Z_*-]?\.(?!\d)(.+)\.[A-Z_*-]?")
# What an unmodified terminus weighs in notations that give total masses, as in n[43].
_TERMINAL_GROUPS = {N_TERM: HYDROGEN, C_TERM: WATER - HYDROGEN}


def parse_peptide(text: str) -> Peptide:
    """Read a peptide in any notation of docs/retraining.md; raise ValueError with the cause."""
    try:
        return Peptide(tuple(_residues(_core(text))))
    except ValueError as error:
        raise ValueError(f"peptide '{text}': {error}") from None


def _core(text: str) -> str:
    """Without the charge, flanking residues and underscores."""
    text = re.sub(r"/\d+$", "", text.strip())
    flanked = _FLANKED.fullmatch(text)
    return (flanked[1] if flanked else text).strip("_")


def _tokens(text: str) -> Iterator[tuple[bool, str]]:
    """Each modification as (True, its text), and any other character as (False, it)."""
    at = 0
    while at < len(text):
        if text[at] in _BRACKETS:
            end = _closing_bracket(text, at)
            yield True, text[at + 1 : end].strip()
            at = end + 1
        elif shift := _BARE_SHIFT.match(text, at):
            yield True, shift[0]
            at = shift.end()
        else:
            yield False, text[at]
            at += 1


def _closing_bracket(text: str, opening: int) -> int:
    depth = 0
    for at in range(opening, len(text)):
        depth += (text[at] == text[opening]) - (text[at] == _BRACKETS[text[opening]])
        if depth == 0:
            return at
    raise ValueError(f"'{text[opening]}' is never closed")


def _residues(text: str) -> list[Residue]:
    residues: list[Residue] = []
    leading: list[str] = []
    terminus = None
    for is_tag, token in _tokens(text):
        if is_tag and residues:
            last = residues[-1]
            residues[-1] = _with_tag(last, token, terminus)
        elif is_tag:
            leading.append(token)
        elif token in RESIDUE_MASSES and terminus is None:
            residues.append(Residue(token))
        elif token in "-.c" and residues:
            terminus = C_TERM
        elif token not in "-.n" or residues:
            raise ValueError(f"'{token}' is not expected there")
    if not residues:
        raise ValueError("it has no residues")
    for tag in leading:
        residues[0] = _with_tag(residues[0], tag, N_TERM)
    return residues


def _with_tag(residue: Residue, tag: str, terminus: str | None) -> Residue:
    modification = _modification(tag.partition("|")[0], residue.letter, terminus)
    return residue.modified(modification, terminus) if modification.mass else residue


def _modification(tag: str, letter: str, terminus: str | None) -> Modification:
    if not is_mass(tag):
        return modification_by_name(tag)
    site = letter if terminus is None else terminus[0].lower()
    slack = rounding_slack(tag)
    as_shift = modification_by_mass(float(tag), site, slack)
    # The Trans-Proteomic Pipeline's n[43] is the whole terminus, though carbamyl adds 43.
    if tag[0] in "+-" or (as_shift.name and not (terminus and tag.isdigit())):
        return as_shift
    # Without a sign the number is a shift, M[15.9949], or the whole residue, M[147].
    unmodified = RESIDUE_MASSES[letter] if terminus is None else _TERMINAL_GROUPS[terminus]
    if abs(float(tag) - unmodified) <= slack:
        return Modification(0.0)
    as_total = modification_by_mass(float(tag) - unmodified, site, slack)
    return as_total if as_total.name or (tag.isdigit() and as_total.mass > 0) else as_shift
