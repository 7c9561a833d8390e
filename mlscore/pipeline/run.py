"""Running an engine over whole files, as a stream."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from itertools import accumulate, chain, groupby, islice
from pathlib import Path
from typing import Any, TypeVar

from mlscore.errors import InputError
from mlscore.features.instrument import Instrument
from mlscore.io.source import on_disk, suffix_of
from mlscore.io.spectrum_files import name_in_results, read_spectra
from mlscore.jit import is_cached
from mlscore.model.model import Model
from mlscore.parallel import map_in_order, thread_count
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import SURVEYED, fit_to_run, warn_of_other_kinds
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)
# Its records carry `done` and `share` after every batch, for whoever draws a bar.
progress = logging.getLogger("mlscore.progress")
Result = TypeVar("Result")


class Run:
    """A file that breaks off costs only its rest: the error is kept in `errors`."""

    def __init__(self, paths: Sequence[Path], model: Model | None, options: Options) -> None:
        """With no model, one is chosen for each file."""
        self._paths, self._model, self._options = paths, model, options
        self.started = time.monotonic()
        self.errors: list[str] = []
        self.passed_over = Counter[str]()
        self.instruments: dict[str, Instrument] = {}  # by file
        self.provenance: dict[str, Any] = {"mlscore": version("mlscore"), "files": []}

    def results(
        self, work: Callable[[Engine, Sequence[Spectrum]], list[Result]]
    ) -> Iterator[tuple[Spectrum, Result]]:
        sizes = {name_in_results(path): on_disk(path).stat().st_size for path in self._paths}
        before, done = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False)), 0
        # A DTA file is one spectrum, which is too little to tell the instrument by.
        for _, group in groupby(self._paths, lambda p: p.parent if suffix_of(p) == ".dta" else p):
            for spectra, results in self._of_files(list(group), work):
                yield from zip(spectra, results, strict=True)
                done, last = done + len(spectra), spectra[-1]
                share = (before[last.file] + last.share_read * sizes[last.file]) / sum(
                    sizes.values()
                )
                progress.debug("%d spectra done", done, extra={"done": done, "share": share})

    def _of_files(
        self, paths: Sequence[Path], work: Callable[[Engine, Sequence[Spectrum]], list[Result]]
    ) -> Iterator[tuple[list[Spectrum], list[Result]]]:
        kinds = set[tuple[str, bool]]()
        stream = self._until_broken(paths, kinds)
        if not (head := list(islice(stream, SURVEYED))):
            return
        if not self.provenance["files"] and not is_cached("mlscore.spectra.cleaning"):
            logger.info("Compiling for this machine, which takes about a minute, once")
        model, options = fit_to_run(head, self._model, self._options)
        engine = Engine.set_up(model.parts, options)
        name, surveyed = head[0].file, set(kinds)
        warn_of_other_kinds(name, model, surveyed)
        settings = asdict(options) | {
            "precursor_tolerance": str(engine.sought.tolerance),
            "fragment_tolerance": str(engine.parts.instrument.fragment_tolerance),
            "isotope_errors": engine.sought.isotope_errors,
        }
        del settings["threads"]
        for file in map(name_in_results, paths):
            self.instruments[file] = engine.parts.instrument
            self.provenance["files"].append(
                {"file": file, "model": model.name, "model_id": model.id} | settings
            )
        batches = in_batches(chain(head, stream))
        yield from map_in_order(
            lambda batch: (batch, work(engine, batch)), batches, thread_count(options.threads)
        )
        warn_of_other_kinds(name, model, kinds - surveyed)

    def _until_broken(
        self, paths: Sequence[Path], kinds: set[tuple[str, bool]]
    ) -> Iterator[Spectrum]:
        for path in paths:
            try:
                for spectrum in read_spectra(path, self.passed_over):
                    kinds.add((spectrum.activation, spectrum.is_negative))
                    yield spectrum
            except InputError as error:
                self.errors.append(str(error))
