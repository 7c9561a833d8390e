"""Checking and calibrating a self-trained model, for which there is no true label.

It has learned from spectra in the likeness of its base's answers, wrong ones too, and so is far too
sure. The base was calibrated on real labels, and is the worse reader of the two. So the new
model's confidences are given the distribution that the base's have on the same spectra.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from mlscore.arrays import Array
from mlscore.engine import Engine
from mlscore.learning.recall import is_right
from mlscore.options import Options
from mlscore.parallel import map_in_order, thread_count
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.confidence.answers import Answer
from mlscore.stages.submodels import Calibration, SubModels

_QUANTILES = np.linspace(0.02, 0.98, 49)
_LIMITS = 1e-4, 1 - 1e-4  # of a confidence; round figures


def best_answers(
    submodels: SubModels, spectra: Sequence[Spectrum], options: Options
) -> list[Answer | None]:
    engine = Engine.set_up(submodels, options)
    found = map_in_order(engine.sequence, engine.batches(spectra), thread_count(options.threads))
    return [next(iter(ranked), None) for ranked in chain.from_iterable(found)]


def least_loss(before: Sequence[Answer | None], after: Sequence[Answer | None]) -> float:
    """Return the recall that changing the base's sure answers must cost, as it is calibrated.

    An answer of confidence c is right that often, and what replaces it at most 1 - c times.
    """
    changed = (
        old.confidence
        for old, new in zip(before, after, strict=True)
        if old and not (new and is_right(new.peptide, old.peptide))
    )
    return sum(max(2 * confidence - 1, 0) for confidence in changed) / len(before)


def _log_odds(answers: Sequence[Answer | None]) -> tuple[Array, Array]:
    """Return the quantiles of the answers' log-odds, and those of their residues'."""
    best = list(filter(None, answers))
    peptides = np.array([answer.confidence for answer in best])
    residues = np.concatenate([answer.residue_confidence for answer in best])
    chances = (np.quantile(x, _QUANTILES).clip(*_LIMITS) for x in (peptides, residues))
    of_peptides, of_residues = (np.log(x / (1 - x)) for x in chances)
    return of_peptides, of_residues


def _moved(calibration: Calibration, given: Array, wanted: Array) -> Calibration:
    """Follow the calibration by the line that takes `given` log-odds nearest to `wanted` ones.

    Only the upper half counts, as those are the answers that a cut-off keeps.
    """
    given, wanted = given[len(given) // 2 :], wanted[len(wanted) // 2 :]
    slope = float(np.clip(wanted.std() / max(given.std(), 1e-6), 0.5, 2.0))
    intercept = float(wanted.mean() - slope * given.mean())
    return Calibration(slope * calibration.slope, slope * calibration.intercept + intercept)


def as_sure_as(
    adapted: SubModels, before: Sequence[Answer | None], after: Sequence[Answer | None]
) -> SubModels:
    """Calibrate `adapted`, which gives `after` where the base gives `before`."""
    wanted, given = _log_odds(before), _log_odds(after)
    return replace(
        adapted,
        peptide_calibration=_moved(adapted.peptide_calibration, given[0], wanted[0]),
        residue_calibration=_moved(adapted.residue_calibration, given[1], wanted[1]),
    )
