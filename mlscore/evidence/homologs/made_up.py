"""Samples to fit the weights on: held-out spectra, with their peptides in made-up proteins."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from mlscore.chem.substitutions import AMINO_ACIDS, BLOSUM62, FREQUENCIES
from mlscore.database.index import ProteinIndex, build_index
from mlscore.evidence.source import HeldOut
from mlscore.spectra.examples import Example
from mlscore.stages.augmentation import modified

# The made-up samples: each one's identity, its peptides in a protein, and the share that is in one.
_SAMPLES = (
    (1.0, 1, 0.9),
    (0.86, 2, 0.8),
    (0.75, 25, 0.9),
    (0.68, 1, 1.0),
    (0.95, 25, 0.5),
    (0.8, 1, 0.1),
)
# Round figures.
MIN_SPECTRA, _MOST_SPECTRA = 400, 700
_GAPS = 0.03  # for each substitution
_UNASKED_EVERY = 6  # spectra, of which one is modified unasked in the samples of few proteins
_UNRELATED, _LENGTH = 5000, 400  # proteins, and their residues
_LETTERS = np.frombuffer(AMINO_ACIDS.encode(), np.uint8)


def mutated(text: str, identity: float, rng: Generator, is_even: bool) -> str:
    """Replace residues at random: by any other if `is_even`, or else as in evolution, with gaps."""
    letters = np.frombuffer(text.encode(), np.uint8).copy()
    odds = np.ones_like(BLOSUM62) if is_even else FREQUENCIES * 2 ** (BLOSUM62 / 2)
    np.fill_diagonal(odds, 0)
    changed, before = rng.random(len(letters)) > identity, letters.copy()
    for letter, own in zip(_LETTERS, odds, strict=True):
        at = np.flatnonzero(changed & (before == letter))
        letters[at] = rng.choice(_LETTERS, len(at), p=own / own.sum())
    gaps = (1 - identity) * _GAPS * (not is_even) / 2 * (before != ord("*"))
    copies = 1 + (rng.random(len(letters)) < gaps) - (rng.random(len(letters)) < gaps)
    return np.repeat(letters, copies).tobytes().decode()


def saved(proteins: Iterable[str], path: Path) -> Path:
    path.write_text("".join(f">{path.stem}_{n}\n{text}\n" for n, text in enumerate(proteins)))
    return path


def _random_letters(n: int, rng: Generator) -> str:
    return bytes(rng.choice(_LETTERS, n, p=FREQUENCIES / FREQUENCIES.sum())).decode()


def made_up_proteins(peptides: Sequence[str], each: int, rng: Generator) -> Iterator[str]:
    """Put so many peptides into each protein, most of them after a K or an R."""
    for first in range(0, len(peptides), each):
        yield "".join(
            _random_letters(_LENGTH // (each + 1), rng) + rng.choice(list("KKKKKRRRRA")) + peptide
            for peptide in [*peptides[first : first + each], ""]
        )


def made_up_samples(held_out: HeldOut) -> Iterator[tuple[list[Example], ProteinIndex]]:
    every, rng, instrument = held_out.examples, held_out.rng, held_out.submodels.instrument
    unrelated = [_random_letters(_LENGTH, rng) for _ in range(_UNRELATED)]
    for number, (identity, each, share) in enumerate(_SAMPLES):
        examples = [every[n] for n in np.sort(rng.permutation(len(every))[:_MOST_SPECTRA])]
        peptides = list(rng.permutation(sorted({x.peptide.backbone for x in examples})))
        proteins = made_up_proteins(peptides[: round(share * len(peptides))], each, rng)
        text = mutated("*".join(proteins), identity, rng, is_even=number % 3 == 0)
        for n in range(0, len(examples) * (each > 2), _UNASKED_EVERY):
            examples[n] = modified(examples[n], examples[n], instrument, rng)
        with tempfile.TemporaryDirectory() as folder:
            index = build_index(saved(text.split("*") + unrelated, Path(folder, "made-up.fasta")))
        yield examples, index
