"""Running an engine over whole files, as a stream."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from mlscore.errors import InputError
from mlscore.io.spectrum_files import check_readable, read_spectra
from mlscore.jit import is_cached
from mlscore.model.model import Model
from mlscore.parallel import map_in_order, thread_count
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import SURVEYED, fit_to_run
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

_PROGRESS_SECONDS = 10.0


class Run:
    """A file that breaks off costs only its rest: the error is kept in `errors`."""

    def __init__(self, paths: Sequence[Path], model: Model | None, options: Options) -> None:
        """With no model, one is chosen for each file."""
        for path in paths:
            check_readable(path)
        self._paths, self._model, self._options = paths, model, options
        self.errors: list[str] = []
        self.provenance: dict[str, Any] = {"mlscore": version("mlscore"), "files": []}

    def results(
        self, work: Callable[[Engine, Sequence[Spectrum]], list[Result]]
    ) -> Iterator[tuple[Spectrum, Result]]:
        done, last_said = 0, time.monotonic()
        for path in self._paths:
            for spectra, results in self._of_file(path, work):
                yield from zip(spectra, results, strict=True)
                done += len(spectra)
                if time.monotonic() - last_said > _PROGRESS_SECONDS:
                    logger.info("%d spectra done", done)
                    last_said = time.monotonic()

    def _of_file(
        self, path: Path, work: Callable[[Engine, Sequence[Spectrum]], list[Result]]
    ) -> Iterator[tuple[list[Spectrum], list[Result]]]:
        stream = self._until_broken(path)
        if not (head := list(islice(stream, SURVEYED))):
            return
        if not self.provenance["files"] and not is_cached("mlscore.spectra.cleaning"):
            logger.info("Compiling for this machine, which takes about a minute, once")
        model, options = fit_to_run(head, self._model, self._options)
        engine = Engine.set_up(model.parts, options)
        self.provenance["files"].append(
            {"file": str(path), "model": model.name, "model_id": model.id}
            | {name: value for name, value in asdict(options).items() if name != "threads"}
            | {
                "precursor_tolerance": str(engine.sought.tolerance),
                "fragment_tolerance": str(engine.parts.instrument.fragment_tolerance),
                "isotope_errors": engine.sought.isotope_errors,
            }
        )
        batches = in_batches(chain(head, stream))
        yield from map_in_order(
            lambda batch: (batch, work(engine, batch)), batches, thread_count(options.threads)
        )

    def _until_broken(self, path: Path) -> Iterator[Spectrum]:
        try:
            yield from read_spectra(path)
        except InputError as error:
            self.errors.append(str(error))
