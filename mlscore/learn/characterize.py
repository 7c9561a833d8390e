"""Learning an instrument from labelled spectra: tolerances, ion types and peak significance."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from sklearn.metrics import roc_auc_score

from mlscore.arrays import Array
from mlscore.chem.ions import SERIES_OFFSETS, IonType
from mlscore.chem.masses import DE_NOVO_LETTERS, ISOTOPE_STEP, WATER
from mlscore.chem.tolerance import Tolerance
from mlscore.errors import InputError
from mlscore.evaluate.labels import Example
from mlscore.features.batch import Batch, Sites
from mlscore.features.counts import CHANCE_SHIFTS
from mlscore.features.instrument import COARSE_PRECURSOR_DA, Instrument
from mlscore.features.ion_ranking import ion_types
from mlscore.features.precursors import PrecursorRange, is_accurate
from mlscore.features.significance import Coefficients, significance_levels, significance_terms
from mlscore.spectra.peaks import UNOBSERVABLE

_SAMPLE = 3000  # spectra
# Errors have long tails: a tolerance is this multiple of their 90th percentile.
_TOLERANCE_PER_P90 = 3.3
_FRAGMENT_DA = (0.01, 0.5)  # the least and most
_MIN_PRECURSOR_PPM = 15.0
_COARSE_P90 = 0.3  # Da; errors that ignore the isotope spacing would give 0.45
_RARE_OFFSET = 0.002  # the share of precursors that may lie beyond each end of the range
_STRONG_PEAKS = 25  # of each spectrum, on which mass errors are measured
# An ion type's offset frequency is its share of bonds with a peak, less the share by chance.
_MIN_FREQUENCY, _MIN_PRIMARY_FREQUENCY = 0.025, 0.05
_MIN_LEADING_FREQUENCY = 0.1  # below it, the labels cannot belong to these spectra
_MIN_SIGMAS = 4.0
_MAX_IONS, _MAX_PRIMARY_IONS = 16, 6
_MAX_WIDENING = 4.0
_COEFFICIENT_GRID = (0.01, 0.1, 0.4, 1.0, 2.5)


def characterize(
    examples: Sequence[Example], fragment_tolerance: Tolerance | None = None
) -> Instrument:
    sample = examples[:: -(-len(examples) // _SAMPLE)]
    sites = bond_sites(sample)
    spectra = [example.spectrum for example in sample]
    instrument = Instrument(
        fragment_tolerance or Tolerance(da=_FRAGMENT_DA[1]),
        *precursor_range(examples),
        Coefficients(),
        (),
        (),
        residue_frequencies(examples),
    )
    if fragment_tolerance is None:
        # Cleaning with the widest tolerance would merge the peaks of an accurate spectrum.
        fine = Batch(spectra, replace(instrument, fragment_tolerance=Tolerance(da=_FRAGMENT_DA[0])))
        fine.index = fine.index._replace(tolerance=instrument.fragment_tolerance)
        instrument = replace(instrument, fragment_tolerance=_fragment_tolerance(fine, sites))
    batch = Batch(spectra, instrument)
    primary, secondary = _choose_ions(batch, sites)
    return replace(
        instrument,
        primary_ions=primary,
        secondary_ions=secondary,
        significance=_fit_significance(batch, sites, primary),
    )


def bond_sites(examples: Sequence[Example]) -> Sites:
    counts = [len(example.peptide) - 1 for example in examples]
    prefix = np.concatenate([example.peptide.prefix_masses for example in examples])
    total = np.repeat([example.peptide.mass - WATER for example in examples], counts)
    charge = np.repeat([example.charge for example in examples], counts)
    return Sites(np.repeat(np.arange(len(examples)), counts), charge, prefix, total - prefix)


def residue_frequencies(examples: Sequence[Example]) -> dict[str, float]:
    """Inside the distinct peptides, smoothed towards equal shares."""
    counts = Counter(DE_NOVO_LETTERS * 10)
    for backbone in {example.peptide.backbone for example in examples}:
        counts.update(backbone[1:-1])
    return {letter: round(counts[letter] / counts.total(), 5) for letter in DE_NOVO_LETTERS}


def precursor_range(examples: Sequence[Example]) -> PrecursorRange:
    offset = np.array([example.offset for example in examples])
    mass = np.array([example.peptide.mass for example in examples])
    steps = np.round(offset / ISOTOPE_STEP)
    error = np.abs(offset - steps * ISOTOPE_STEP)
    ends = np.quantile(steps, (_RARE_OFFSET, 1 - _RARE_OFFSET), method="nearest")
    isotope_errors = (min(int(ends[0]), 0), max(int(ends[1]), 0))
    p90 = float(np.quantile(error, 0.9))
    if p90 > _COARSE_P90:
        return PrecursorRange(Tolerance(da=COARSE_PRECURSOR_DA), isotope_errors)
    ppm = max(_TOLERANCE_PER_P90 * np.quantile(error / mass, 0.9) * 1e6, _MIN_PRECURSOR_PPM)
    tolerance = Tolerance(ppm=float(round(ppm)))
    if not is_accurate(tolerance):
        tolerance = Tolerance(
            da=round(min(_TOLERANCE_PER_P90 * p90, COARSE_PRECURSOR_DA - 0.05), 2)
        )
    return PrecursorRange(tolerance, isotope_errors)


def _fragment_tolerance(batch: Batch, sites: Sites) -> Tolerance:
    """From the errors of strong peaks in the series that explains most of them."""
    least, most = _FRAGMENT_DA
    by_series = []
    for series in SERIES_OFFSETS:
        peak, error = batch.match(sites, IonType(1, series))
        by_series.append(np.abs(error[(peak >= 0) & (batch.rank[peak] < _STRONG_PEAKS)]) * most)
    errors = max(by_series, key=len)
    if not len(errors):
        return Tolerance(da=most)
    # Chance matches fill the window evenly, so it is narrowed step by step, the median first.
    width = min(most, 12 * float(np.median(errors)))
    for _ in range(3):
        width = min(most, _TOLERANCE_PER_P90 * float(np.quantile(errors[errors <= width], 0.9)))
    return Tolerance(da=float(f"{max(width, least):.2g}"))


def offset_frequencies(batch: Batch, sites: Sites) -> dict[IonType, float]:
    """The offset frequency function of the thesis (2.4.1.1), from the most frequent type down.

    A peak counts for the first type that explains it, so that no type lives on another's peaks.
    """
    shifted = [
        sites._replace(prefix_mass=sites.prefix_mass + shift, suffix_mass=sites.suffix_mass + shift)
        for shift in (0.0, *CHANCE_SHIFTS)
    ]
    found = {ion: np.array([batch.match(at, ion).peak for at in shifted]) for ion in ion_types()}
    free = np.append(batch.peaks.lighter[0] < 1, (False, False))  # isotopes, and no peak

    def excess(ion: IonType) -> tuple[float, float, float]:
        hits = free[found[ion]].sum(axis=1)
        observable = np.maximum((found[ion] != UNOBSERVABLE).sum(axis=1), 1)
        chance = hits[1:].sum() / observable[1:].sum() * observable[0]
        return hits[0] - chance, observable[0], np.sqrt(chance + 1)

    frequencies: dict[IonType, float] = {}
    while len(frequencies) < _MAX_IONS:
        counts = {ion: excess(ion) for ion in found if ion not in frequencies}
        real = [
            ion
            for ion, (extra, bonds, sigma) in counts.items()
            if extra >= max(_MIN_FREQUENCY * bonds, _MIN_SIGMAS * sigma)
        ]
        if not real:
            break
        ion = max(real, key=lambda ion: counts[ion][0])
        frequencies[ion] = float(counts[ion][0] / counts[ion][1])
        free[found[ion][0]] = False
    return frequencies


def _choose_ions(batch: Batch, sites: Sites) -> tuple[tuple[IonType, ...], tuple[IonType, ...]]:
    frequencies = offset_frequencies(batch, sites)
    if max(frequencies.values(), default=0) < _MIN_LEADING_FREQUENCY:
        raise InputError(
            "the labels' fragments match the peaks no better than chance: "
            "do the labels belong to these spectra?"
        )
    plain = [ion for ion in frequencies if not ion.neutral_loss]
    # Each end needs a leading series. Where one is not seen, the other's complement stands in.
    singles = [ion for ion in plain if ion.charge == 1] or [IonType(1, "y")]
    complement = IonType(1, dict(zip("abcxyz", "xyzabc", strict=True))[singles[0].series])
    other_end = next((ion for ion in singles if ion.is_prefix != singles[0].is_prefix), complement)
    frequent = [ion for ion in plain if frequencies[ion] >= _MIN_PRIMARY_FREQUENCY]
    primary = tuple(dict.fromkeys([singles[0], other_end, *frequent]))[:_MAX_PRIMARY_IONS]
    return primary, tuple(ion for ion in frequencies if ion not in primary)


def _fit_significance(batch: Batch, sites: Sites, ions: Sequence[IonType]) -> Coefficients:
    """The thesis's grid search (2.4.2.2) for the largest ROC area, with local rank fixed at 1."""
    explained = np.zeros(len(batch.strength), bool)
    for ion in ions:
        explained[batch.match(sites, ion).peak] = True
    terms: Array = significance_terms(batch.peaks)[0]
    rows = np.arange(0, len(terms), -(-len(terms) // 30_000))
    if explained[rows].all():  # spectra that hold nothing but fragments
        return Coefficients()
    grid = [Coefficients(a, 1.0, b, c) for a, b, c in product(_COEFFICIENT_GRID, repeat=3)]
    best = max(
        grid, key=lambda c: roc_auc_score(explained[rows], -significance_levels(terms[rows], c))
    )
    return Coefficients(*(round(value / sum(best), 4) for value in best))


def widened(base: Instrument, new: Instrument, keep_tolerance: bool = True) -> Instrument | None:
    """`new` with every ion type that `base`'s trees read. None if other series lead in it."""
    if not {base.prefix_ion, base.suffix_ion} <= set(new.primary_ions[:3]):
        return None
    primary = tuple(dict.fromkeys(base.primary_ions + new.primary_ions))
    # The trees read errors as shares of the base's tolerance, so it is kept if it will do.
    widths = [each.fragment_tolerance.width(1000.0) for each in (new, base)]
    will_do = keep_tolerance and 0.8 <= widths[1] / widths[0] <= _MAX_WIDENING
    return replace(
        new,
        fragment_tolerance=(base if will_do else new).fragment_tolerance,
        significance=base.significance,
        residue_frequencies=base.residue_frequencies,
        primary_ions=primary,
        secondary_ions=tuple(
            ion for ion in dict.fromkeys(base.ions + new.ions) if ion not in primary
        ),
    )
