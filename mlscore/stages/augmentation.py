"""Labelled spectra, degraded as a real run's are, for the networks and the confidence to learn on.

Training sets hold only spectra that a search identified. Each function here takes one example, and
another that it may draw on, and gives a spectrum with the peptide that it then shows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from mlscore.chem.known_modifications import KNOWN_MODIFICATIONS, Modification
from mlscore.chem.masses import ISOTOPE_STEP, NOMINAL_STEP
from mlscore.chem.peptide import Peptide, Residue
from mlscore.spectra.examples import Example
from mlscore.spectra.limits import skip_reason, usable_peaks
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.instrument import Instrument

Degradation = Callable[[Example, Example, Instrument, Generator], Example]

NO_PEPTIDE = Peptide((Residue("G", (Modification(1e4),)),))  # a sentinel: no answer is like it
# Round figures, not tuned; the ranges are wide enough to take in what runs show.
_MAX_SHIFT = 30  # Da, of a peak or of a precursor
_SECOND_HEIGHT = (0.3, 1.5)  # of a second peptide's peaks, against the first's
_FAINT_SHARE = (0.15, 0.6)  # of the peaks, that a faint spectrum keeps
_MODIFICATION_DA = (-20.0, 120.0)
_ISOTOPES = 3  # peaks of an ion that move with its modification
_UNIFORM_CHANCE = 0.5  # that noise lies anywhere, and not whole daltons from the peaks
_MADE_UP_CHANCE, _MADE_UP_PEAKS, _LOWEST_MZ = 0.3, (30, 900), (50, 200)
_FAINT_SCATTER = 0.7  # the standard deviation of a faint peak's log intensity
_THINNED_SHARE, _THINNED_SCATTER = (0.35, 0.8), 0.25  # as those of a faint spectrum
_PRECURSOR_SCATTER = 0.03  # Da: that of a wrong precursor, around whole daltons
_ANY_RESIDUE_CHANCE = 0.7  # that a modification may be anywhere, and not on the first residue


def noise(example: Example, other: Example, instrument: Instrument, rng: Generator) -> Example:
    """Move the peaks at random: anywhere, or by whole daltons so that they stay plausible."""
    if rng.random() < _MADE_UP_CHANCE:
        return _made_up(example, rng)
    mz = example.spectrum.mz
    if rng.random() < _UNIFORM_CHANCE:
        moved = rng.uniform(mz.min(), mz.max(), len(mz))
    else:
        moved = np.abs(mz + rng.integers(-_MAX_SHIFT, _MAX_SHIFT + 1, len(mz)) * NOMINAL_STEP)
    return Example(replace(example.spectrum, mz=moved, is_profile=False), NO_PEPTIDE)


def _made_up(example: Example, rng: Generator) -> Example:
    """Draw peaks afresh, often as 1+. At a wide tolerance, many of them fit any short peptide."""
    precursor_mz = example.spectrum.precursor_mz or 0.0
    charge, n = int(rng.choice((1, example.charge))), round(rng.uniform(*_MADE_UP_PEAKS))
    mz = np.sort(
        rng.uniform(rng.uniform(*_LOWEST_MZ), precursor_mz * rng.uniform(1, charge + 1), n)
    )
    heights = rng.random(n) if rng.random() < 0.5 else rng.lognormal(0, rng.uniform(0, 2), n)
    return Example(Spectrum(mz, heights, precursor_mz, charge), NO_PEPTIDE)


def mixture(example: Example, other: Example, instrument: Instrument, rng: Generator) -> Example:
    first, second = example.spectrum, other.spectrum
    scale = rng.uniform(*_SECOND_HEIGHT) * first.intensity.sum() / second.intensity.sum()
    mz = np.concatenate((first.mz, second.mz))
    intensity = np.concatenate((first.intensity, scale * second.intensity))
    return example._replace(spectrum=replace(first, mz=mz, intensity=intensity))


def _strongest(example: Example, scatter: float, share: float, rng: Generator) -> Example:
    spectrum = example.spectrum
    intensity = spectrum.intensity * rng.lognormal(0, scatter, len(spectrum.mz))
    kept = intensity >= np.quantile(intensity, 1 - share)
    return example._replace(
        spectrum=replace(spectrum, mz=spectrum.mz[kept], intensity=intensity[kept])
    )


def faint(example: Example, other: Example, instrument: Instrument, rng: Generator) -> Example:
    """Scatter the heights and sink most peaks below the noise, as happens with few ions."""
    return _strongest(example, _FAINT_SCATTER, rng.uniform(*_FAINT_SHARE), rng)


def thinned(example: Example, other: Example, instrument: Instrument, rng: Generator) -> Example:
    """Make the spectrum fainter, but seldom so faint that it cannot be read."""
    return _strongest(example, _THINNED_SCATTER, rng.uniform(*_THINNED_SHARE), rng)


def wrong_precursor(
    example: Example, other: Example, instrument: Instrument, rng: Generator
) -> Example:
    """Give the spectrum the precursor of an adduct, or of a neighbour in the isolation window."""
    least, most = instrument.isotope_errors
    steps = np.arange(-_MAX_SHIFT, _MAX_SHIFT + 1)
    steps = steps[(steps < least - most) | (steps > most - least)]
    chances = 1 / np.abs(steps)
    shift = rng.choice(steps, p=chances / chances.sum()) * NOMINAL_STEP
    shift += rng.normal(0, _PRECURSOR_SCATTER)
    mz = (example.spectrum.precursor_mz or 0.0) + shift / example.charge
    return example._replace(spectrum=replace(example.spectrum, precursor_mz=mz))


def modified(example: Example, other: Example, instrument: Instrument, rng: Generator) -> Example:
    """Modify one residue, and move the peaks of the ions that hold it."""
    (spectrum, peptide), (least, most) = example, _MODIFICATION_DA
    likely = [known for known in KNOWN_MODIFICATIONS if least < known.mass < most]
    modification = likely[rng.integers(len(likely))]
    site = int(rng.integers(len(peptide))) if rng.random() < _ANY_RESIDUE_CHANCE else 0
    masses, moved = np.array(peptide.residue_masses), spectrum.mz.copy()
    width = instrument.fragment_tolerance.width(spectrum.mz)
    for ion in reversed(instrument.ions):  # so that the commonest annotation of a peak prevails
        held = np.cumsum(masses)[site:] if ion.is_prefix else np.cumsum(masses[::-1])[-1 - site :]
        expected = ion.mz(held)[:, None] + np.arange(_ISOTOPES) * ISOTOPE_STEP / ion.charge
        is_ion = (np.abs(spectrum.mz - expected.reshape(-1, 1)) <= width).any(axis=0)
        is_ion &= ion.charge <= example.charge
        moved[is_ion] = spectrum.mz[is_ion] + modification.mass / ion.charge
    residues = list(peptide.residues)
    residues[site] = residues[site].modified(modification)
    mz = (spectrum.precursor_mz or 0.0) + modification.mass / example.charge
    return Example(replace(spectrum, mz=moved, precursor_mz=mz), Peptide(tuple(residues)))


DEGRADATIONS: tuple[Degradation, ...] = (noise, mixture, faint, wrong_precursor, modified)


def degrade(
    examples: Sequence[Example],
    instrument: Instrument,
    rng: Generator,
    ways: Sequence[Degradation] = DEGRADATIONS,
) -> list[Example]:
    """Degrade each example in one of the ways, leaving out any that cannot then be searched."""
    sound = [_sound(example) for example in examples]
    degraded = (
        ways[row % len(ways)](example, sound[row - 1], instrument, rng)
        for row, example in enumerate(sound)
    )
    return [example for example in degraded if not skip_reason(example.spectrum)]


def _sound(example: Example) -> Example:
    spectrum, kept = example.spectrum, usable_peaks(example.spectrum)
    mz, intensity = spectrum.mz[kept].astype(float), spectrum.intensity[kept].astype(float)
    return example._replace(
        spectrum=replace(spectrum, mz=mz, intensity=intensity, charge=example.charge)
    )
