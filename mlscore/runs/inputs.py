"""An input: files that share their settings and are pooled together, with what a run has found."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, chain, groupby, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mlscore.arrays import Array
from mlscore.detection import Detected, fit_to_run
from mlscore.detection.sampling import until_broken
from mlscore.io.source import suffix_of
from mlscore.io.spectrum_sources import IN_MEMORY, GivenSpectra, Source
from mlscore.model.model import Model
from mlscore.options import Options
from mlscore.parallel import Deferred, Mapper, thread_count
from mlscore.runs.reading import RangeOfSpectra, Reading, read_here, read_in_ranges
from mlscore.runs.rows import Changed, Rows
from mlscore.spectra.spectrum import Spectrum, in_batches

_OVERSIZE = 1.5  # a batch may be this much larger, to save reading a range twice; a round figure


@dataclass(frozen=True)
class Input:
    number: int
    sources: Sequence[Source]
    reading: Reading = field(default_factory=lambda: Reading(0, [], Counter(), set()))
    kept: Iterable[Sequence[Spectrum]] | None = None  # its spectra, to save parsing them again
    ranges: Sequence[RangeOfSpectra] = ()  # of its file, if workers read that themselves
    detected: Detected | None = None
    surveyed: Sequence[Spectrum] = ()  # from all over it; only a run's first input keeps them
    rows: Rows = ()
    found: Mapping[str, str] = field(default_factory=dict)  # by the sources of evidence

    @property
    def settings(self) -> Detected:
        assert self.detected, "detection is a run's first step"
        return self.detected

    def spectra(self) -> Iterator[Spectrum]:
        if self.kept is None:
            return (x for source in self.sources for x in until_broken(source, []))
        return chain.from_iterable(self.kept)

    def batches(self, size: int, first: int) -> Iterator[Deferred[list[Spectrum]]]:
        """Yield its spectra from the `first` on, in batches of about that size."""
        if not self.ranges:
            yield from (x.copy for x in in_batches(islice(self.spectra(), first, None), size))
        for own in self.ranges:
            low = min(max(first - own.spectra_before, 0), own.n_spectra)
            n_batches = math.ceil((own.n_spectra - low) / (_OVERSIZE * size))
            for bounds in pairwise(np.linspace(low, own.n_spectra, n_batches + 1, dtype=int)):
                yield partial(own.spectra, *map(int, bounds))

    def of_only(self, spectra: Sequence[Spectrum]) -> "Input":
        reading = self.reading._replace(n_spectra=len(spectra))
        return replace(self, reading=reading, kept=[spectra], ranges=())

    def detecting(
        self, model: Model | None, options: Options, cluster: Mapper | None = None
    ) -> "Input":
        """Read the files, and detect their settings if they hold any spectrum."""
        read, surveyed = self.read(cluster, thread_count(options.threads))
        detected = fit_to_run(surveyed, model, options, read.reading.kinds) if surveyed else None
        return replace(read, detected=detected, surveyed=() if self.number else surveyed)

    def read(self, cluster: Mapper | None = None, cores: int = 1) -> tuple["Input", list[Spectrum]]:
        """Read the files through, and return them with the spectra that stand for them all."""
        read = read_in_ranges(self.sources, cluster) if cluster else None
        read = read or read_here(self.sources, cores)
        return replace(
            self, reading=read.reading, kept=read.kept, ranges=read.ranges
        ), read.surveyed


def input_of(spectra: Sequence[Spectrum], detected: Detected) -> Input:
    """Make one input of spectra from any files, whose settings are known already."""
    each = Input(0, [GivenSpectra(IN_MEMORY)], detected=detected)
    return each.of_only([replace(spectrum, file=IN_MEMORY) for spectrum in spectra])


def inputs_of(sources: Sequence[Source]) -> list[Input]:
    return [Input(n, list(files)) for n, (_, files) in enumerate(groupby(sources, _shared_name))]


def _shared_name(source: Source) -> Path:
    """A DTA file is one spectrum, which is too little to tell the instrument by."""
    return source.path.parent if suffix_of(source.path) == ".dta" else source.path


def changed(
    inputs: Sequence[Input], change: Callable[[pa.RecordBatch, Array], Mapping[str, Any]]
) -> list[Input]:
    """Set columns in all those inputs' rows. `change` gets their spectra's numbers in the run."""
    firsts = accumulate((each.reading.n_spectra for each in inputs), initial=0)
    pairs = zip(inputs, firsts, strict=False)
    return [replace(each, rows=Changed(each.rows, first, change)) for each, first in pairs]
