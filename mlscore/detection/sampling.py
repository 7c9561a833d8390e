"""Choosing the spectra that stand for a file."""

import heapq
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mlscore.errors import InputError
from mlscore.io.spectrum_sources import Source
from mlscore.spectra.limits import skip_reason, usable_peaks
from mlscore.spectra.spectrum import Spectrum

# Round figures, not tuned.
_SURVEYED = 2000  # spectra
SAMPLE_SIZE = 160  # enough for a few peptides with cysteine


def _digest(spectrum: Spectrum) -> tuple[int, int, float]:
    mz, intensity = zlib.crc32(spectrum.mz.tobytes()), zlib.crc32(spectrum.intensity.tobytes())
    return mz, intensity, spectrum.precursor_mz or 0.0


def may_be_surveyed(spectrum: Spectrum, share: float) -> bool:
    """Tell whether its digest is in that highest share of all digests."""
    return _digest(spectrum)[0] >= (1 - share) * 2**32


class Survey:
    """A survey keeps the spectra with the highest digests, whatever order they come in."""

    def __init__(self, size: int = _SURVEYED) -> None:
        self.size = size
        self._digests: list[tuple[int, int, float]] = []
        self.kept: dict[tuple[int, int, float], Spectrum] = {}

    def see(self, spectrum: Spectrum) -> None:
        digest = _digest(spectrum)
        if digest not in self.kept and (len(self.kept) < self.size or digest > self._digests[0]):
            self.kept[digest] = spectrum
            heapq.heappush(self._digests, digest)
            if len(self.kept) > self.size:
                del self.kept[heapq.heappop(self._digests)]


def until_broken(source: Source, errors: list[str]) -> Iterator[Spectrum]:
    try:
        yield from source.spectra()
    except InputError as error:
        errors.append(str(error))


def sample_of(spectra: Sequence[Spectrum], size: int = SAMPLE_SIZE) -> list[Spectrum]:
    """Take the most intense spectrum of each stretch of time, as it is the likeliest to be read.

    Copies of a spectrum count once, and the order of the spectra is of no account.
    """
    distinct = {_digest(x): x for x in spectra if skip_reason(x) is None}
    order = sorted(distinct, key=lambda digest: (distinct[digest].retention_time or 0, digest))
    fit = [distinct[digest] for digest in order]
    bounds = np.linspace(0, len(fit), min(size, len(fit)) + 1).astype(int)
    return [
        max(fit[first:end], key=lambda x: x.intensity[usable_peaks(x)].sum())
        for first, end in pairwise(bounds)
    ]
