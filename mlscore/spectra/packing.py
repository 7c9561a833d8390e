"""Many spectra as one record, which is several times as quick to make as a pickle of each."""

import pickle
from collections.abc import Sequence
from dataclasses import fields
from itertools import accumulate, pairwise
from operator import attrgetter

import numpy as np

from mlscore.spectra.spectrum import Spectrum

_PEAKS = ("mz", "intensity")
_OTHERS = tuple(field.name for field in fields(Spectrum) if field.name not in _PEAKS)


def packed_spectra(spectra: Sequence[Spectrum]) -> bytes:
    arrays = [getattr(spectrum, name) for spectrum in spectra for name in _PEAKS]
    others = list(map(attrgetter(*_OTHERS), spectra))
    bounds = list(accumulate(map(len, arrays), initial=0))
    return pickle.dumps((np.concatenate([[], *arrays]), bounds, others), pickle.HIGHEST_PROTOCOL)


def unpacked_spectra(record: bytes) -> list[Spectrum]:
    """Return spectra whose peaks are copies, so that one that is kept holds only its own."""
    values, bounds, others = pickle.loads(record)
    arrays = (values[low:high].copy() for low, high in pairwise(bounds))
    return [
        Spectrum(next(arrays), next(arrays), **dict(zip(_OTHERS, own, strict=True)))
        for own in others
    ]
