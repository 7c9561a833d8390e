"""The options that the commands share, checked before any work starts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from mlscore.chem.alphabet import Alphabet, build_alphabet
from mlscore.chem.enzymes import ENZYMES, Enzyme, parse_enzyme
from mlscore.chem.masses import DE_NOVO_LETTERS
from mlscore.chem.modifications import (
    DEFAULT_FIXED,
    DEFAULT_VARIABLE,
    parse_all_rules,
)
from mlscore.chem.peptide import Residue
from mlscore.chem.tolerance import Tolerance
from mlscore.errors import InputError, require_choice
from mlscore.features.instrument import TYPICAL_PRECURSOR_MASS
from mlscore.parallel import thread_count
from mlscore.pipeline.effort import EFFORTS
from mlscore.scoring.node_scorers import SCORERS
from mlscore.scoring.parent_mass import PRECURSOR_METHODS
from mlscore.sequencers import sequencer_for

# Past these the search is swamped by candidates, and finds nothing that narrower ones would not.
MAX_FRAGMENT_DA, MAX_PRECURSOR_DA = 1.5, 10.0
MAX_ISOTOPE_ERROR = 10
MAX_TOP = 100
MAX_TAG_LENGTH = 10
_MIN_DA = 1e-4


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def parse_tolerance(text: str | None, kind: str, most: float) -> Tolerance | None:
    if text is None:
        return None
    with _as_input_error():
        tolerance = Tolerance.parse(text)
    if not _MIN_DA <= tolerance.width(TYPICAL_PRECURSOR_MASS) <= most:
        raise InputError(f"the {kind} tolerance {text} is not between {_MIN_DA:g} and {most:g} Da")
    return tolerance


@dataclass(frozen=True)
class Options:
    """The fields are the keyword arguments of the public functions. None is the model's value."""

    scorer: str = "learned"
    sequencer: str = "beam"
    fixed_mods: str | Sequence[str] = (DEFAULT_FIXED,)
    variable_mods: str | Sequence[str] = (DEFAULT_VARIABLE,)
    enzyme: str = "trypsin"
    precursor_tolerance: str | None = None
    fragment_tolerance: str | None = None
    isotope_errors: str | tuple[int, int] | None = None
    precursor_method: str = "learned"
    rescoring: bool = True
    effort: str = "normal"
    top: int = 1
    gapped: float | None = None
    tags: int = 0
    tag_length: int = 3
    threads: int | None = None

    def __post_init__(self) -> None:
        require_choice("scorer", self.scorer, SCORERS)
        sequencer_for(self.sequencer)
        require_choice("effort", self.effort, EFFORTS)
        require_choice("precursor method", self.precursor_method, PRECURSOR_METHODS)
        for name, value, least, most in (
            ("top", self.top, 1, MAX_TOP),
            ("gapped", self.gapped or 0, 0, 1),
            ("tags", self.tags, 0, MAX_TOP),
            ("the tag length", self.tag_length, 1, MAX_TAG_LENGTH),
        ):
            if not least <= value <= most:
                raise InputError(f"{name} must be from {least} to {most}, not {value}")
        thread_count(self.threads)
        self.tolerances()
        self.isotope_range()
        self.alphabet(dict.fromkeys(DE_NOVO_LETTERS, 1.0))

    def tolerances(self) -> tuple[Tolerance | None, Tolerance | None]:
        """Of precursors, and of fragments."""
        return (
            parse_tolerance(self.precursor_tolerance, "precursor", MAX_PRECURSOR_DA),
            parse_tolerance(self.fragment_tolerance, "fragment", MAX_FRAGMENT_DA),
        )

    def isotope_range(self) -> tuple[int, int] | None:
        """From `-1,2`, `0,1,2`, `-1:2` or `-1..2`; a single number is the range from 0 to it."""
        given = self.isotope_errors
        if given is None:
            return None
        text = given if isinstance(given, str) else ",".join(map(str, given))
        words = re.split(r",|:|\.\.|(?<=\d)-", text.replace(" ", ""))
        if not all(re.fullmatch(r"[+-]?\d{1,9}", word) for word in words):
            raise InputError(f"isotope errors '{text}' must be the least and the most, as in -1,2")
        steps = [int(word) for word in words] + [0] * (len(words) == 1)
        if max(map(abs, steps)) > MAX_ISOTOPE_ERROR:
            raise InputError(f"isotope errors '{text}' must lie within {MAX_ISOTOPE_ERROR} of 0")
        return min(steps), max(steps)

    def protease(self) -> Enzyme:
        if (enzyme := parse_enzyme(self.enzyme)) is None:
            require_choice("enzyme", self.enzyme, [*ENZYMES, "after:LETTERS", "before:LETTERS"])
            raise InputError(f"put residues in place of LETTERS in {self.enzyme}, as in after:FL")
        return enzyme

    def alphabet(self, frequencies: Mapping[str, float], extra: Sequence[Residue] = ()) -> Alphabet:
        with _as_input_error():
            rules = parse_all_rules(self.fixed_mods), parse_all_rules(self.variable_mods)
            return build_alphabet(*rules, self.protease(), frequencies, extra)
