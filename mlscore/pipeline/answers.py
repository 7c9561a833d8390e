"""What the engine says of a spectrum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mlscore.chem.masses import ISOTOPE_STEP, PROTON
from mlscore.chem.peptide import Peptide
from mlscore.scoring.spectral_profile import Gapped, Tag
from mlscore.spectra.spectrum import Spectrum


class Answer(NamedTuple):
    peptide: Peptide
    charge: int
    score: float
    confidence: float = np.nan
    residue_confidence: Sequence[float] = ()
    gapped: Gapped | None = None
    tags: Sequence[Tag] = ()  # of the spectrum, with its first answer

    def mass_error(self, spectrum: Spectrum) -> tuple[int, float]:
        """How far the file's precursor lies above the peptide: isotope steps, the rest in ppm."""
        mass = self.peptide.mass
        offset = ((spectrum.precursor_mz or np.nan) - PROTON) * self.charge - mass
        steps = round(offset / ISOTOPE_STEP)
        return steps, (offset - steps * ISOTOPE_STEP) / mass * 1e6


class ParentMass(NamedTuple):
    charge: int
    neutral_mass: float
    confidence: float
