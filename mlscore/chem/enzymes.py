"""Proteases, as the residues that they leave at a peptide's ends."""

from typing import NamedTuple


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
