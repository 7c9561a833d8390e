"""Telling the instrument from the spectra themselves.

A file's own account cannot be relied on: MGF has none, and converters name a hybrid instrument's
Orbitrap for scans that its ion trap read.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from mlscore.chem.tolerance import Tolerance
from mlscore.features.batch import LADDER_STEPS
from mlscore.features.precursors import ACCURATE_PRECURSORS, is_accurate
from mlscore.model.model import Model
from mlscore.model.shipped import shipped_model
from mlscore.parallel import map_in_order, thread_count
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.options import Options
from mlscore.spectra.cleaning import clean_peaks
from mlscore.spectra.limits import obstacle
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

SURVEYED = 2000  # spectra from a file's start
_SAMPLE = 96  # of those, the most intense
_STRONG_PEAKS = 30
# Steps between strong peaks crowd within _SHARP Da of a residue's mass in an Orbitrap, and spread
# out to _BROAD in a Q-TOF. An ion trap shows nothing below about a quarter of the precursor's m/z.
# The limits lie between the values of the training sets: sharpness 0.26 and 0.47, cut-off 0.11 and
# 0.29.
_SHARP, _BROAD, _MIN_SHARPNESS = 0.003, 0.02, 0.36
_MIN_TRAP_CUT_OFF = 0.24
# Precursors are accurate when this share of at least this many confident answers fits them closely.
_CONFIDENT, _MIN_CONFIDENT, _ACCURATE_SHARE = 0.3, 8, 0.75


def sample_of(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    fit = [spectrum for spectrum in spectra[:SURVEYED] if obstacle(spectrum) is None]
    return sorted(fit, key=lambda spectrum: -np.nansum(spectrum.intensity))[:_SAMPLE]


def sharpness(sample: Sequence[Spectrum]) -> float:
    """Of the steps between peaks that are near a residue's mass, the share that is very near."""
    peaks = clean_peaks(sample, Tolerance(da=_SHARP))
    misses = []
    for first, end in pairwise(peaks.start):
        mz = peaks.mz[first:end][np.argsort(-peaks.intensity[first:end])[:_STRONG_PEAKS]]
        steps = (mz[:, None] - mz).ravel()
        steps = steps[(steps > LADDER_STEPS[0] - 1) & (steps < LADDER_STEPS[-1] + 1)]
        misses.append(np.abs(steps[:, None] - LADDER_STEPS).min(axis=1))
    miss = np.concatenate(misses)
    return int(np.sum(miss < _SHARP)) / max(int(np.sum(miss < _BROAD)), 1)


def low_mass_cut_off(sample: Sequence[Spectrum]) -> float:
    """The lightest peak's m/z over the precursor's, in the spectrum where that is the median."""
    return float(np.median([s.mz[s.mz > 0].min() / (s.precursor_mz or np.inf) for s in sample]))


def choose_model(sample: Sequence[Spectrum]) -> str:
    if not sample or sharpness(sample) >= _MIN_SHARPNESS:
        return "hcd"
    return "ion-trap" if low_mass_cut_off(sample) >= _MIN_TRAP_CUT_OFF else "qtof"


def _precursors_are_accurate(engine: Engine, sample: Sequence[Spectrum]) -> bool:
    """Judged by a trial with the model's own, wide tolerance."""
    trials = map_in_order(engine.sequence, in_batches(sample), thread_count(engine.options.threads))
    fits = [
        abs(answers[0].mass_error(spectrum)[1]) <= ACCURATE_PRECURSORS.tolerance.ppm
        for spectrum, answers in zip(sample, chain.from_iterable(trials), strict=True)
        if answers and answers[0].confidence >= _CONFIDENT
    ]
    return len(fits) >= _MIN_CONFIDENT and bool(np.mean(fits) >= _ACCURATE_SHARE)


def fit_to_run(
    spectra: Sequence[Spectrum], model: Model | None, options: Options
) -> tuple[Model, Options]:
    """Fill in what the user left open, from a file's first spectra, and say what was chosen."""
    sample = sample_of(spectra)
    how = "" if model else ", chosen from the spectra"
    model = model or shipped_model(choose_model(sample))
    logger.info("%s: model %s (%s)%s", spectra[0].file, model.name, model.id, how)
    if options.precursor_tolerance or is_accurate(model.parts.instrument.precursor_tolerance):
        return model, options
    trial = replace(options, scorer="learned", sequencer="beam", precursor_method="learned", top=1)
    if _precursors_are_accurate(Engine.set_up(model.parts, trial), sample):
        options = replace(options, precursor_tolerance=str(ACCURATE_PRECURSORS.tolerance))
        logger.info(
            "The precursors are accurate: their tolerance is %s", options.precursor_tolerance
        )
    return model, options
