"""Running an engine over whole files, as a stream."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from itertools import accumulate, chain, groupby, islice
from pathlib import Path
from typing import Any

from mlscore.errors import InputError
from mlscore.features.instrument import Instrument
from mlscore.io.source import checksum, on_disk, suffix_of
from mlscore.io.spectrum_files import name_in_results, read_spectra
from mlscore.jit import is_cached
from mlscore.model.model import Model
from mlscore.parallel import Mapper, map_in_order, thread_count
from mlscore.pipeline.cluster import cluster_at
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.journal import Journal, Row, Section, require_same
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import SURVEYED, fit_to_run, warn_of_other_kinds
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)
# Its records carry `done` and `share` after every batch, for whoever draws a bar.
progress = logging.getLogger("mlscore.progress")

Work = Callable[[Engine, Sequence[Spectrum]], list[list[Row]]]  # the rows of each spectrum


class Run:
    """A file that breaks off costs only its rest: the error is kept in `errors`."""

    def __init__(
        self,
        paths: Sequence[Path],
        model: Model | None,
        options: Options,
        scheduler: str | None = None,
        batch_size: int | None = None,
    ) -> None:
        """With no model, one is chosen for each file."""
        self.paths, self._model, self._options, self._scheduler = paths, model, options, scheduler
        self._batch_size = batch_size
        self.started = time.monotonic()
        self.errors: list[str] = []
        self.passed_over = Counter[str]()
        self.instruments: dict[str, Instrument] = {}  # by file
        self.provenance: dict[str, Any] = {"mlscore": version("mlscore"), "files": []}
        self.done = 0  # spectra
        self._sizes = {name_in_results(path): on_disk(path).stat().st_size for path in paths}
        self._before = dict(zip(self._sizes, accumulate([0, *self._sizes.values()]), strict=False))

    def job(self) -> dict[str, Any]:
        """All that decides the rows, once the caller has added its own settings to `provenance`."""
        return _settings(self._options) | {
            **{name: value for name, value in self.provenance.items() if name != "files"},
            "inputs": [(name_in_results(path), checksum(path)) for path in self.paths],
            "model": self._model.id if self._model else None,
        }

    def results(self, work: Work, journal: Journal) -> Iterator[tuple[Spectrum, list[Row]]]:
        """Adds to the journal what it lacks, and gives that."""
        with cluster_at(self._scheduler) as cluster:
            mapper = cluster or partial(map_in_order, threads=thread_count(self._options.threads))
            earlier = iter(journal.earlier)
            # A DTA file is one spectrum, which is too little to tell the instrument by.
            for _, own in groupby(self.paths, lambda p: p.parent if suffix_of(p) == ".dta" else p):
                yield from self._of_files(_Reading(list(own)), work, mapper, journal, earlier)

    def _of_files(
        self,
        reading: "_Reading",
        work: Work,
        mapper: Mapper,
        journal: Journal,
        earlier: Iterator[Section],
    ) -> Iterator[tuple[Spectrum, list[Row]]]:
        stream = reading.spectra()
        if not (head := list(islice(stream, SURVEYED))):
            self._account_for(**reading.outcome())
            return
        model, engine, files = self._set_up(reading.paths, head)
        name, surveyed = head[0].file, set(reading.kinds)
        warn_of_other_kinds(name, model, surveyed)
        if section := next(earlier, None):
            require_same(section.files[0], files[0] | {"model": section.files[0]["model"]})
        else:
            journal.add("files", (section := Section(files)).files)
        self.done += section.spectra
        if section.end is None:
            rest = islice(chain(head, stream), section.spectra, None)
            batches = in_batches(rest, self._batch_size)
            for batch, rows in _with_results(mapper, partial(work, engine), batches):
                journal.add("rows", list(chain.from_iterable(rows)))
                yield from zip(batch, rows, strict=True)
                self._advance(batch)
            journal.add("end", reading.outcome())
            warn_of_other_kinds(name, model, reading.kinds - surveyed)
        self._account_for(**(section.end or reading.outcome()))

    def _set_up(
        self, paths: Sequence[Path], head: Sequence[Spectrum]
    ) -> tuple[Model, Engine, list[dict[str, Any]]]:
        if not self.provenance["files"] and not is_cached("mlscore.spectra.cleaning"):
            logger.info("Compiling for this machine, which takes under a minute, once")
        model, options = fit_to_run(head, self._model, self._options)
        engine = Engine.set_up(model.parts, options)
        settings = _settings(options) | {
            "precursor_tolerance": str(engine.sought.tolerance),
            "fragment_tolerance": str(engine.parts.instrument.fragment_tolerance),
            "isotope_errors": engine.sought.isotope_errors,
        }
        names = list(map(name_in_results, paths))
        files = [{"file": x, "model": model.name, "model_id": model.id} | settings for x in names]
        self.instruments |= dict.fromkeys(names, engine.parts.instrument)
        self.provenance["files"] += files
        return model, engine, files

    def _advance(self, batch: Sequence[Spectrum]) -> None:
        self.done, last = self.done + len(batch), batch[-1]
        read = self._before[last.file] + last.share_read * self._sizes[last.file]
        share = read / sum(self._sizes.values())
        progress.debug("%d spectra done", self.done, extra={"done": self.done, "share": share})

    def _account_for(self, errors: list[str], passed_over: dict[str, int]) -> None:
        self.errors += errors
        self.passed_over.update(passed_over)


def _settings(options: Options) -> dict[str, Any]:
    return {name: value for name, value in asdict(options).items() if name != "threads"}


def _with_results(
    mapper: Mapper, work: Callable[[list[Spectrum]], Any], batches: Iterator[list[Spectrum]]
) -> Iterator[tuple[list[Spectrum], Any]]:
    """The spectra wait here, so that a cluster need not send them back."""
    waiting = deque[list[Spectrum]]()

    def handed_over() -> Iterator[list[Spectrum]]:
        for batch in batches:
            waiting.append(batch)
            yield batch

    for result in mapper(work, handed_over()):
        yield waiting.popleft(), result


class _Reading:
    """Files that count as one input, and what has come up in them so far."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths, self.kinds = paths, set[tuple[str, bool]]()
        self._errors: list[str] = []
        self._passed_over = Counter[str]()

    def spectra(self) -> Iterator[Spectrum]:
        for path in self.paths:
            try:
                for spectrum in read_spectra(path, self._passed_over):
                    self.kinds.add((spectrum.activation, spectrum.is_negative))
                    yield spectrum
            except InputError as error:
                self._errors.append(str(error))

    def outcome(self) -> dict[str, Any]:
        return {"errors": self._errors, "passed_over": self._passed_over}
