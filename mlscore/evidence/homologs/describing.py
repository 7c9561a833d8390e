"""An answer's homolog: its columns, and the spelling that the protein decides."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mlscore.chem.alphabet import Alphabet
from mlscore.chem.peptide import Peptide, Residue
from mlscore.evidence.candidate_table import proposals_of
from mlscore.evidence.homologs.alignment import INSERTED, Alignments, align, alignment_room
from mlscore.evidence.homologs.divergence import USUAL_IDENTITY, divergence_of
from mlscore.evidence.homologs.proteins import CENTRE, Proteins
from mlscore.stages.candidates import peptide_keys
from mlscore.stages.confidence.answers import Answer


class Describer:
    def __init__(self, proteins: Proteins, alphabet: Alphabet, related: Alignments) -> None:
        self._proteins, self._alphabet = proteins, alphabet
        self._spectra, self._keys, self._starts = related.spectrum, related.key, related.start
        self._twins = {(plain, twin.letter): twin for twin, plain in alphabet.left_out.items()}

    def describe(self, number: int, answer: Answer) -> Answer:
        first, end = np.searchsorted(self._spectra, (number, number + 1))
        peptide = answer.peptide
        if "mass_shift" in answer.notes:  # then it lies where its base does
            first, end, peptide = 0, len(self._keys), self._alphabet.usual_form(peptide)
        if first == end:
            return answer
        own = proposals_of([0], [peptide], self._alphabet).peptides
        if not len(
            starts := self._starts[first:end][
                self._keys[first:end] == peptide_keys(own, own.precursor).sum()
            ]
        ):
            return answer
        starts = np.sort(starts)
        proteins, model = self._proteins, divergence_of(self._alphabet, USUAL_IDENTITY)
        codes, window = own.codes[0, : own.length[0]], proteins.windows(starts[:1])[0]
        (protein,), places = (
            proteins.protein_at(starts[:1]),
            align(codes, window, CENTRE, model, alignment_room()),
        )
        origin, size = proteins.start[protein] - 1, proteins.length[protein] + 2
        text = proteins.letters[origin : origin + size].tobytes().decode()  # so it counts from 1
        at = np.where(places == INSERTED, 0, places - CENTRE + starts[0] - origin).tolist()
        residues = [
            self._spelled(x, text[n]) for x, n in zip(answer.peptide.residues, at, strict=True)
        ]
        low, high = min(filter(None, at)), max(at)
        return answer._replace(peptide=Peptide(tuple(residues))).noted(
            homolog=proteins.names[protein],
            homolog_start=low,
            homolog_peptide=text[low : high + 1],
            substitutions=";".join(differences([x.letter for x in residues], at, text)) or None,
        )

    def _spelled(self, residue: Residue, letter: str) -> Residue:
        """Of the residues that no spectrum tells from this one, take the protein's."""
        plain = self._alphabet.left_out.get(residue, residue)
        if (plain.letter, letter) == ("L", "I"):
            return plain._replace(letter="I")
        return plain if plain.letter == letter else self._twins.get((plain, letter), residue)


def differences(letters: list[str], positions: list[int], protein: str) -> Iterator[str]:
    """Name a peptide's differences from `protein`. An inserted letter has the position 0."""
    last = min(filter(None, positions)) - 1
    for is_inserted, run in groupby(zip(letters, positions, strict=True), lambda x: not x[1]):
        if is_inserted:
            added = "".join(letter for letter, _ in run)
            yield f"{protein[last]}{last}_{protein[last + 1]}{last + 1}ins{added}"
            continue
        for letter, position in run:
            yield from (f"{protein[n]}{n}del" for n in range(last + 1, position))
            if letter != protein[last := position]:
                yield f"{protein[position]}{position}{letter}"
