"""From labelled spectra to the batches that training works on."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import product

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.alphabet import MIN_RESIDUE_MASS, Alphabet
from mlscore.chem.enzymes import ENZYMES
from mlscore.chem.masses import DE_NOVO_LETTERS, ISOTOPE_STEP
from mlscore.chem.peptide import Peptide, Residue
from mlscore.evaluate.labels import Example, unusual_residues
from mlscore.features.batch import Batch
from mlscore.features.candidates import MAX_LENGTH, Candidates, empty_candidates
from mlscore.features.instrument import Instrument
from mlscore.features.precursors import ACCURATE_PRECURSORS, PrecursorRange, is_accurate
from mlscore.model.peptide_set import peptide_hashes
from mlscore.pipeline.options import Options
from mlscore.spectra.limits import obstacle

MIN_LENGTH = 4
_BATCH_SIZE = 96
# A residue that the default modifications lack is offered to its batch, where at most this many
# spectra have such a one. The rest teach the trees that it may be absent.
_UNUSUAL_PER_BATCH = 24
_MAX_EXTRA_RESIDUES = 40
# A tenth of the spectra is held out, and up to a fifth while that makes fewer than this many.
_WANTED_VALIDATION, _VALIDATION_SHARE = 150, (0.1, 0.2)
# Spectra of one peptide at one charge. Past the first few, the parts that see its residues would
# learn it by heart, so only the earlier parts are given them.
_MAX_REPEATS, _MAX_RESCORED_REPEATS = 20, 4
_SPECIFIC_SHARE = 0.6  # of the labels, that must end as an enzyme leaves them
# Copies with an accurate precursor, for a model whose own are not: their share, their error, and
# the chances of 0, 1 and 2 isotope steps. Round figures for an Orbitrap.
_ACCURATE_SHARE, _ACCURATE_PPM, _ISOTOPE_CHANCES = 0.25, 4.0, (0.88, 0.09, 0.03)


class Part(Enum):
    """Training peptides are halved, so that a later stage can learn on an earlier one's misses."""

    FIRST_HALF = 0
    SECOND_HALF = 1
    VALIDATION = 2


@dataclass(frozen=True, eq=False)
class LabelledBatch:
    examples: Sequence[Example]
    part: Part
    instrument: Instrument
    alphabet: Alphabet  # spells every label, unless the spectra are spoiled
    sought: PrecursorRange
    is_repeat: bool  # of peptides that other batches have enough of

    @cached_property
    def batch(self) -> Batch:
        # The charge is given: inferring it is learned apart.
        spectra = [replace(e.spectrum, charges=(e.charge,)) for e in self.examples]
        return Batch(spectra, self.instrument)

    @cached_property
    def mass(self) -> Array:
        return np.array([example.peptide.mass for example in self.examples])

    @cached_property
    def charge(self) -> Array:
        return np.array([example.charge for example in self.examples])

    @cached_property
    def labels(self) -> Candidates:
        """A row for each spectrum; `precursor` is yet to be set."""
        labels = empty_candidates(len(self.examples))
        for row, (_, peptide) in enumerate(self.examples):
            labels.length[row] = len(peptide)
            labels.codes[row, : len(peptide)] = self.alphabet.encode(peptide)
        return labels

    @cached_property
    def _residue_masses(self) -> Array:
        masses = np.zeros((len(self.examples), MAX_LENGTH))
        for row, (_, peptide) in enumerate(self.examples):
            masses[row, : len(peptide)] = peptide.residue_masses
        return masses

    def is_right(self, candidates: Candidates, spectrum: Array, tolerance: float) -> Array:
        """Whether every residue weighs what the label's does, within `tolerance`."""
        inside = np.arange(MAX_LENGTH) < candidates.length[:, None]
        apart = self.alphabet.mass[candidates.codes] * inside - self._residue_masses[spectrum]
        return np.asarray((np.abs(apart) < tolerance).all(axis=1))


def usable(examples: Iterable[Example], dropped: Counter[str]) -> list[Example]:
    """The examples that can be trained on. The others are counted in `dropped`, by reason."""
    kept = []
    repeats: Counter[tuple[str, int]] = Counter()
    for example in examples:
        reason = _flaw(example)
        if not reason:
            repeats[key := (str(example.peptide), example.charge)] += 1
            if repeats[key] > _MAX_REPEATS:
                reason = f"more than {_MAX_REPEATS} spectra of one peptide and charge"
        if reason:
            dropped[reason] += 1
        else:
            kept.append(example)
    return kept


def _flaw(example: Example) -> str | None:
    spectrum, peptide = example
    if status := obstacle(spectrum):
        return status.partition(":")[0].replace("_", " ")
    if not example.fits_precursor:
        return "the label's mass does not fit the precursor"
    if status := obstacle(replace(spectrum, charges=(example.charge,))):
        return status.replace("_", " ")
    if not MIN_LENGTH <= len(peptide) <= MAX_LENGTH:
        return f"the label has not {MIN_LENGTH} to {MAX_LENGTH} residues"
    if (
        set(peptide.backbone) - set(DE_NOVO_LETTERS)
        or min(peptide.residue_masses) < MIN_RESIDUE_MASS
    ):
        return "the label has a residue that cannot be sequenced"
    return None


def split_by_peptide(examples: Sequence[Example], seen: Array) -> dict[Part, list[Example]]:
    """Validation takes the peptides with the lowest hashes, so it is much the same in every run.

    Peptides in `seen`, which a base model was trained on, are held out last.
    """
    hashes = peptide_hashes(example.peptide for example in examples)
    distinct, peptide, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    order = np.argsort(np.isin(distinct, seen), kind="stable")
    wanted = np.clip(_WANTED_VALIDATION / len(examples), *_VALIDATION_SHARE) * len(examples)
    part = np.empty(len(distinct), int)
    held_out = np.cumsum(counts[order]) - counts[order] < wanted
    part[order] = np.where(held_out, Part.VALIDATION.value, np.arange(len(order)) % 2)
    return {
        name: [examples[row] for row in np.flatnonzero(part[peptide] == name.value).tolist()]
        for name in Part
    }


def likely_enzyme(examples: Sequence[Example]) -> str:
    """The enzyme that explains most peptide ends; of equals, the one that cuts at fewest."""
    backbones = {example.peptide.backbone for example in examples}

    def merit(name: str) -> float:
        after, before = ENZYMES[name]
        share = np.mean([text[-1] in after or text[0] in before for text in backbones])
        return _SPECIFIC_SHARE if name == "none" else float(share) - 0.01 * len(after + before)

    return max(ENZYMES, key=merit)


def make_batches(
    split: dict[Part, list[Example]], instrument: Instrument, enzyme: str, rng: np.random.Generator
) -> list[LabelledBatch]:
    options, frequencies = Options(enzyme=enzyme), instrument.residue_frequencies
    plain = options.alphabet(frequencies)
    alphabets: dict[tuple[Residue, ...], Alphabet] = {(): plain}
    own = PrecursorRange(instrument.precursor_tolerance, instrument.isotope_errors)
    batches = []
    for part, examples in split.items():
        groups = {own: examples}
        if not is_accurate(own.tolerance):
            copied = [example for example in examples if rng.random() < _ACCURATE_SHARE]
            groups[ACCURATE_PRECURSORS] = [_made_accurate(example, rng) for example in copied]
        for sought, is_repeat in product(groups, (False, True)):
            for members, extra in _by_residues(_repeats(groups[sought], is_repeat), plain, rng):
                if extra not in alphabets:
                    alphabets[extra] = options.alphabet(frequencies, extra)
                batches.append(
                    LabelledBatch(members, part, instrument, alphabets[extra], sought, is_repeat)
                )
    return batches


def _repeats(examples: Sequence[Example], wanted: bool) -> list[Example]:
    """Those past a peptide's first few spectra, or those that are not."""
    counts: Counter[tuple[Peptide, int]] = Counter()
    chosen = []
    for example in examples:
        counts[key := (example.peptide, example.charge)] += 1
        if (counts[key] > _MAX_RESCORED_REPEATS) == wanted:
            chosen.append(example)
    return chosen


def _made_accurate(example: Example, rng: np.random.Generator) -> Example:
    charge = example.charge
    mz = example.peptide.mz(charge) * (1 + rng.normal() * _ACCURATE_PPM * 1e-6)
    mz += rng.choice(len(_ISOTOPE_CHANCES), p=_ISOTOPE_CHANCES) * ISOTOPE_STEP / charge
    return example._replace(spectrum=replace(example.spectrum, precursor_mz=mz, charges=(charge,)))


def _by_residues(
    examples: Sequence[Example], plain: Alphabet, rng: np.random.Generator
) -> Iterator[tuple[list[Example], tuple[Residue, ...]]]:
    """Batches, each with the residues that its labels need beyond `plain`."""
    usual, unusual = [], []
    for row in rng.permutation(len(examples)):
        if extra := set(unusual_residues(examples[row].peptide, plain)):
            unusual.append((examples[row], extra))
        else:
            usual.append(examples[row])
    unusual.sort(key=lambda pair: sorted(map(str, pair[1])), reverse=True)
    while usual or unusual:
        members: list[Example] = []
        needed: set[Residue] = set()
        while unusual and len(members) < (_UNUSUAL_PER_BATCH if usual else _BATCH_SIZE):
            if members and len(needed | unusual[-1][1]) > _MAX_EXTRA_RESIDUES:
                break
            example, extra = unusual.pop()
            members.append(example)
            needed |= extra
        while usual and len(members) < _BATCH_SIZE:
            members.append(usual.pop())
        yield members, tuple(sorted(needed, key=str))
