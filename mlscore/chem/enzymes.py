"""Proteases, as the residues that they leave at a peptide's ends."""

import re
from typing import NamedTuple

from mlscore.chem.masses import DE_NOVO_LETTERS


class Enzyme(NamedTuple):
    cuts_after: str = ""
    cuts_before: str = ""


ENZYMES = {
    "trypsin": Enzyme(cuts_after="KR"),
    "lys-c": Enzyme(cuts_after="K"),
    "arg-c": Enzyme(cuts_after="R"),
    "glu-c": Enzyme(cuts_after="DE"),
    "chymotrypsin": Enzyme(cuts_after="FWYL"),
    "asp-n": Enzyme(cuts_before="D"),
    "lys-n": Enzyme(cuts_before="K"),
    "none": Enzyme(),
}
SEMI = "semi-"  # before a name: one end of a peptide may be anywhere


def parse_enzyme(text: str) -> Enzyme | None:
    """A name, `after:FL` or `before:DE`, with or without SEMI. None for anything else."""
    name = text.removeprefix(SEMI)
    if rule := re.fullmatch(rf"(after|before):([{DE_NOVO_LETTERS}I]+)", name):
        return Enzyme(**{f"cuts_{rule[1]}": "".join(sorted(set(rule[2].replace("I", "L"))))})
    return ENZYMES.get(name)
