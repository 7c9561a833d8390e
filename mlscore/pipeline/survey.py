"""Telling the instrument from the spectra themselves.

A file's own account cannot be relied on: MGF has none, and converters name a hybrid instrument's
Orbitrap for scans that its ion trap read.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.tolerance import Tolerance
from mlscore.features.ladders import LADDER_STEPS
from mlscore.features.precursors import ACCURATE_PRECURSORS, is_accurate
from mlscore.model.model import Model
from mlscore.model.shipped import shipped_model
from mlscore.parallel import map_in_order, thread_count
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.options import Options
from mlscore.spectra.cleaning import clean_peaks
from mlscore.spectra.limits import obstacle, usable_peaks
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

SURVEYED = 2000  # spectra from a file's start
_SAMPLE = 96  # of those, the most intense
_STRONG_PEAKS = 30
# How closely the steps between strong peaks fit residue masses tells the analyser. For each model,
# in order: very near and near in Da, and the least share of the near that are very near. Each limit
# lies midway between the training sets of that model and those of the coarser ones.
_SHARPNESS = {"hcd": (0.003, 0.02, 0.36), "qtof": (0.04, 0.3, 0.6)}
_BY_COLLISION = ("CID", "HCD", "PQD")
_BY_ELECTRONS = ("ETD", "ETD+SA", "ETHCD", "ETCID", "ECD", "EAD")
_COARSEST = "ion-trap"
# Precursors are accurate when most of the surest answers fit them closely.
_MIN_CONFIDENCE, _SUREST, _MIN_ANSWERS, _ACCURATE_SHARE = 0.3, 16, 8, 0.75


def sample_of(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    fit = [spectrum for spectrum in spectra[:SURVEYED] if obstacle(spectrum) is None]
    return sorted(fit, key=lambda spectrum: -spectrum.intensity[usable_peaks(spectrum)].sum())[
        :_SAMPLE
    ]


def _step_errors(sample: Sequence[Spectrum]) -> Array:
    """For each pair of strong peaks, how far their distance is from a residue's mass."""
    peaks = clean_peaks(sample, Tolerance(da=_SHARPNESS["hcd"][0]))
    errors = []
    for first, end in pairwise(peaks.start):
        mz = peaks.mz[first:end][np.argsort(-peaks.intensity[first:end])[:_STRONG_PEAKS]]
        steps = (mz[:, None] - mz).ravel()
        steps = steps[(steps > LADDER_STEPS[0] - 1) & (steps < LADDER_STEPS[-1] + 1)]
        errors.append(np.abs(steps[:, None] - LADDER_STEPS).min(axis=1))
    return np.concatenate(errors)


def choose_model(sample: Sequence[Spectrum]) -> str:
    errors = _step_errors(sample) if sample else np.empty(0)
    for name, (very_near, near, share) in _SHARPNESS.items():
        if np.sum(errors < very_near) >= share * np.sum(errors < near) > 0:
            return name
    return _COARSEST


def _precursors_are_accurate(engine: Engine, sample: Sequence[Spectrum]) -> bool:
    """Judged by a trial with the model's own, wide tolerance."""
    trials = map_in_order(engine.sequence, in_batches(sample), thread_count(engine.options.threads))
    confident = [
        (answers[0].confidence, abs(answers[0].mass_error(spectrum)[1]))
        for spectrum, answers in zip(sample, chain.from_iterable(trials), strict=True)
        if answers and answers[0].confidence >= _MIN_CONFIDENCE
    ]
    fits = [ppm <= ACCURATE_PRECURSORS.tolerance.ppm for _, ppm in sorted(confident)[-_SUREST:]]
    return len(fits) >= _MIN_ANSWERS and bool(np.mean(fits) >= _ACCURATE_SHARE)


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
    trial = Options(
        fixed_mods=options.fixed_mods,
        variable_mods=options.variable_mods,
        enzyme=options.enzyme,
        fragment_tolerance=options.fragment_tolerance,
        isotope_errors=options.isotope_errors,
        threads=options.threads,
    )
    if _precursors_are_accurate(Engine.set_up(model.parts, trial), sample):
        options = replace(options, precursor_tolerance=str(ACCURATE_PRECURSORS.tolerance))
        logger.info(
            "The precursors are accurate: their tolerance is %s", options.precursor_tolerance
        )
    return model, options


def warn_of_other_kinds(file: str, model: Model, kinds: set[tuple[str, bool]]) -> None:
    """`kinds` are activations, each with whether its scans are negative."""
    by_electrons = any(ion.series in "cz" for ion in model.parts.instrument.primary_ions[:2])
    known = _BY_ELECTRONS if by_electrons else _BY_COLLISION
    for activation in sorted({name for name, _ in kinds if name and name.upper() not in known}):
        logger.warning(
            "%s has %s scans, which model %s was not trained for: train one on them",
            file,
            activation,
            model.name,
        )
    if any(is_negative for _, is_negative in kinds):
        logger.warning("%s has scans of negative polarity, which get no answer", file)
