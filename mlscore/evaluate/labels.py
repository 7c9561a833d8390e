"""Labelled spectra: reading their peptides, and checking each against its precursor."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import DE_NOVO_LETTERS, PROTON
from mlscore.chem.modifications import KNOWN_MODIFICATIONS, N_TERM, ModificationRule, usual_sites
from mlscore.chem.notation import parse_peptide
from mlscore.chem.peptide import Peptide, Residue
from mlscore.spectra.limits import MAX_CHARGE
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

# A precursor may be an isotope peak, or an ion trap's average mass: this far from the label, in Da.
MIN_OFFSET, MAX_OFFSET = -2.5, 4.5
# A modification is taken to be left out when it mends this many labels, and this share of those
# that it could sit on.
_MIN_MENDED, _MIN_MENDED_SHARE = 3, 0.6


class Example(NamedTuple):
    spectrum: Spectrum
    peptide: Peptide

    @property
    def charge(self) -> int:
        """Of the charges that the file allows, the one that suits the label best."""
        mz = self.spectrum.precursor_mz or 0.0
        charges = [z for z in self.spectrum.charges if z > 0] or range(1, MAX_CHARGE + 1)
        return min(charges, key=lambda charge: abs(self.peptide.mz(charge) - mz))

    @property
    def offset(self) -> float:
        """The precursor's neutral mass minus the label's."""
        return ((self.spectrum.precursor_mz or 0.0) - PROTON) * self.charge - self.peptide.mass

    @property
    def fits_precursor(self) -> bool:
        return MIN_OFFSET <= self.offset <= MAX_OFFSET

    def as_labelled(self) -> Spectrum:
        return replace(self.spectrum, label=str(self.peptide))


def unusual_residues(peptide: Peptide, alphabet: Alphabet) -> list[Residue]:
    """Those that the alphabet lacks, each once, with L for I."""
    pairs = zip(peptide.residues, alphabet.encode(peptide), strict=True)
    lacking = (residue for residue, code in pairs if code is None)
    return sorted({r._replace(letter=r.letter.replace("I", "L")) for r in lacking}, key=str)


def describe_dropped(dropped: Counter[str]) -> str:
    return "; ".join(f"{count} ({reason})" for reason, count in dropped.most_common())


def read_labels(spectra: Iterable[Spectrum], dropped: Counter[str]) -> list[Example]:
    """One file's labelled spectra. Those without a readable label are counted in `dropped`."""
    examples = []
    first_error = None
    for spectrum in spectra:
        if not spectrum.label:
            dropped["no label"] += 1
            continue
        try:
            examples.append(Example(spectrum, parse_peptide(spectrum.label)))
        except ValueError as error:
            dropped["unreadable label"] += 1
            first_error = first_error or f"{spectrum.file}, spectrum {spectrum.index}: {error}"
    if first_error:
        logger.warning("The first unreadable label is in %s", first_error)
    while rules := _left_out(examples):
        examples = [_mended(example, rules) for example in examples]
        sites = " and ".join(rule.terminus or rule.letters for rule in rules)
        logger.warning(
            "%s: the precursors show %s on %s, which the labels leave out; it was added",
            examples[0].spectrum.file,
            rules[0].modification,
            sites,
        )
    return examples


def _with_fixed(peptide: Peptide, rules: Sequence[ModificationRule]) -> Peptide:
    residues = list(peptide.residues)
    for modification, letters, terminus in rules:
        for at, residue in enumerate(residues[:1] if terminus else residues):
            if (terminus or residue.letter in letters) and not residue.modifications_at(terminus):
                residues[at] = residue.modified(modification, terminus)
    return Peptide(tuple(residues))


def _mended(example: Example, rules: Sequence[ModificationRule]) -> Example:
    if example.fits_precursor:
        return example
    mended = example._replace(peptide=_with_fixed(example.peptide, rules))
    # A label with two modifications left out needs both before it fits.
    return mended if mended.offset >= MIN_OFFSET or mended.fits_precursor else example


def _fixed_candidates() -> Iterable[list[ModificationRule]]:
    for modification in KNOWN_MODIFICATIONS:
        sites = usual_sites(modification)
        on_terminus = ModificationRule(modification, DE_NOVO_LETTERS, N_TERM)
        yield from ([ModificationRule(modification, site)] for site in sites if site.isupper())
        if "n" in sites:
            yield [on_terminus]
        if "n" in sites and "K" in sites:  # reagents for amines
            yield [ModificationRule(modification, "K"), on_terminus]


def _left_out(examples: Sequence[Example]) -> list[ModificationRule]:
    """The fixed modification that best explains the labels that miss their precursor, if any."""
    misfits = [e for e in examples if e.spectrum.precursor_mz and not e.fits_precursor][:300]
    best: list[ModificationRule] = []
    best_merit = 0.0
    for rules in _fixed_candidates() if len(misfits) >= _MIN_MENDED else ():
        tried = [e._replace(peptide=_with_fixed(e.peptide, rules)) for e in misfits]
        changed = [
            new for new, old in zip(tried, misfits, strict=True) if new.peptide != old.peptide
        ]
        offsets = [example.offset for example in changed if example.fits_precursor]
        # Among modifications of nearly one mass, the closest wins.
        merit = sum(1 + 0.01 / (0.02 + abs(offset)) for offset in offsets)
        enough = len(offsets) >= max(_MIN_MENDED, _MIN_MENDED_SHARE * len(changed))
        if enough and merit > best_merit:
            best, best_merit = rules, merit
    return best
