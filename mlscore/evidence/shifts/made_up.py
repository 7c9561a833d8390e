"""Runs to fit the weights on: held-out spectra, with copies whose peaks are moved."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlscore.chem.known_modifications import KNOWN_MODIFICATIONS, Modification
from mlscore.chem.masses import ISOTOPE_STEP
from mlscore.chem.peptide import Peptide
from mlscore.evidence.candidate_table import NO_SITE
from mlscore.spectra.examples import Example
from mlscore.stages.augmentation import faint, noise
from mlscore.stages.instrument import Instrument

# Round figures, as are the chances in `made_up_run`.
MIN_SPECTRA, _MOST_PLAIN = 400, 450
RUNS = 3
# Made-up runs have few spectra that match a base wrongly, and so cannot show what these are worth.
BOUNDS = {"rate": (0.4, 1), "found.rate": (0.15, 1), "alone.rate": (0.7, 1.5), "ratio": (0.3, 1)}
BOUNDS |= {"unseen": (-2, 0), "support": (0, 1.5)}


def with_shift(example: Example, site: int, mass: float, instrument: Instrument) -> Example:
    """Move the precursor, and the peaks of the ions that hold that residue, if there is one."""
    (spectrum, peptide), moved = example, example.spectrum.mz.copy()
    masses, width = np.array(peptide.residue_masses), instrument.fragment_tolerance.width(moved)
    for ion in reversed(instrument.ions):  # so that the commonest annotation of a peak prevails
        sums, n = np.cumsum(masses if ion.is_prefix else masses[::-1]), len(masses)
        holds = (np.arange(n) >= (site if ion.is_prefix else n - 1 - site)) & (site != NO_SITE)
        for held, own in (
            zip(holds, ion.mz(sums), strict=True) if ion.charge <= example.charge else ()
        ):
            expected = own + np.arange(3)[:, None] * ISOTOPE_STEP / ion.charge
            is_ion = (np.abs(spectrum.mz - expected) <= width).any(axis=0)
            moved[is_ion] = spectrum.mz[is_ion] + held * mass / ion.charge
    residues, order = list(peptide.residues), np.argsort(moved)
    residues[site] = residues[site].modified(Modification(mass))
    mz = (spectrum.precursor_mz or 0.0) + mass / example.charge
    return Example(
        replace(spectrum, precursor_mz=mz, mz=moved[order], intensity=spectrum.intensity[order]),
        Peptide(tuple(residues)),
    )


def made_up_run(
    every: Sequence[Example], instrument: Instrument, rng: np.random.Generator
) -> tuple[list[Example], list[float]]:
    """Make a run, and give the shift of each spectrum whose fragments do not keep it, or else 0.

    Some shifts are shared, some come once, and some peptides have two, or lack their plain form.
    """
    plain = [every[n] for n in np.sort(rng.permutation(len(every))[:_MOST_PLAIN])]
    known = [x.mass for x in KNOWN_MODIFICATIONS if x.mass < 200]
    shared = [
        (rng.choice(known) if n % 3 else rng.uniform(-40, 300), rng.choice(list("nnKSTYEDNPLV*")))
        for n in range(9)
    ]
    examples, labile = list[Example](), list[float]()
    for example in plain:
        draw, letters = rng.random(4), example.peptide.backbone
        examples += [example] * int(draw[0] > 0.08) + [
            noise(example, example, instrument, rng)
        ] * int(draw[0] > 0.85)
        labile += [0.0] * (len(examples) - len(labile))
        mass, site_type = (
            shared[min(int(rng.exponential(3)), 8)]
            if draw[1] < 0.8
            else (rng.uniform(-50, 480), rng.choice(list(letters)))
        )
        sites = {"n": [0], "*": [NO_SITE]}.get(
            site_type, [n for n, x in enumerate(letters) if x == site_type]
        )
        site = int(rng.choice(sites)) if sites else None
        if site is None or draw[2] > 0.7 or example.peptide.residue_masses[site] + mass < 55:
            continue
        copy = with_shift(example, site, float(mass), instrument)
        if draw[3] < 0.08:
            copy = with_shift(
                copy, int(rng.integers(len(letters))), float(rng.uniform(5, 80)), instrument
            )
        examples.append(faint(copy, copy, instrument, rng) if draw[3] > 0.6 else copy)
        labile.append(float(mass) * (site == NO_SITE))
    return examples, labile
