"""Naming a modification by its mass, and the rules that say where one may sit."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mlscore.chem.known_modifications import SITES, Modification
from mlscore.chem.masses import DE_NOVO_LETTERS
from mlscore.chem.modification_names import modification_by_name

N_TERM = "N-term"
C_TERM = "C-term"
DEFAULT_FIXED = "Carbamidomethyl:C"
DEFAULT_VARIABLE = "Oxidation:M"


_LABELS = "Acetyl|Dimethyl|iTRAQ|Label|mTRAQ|Propionyl|TMT"  # how their names begin
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
# Da, a round figure: search engines differ by this much in the mass they print for a modification.
_PRINTED_MASS_SLACK = 0.002


def is_mass(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def rounding_slack(number: str) -> float:
    """Return how far the true value may lie from a printed number, given its decimals."""
    decimals = len(number.partition(".")[2])
    return max(_PRINTED_MASS_SLACK, 10.0**-decimals if decimals else 0.5)


def modification_by_mass(
    mass: float, site: str, slack: float = _PRINTED_MASS_SLACK
) -> Modification:
    """Return the nearest modification usual on `site` (letters, `n`, `c`), or a nameless one."""
    fitting = [
        known
        for known, sites in SITES.items()
        if abs(known.mass - mass) <= slack and set(site) & set(sites)
    ]
    if not fitting:
        return Modification(mass)
    # A mass printed to a few decimals tells them apart. One that is rounded further does not.
    is_exact = slack <= _PRINTED_MASS_SLACK
    return min(fitting, key=lambda known: round(abs(known.mass - mass), 6) * is_exact)


class ModificationRule(NamedTuple):
    """A rule puts a modification on any of `letters`, or with a `terminus` on that end alone."""

    modification: Modification
    letters: str
    terminus: str | None = None


def parse_rules(text: str) -> list[ModificationRule]:
    """Read `Phospho:STY`, `UNIMOD:35:M`, `+42.0106:N-term`, `28:N-term-Q`, `TMTpro:K,N-term`."""
    what, _, where = text.strip().rpartition(":")
    rules = []
    for site in where.split(","):
        found = re.fullmatch(r"(?:([NC])-?TERM[- ]?)?([A-Z]*)", site.strip().upper())
        letters = found[2].replace("I", "L") if found else ""
        if not (what and found and found[0]) or set(letters) - set(DE_NOVO_LETTERS):
            raise ValueError(
                f"modification '{text}' must be NAME:SITES, as in Phospho:STY or Acetyl:N-term"
            )
        if is_mass(what) and not what.isdigit():
            if not math.isfinite(float(what)):
                raise ValueError(f"modification '{text}' has no finite mass")
            modification = modification_by_mass(float(what), letters + (found[1] or "").lower())
        else:
            modification = modification_by_name(what)
        terminus = {"N": N_TERM, "C": C_TERM}.get(found[1])
        rules.append(ModificationRule(modification, letters or DE_NOVO_LETTERS, terminus))
    return rules


def parse_all_rules(texts: str | Sequence[str]) -> list[ModificationRule]:
    texts = [texts] if isinstance(texts, str) else texts
    return [rule for text in texts if text.lower() != "none" for rule in parse_rules(text)]


def rules_as_text(rules: Iterable[ModificationRule]) -> list[str]:
    """Write one text for each modification, in the form that `parse_all_rules` reads."""
    sites: dict[Modification, dict[str | None, str]] = {}
    for modification, letters, terminus in rules:
        known = sites.setdefault(modification, {None: ""})
        known[terminus] = "".join(dict.fromkeys(known.get(terminus, "") + letters))
    return [
        f"{modification}:" + ",".join(_site_text(*site) for site in where.items() if site[1])
        for modification, where in sites.items()
    ] or ["none"]


def _site_text(terminus: str | None, letters: str) -> str:
    if terminus is None:
        return letters
    return terminus if set(letters) == set(DE_NOVO_LETTERS) else f"{terminus}-{letters}"


def is_label(modification: Modification) -> bool:
    return bool(re.match(_LABELS, str(modification)))


def nearest_label(mass: float, site: str, slack: float) -> Modification:
    """Name a shift measured to `slack` Da, preferring a reagent or a heavy residue to any other."""
    fitting = [x for x, sites in SITES.items() if abs(x.mass - mass) <= slack and site in sites]
    labels = [known for known in fitting if is_label(known)]
    by_distance = sorted(labels or fitting, key=lambda known: abs(known.mass - mass))
    return by_distance[0] if by_distance else Modification(round(mass, 4))
