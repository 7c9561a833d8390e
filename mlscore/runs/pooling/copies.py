"""Finding the spectra that only repeat an earlier one's peaks, and so are no new evidence."""

from collections.abc import Iterator

import numpy as np

from mlscore.arrays import TINY, Array
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import NOMINAL_STEP
from mlscore.stages.confidence.shortlists import FINGERPRINT_SIZE, Shortlists

# Of fingerprints. Two scans of one peptide in the training sets reach 0.965 at most.
_LEAST_COSINE = 0.98
_COMPARED = 256  # the latest originals of one mass; a round figure that keeps the time linear


class Originals:
    """Is shown a file's shortlists in turn."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._mass = alphabet.mass
        self._alike: dict[tuple[int, float], tuple[list[int], bytearray]] = {}  # by charge, mass
        self._exact: dict[int, int] = {}

    def of(self, first: int, shortlists: Shortlists) -> Iterator[int]:
        """For those numbered from `first` on: the number of the spectrum that each is a copy of, or
        else its own."""
        rows, start = shortlists.starts()
        mass = np.add.reduceat(self._mass[shortlists.codes], start[:-1])[rows[:-1]]
        kinds = zip(
            shortlists.charge[rows[:-1]].tolist(),
            np.rint(mass / NOMINAL_STEP).tolist(),
            strict=True,
        )
        units = shortlists.fingerprint.reshape(-1, FINGERPRINT_SIZE).astype(np.float32)
        units /= np.maximum(np.linalg.norm(units, axis=1, keepdims=True), TINY)
        for number, (kind, unit) in enumerate(zip(kinds, units, strict=True), first):
            if (exact := hash((kind, unit.tobytes()))) not in self._exact:
                self._exact[exact] = self._earliest(number, kind, unit)
            yield self._exact[exact]

    def _earliest(self, number: int, kind: tuple[int, float], unit: Array) -> int:
        numbers, units = self._alike.setdefault(kind, ([], bytearray()))
        if numbers:
            are_alike = (
                np.frombuffer(units, np.float32).reshape(-1, len(unit)).dot(unit) >= _LEAST_COSINE
            )
            if are_alike[earliest := are_alike.argmax()]:
                return numbers[earliest]
        numbers.append(number)
        units += unit.tobytes()
        del numbers[:-_COMPARED], units[: -_COMPARED * unit.nbytes]
        return number
