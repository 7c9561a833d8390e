"""Running an engine over whole files, as a stream."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from importlib.metadata import version
from itertools import accumulate, chain, groupby, islice
from pathlib import Path
from typing import Any

from mlscore.errors import InputError
from mlscore.io.source import suffix_of
from mlscore.io.spectrum_sources import Source
from mlscore.jit import is_cached
from mlscore.model.model import Model
from mlscore.parallel import Mapper, map_in_order, thread_count
from mlscore.runs.cluster import cluster_at
from mlscore.runs.detection import Detected, fit_to_run
from mlscore.runs.detection.acquisition import of_other_kinds
from mlscore.runs.detection.sampling import survey
from mlscore.runs.engine import Engine
from mlscore.runs.journal import Journal, Row, Section, require_same
from mlscore.runs.options import Options
from mlscore.spectra.spectrum import Spectrum, in_batches

logger = logging.getLogger(__name__)
# Its records carry `done` and `share` after every batch, for whoever draws a bar.
progress = logging.getLogger("mlscore.progress")

# Round figures. A smaller batch is mostly Python's time; of so many turns the last is no matter.
_LEAST_BATCH, _TURNS = 128, 5

Work = Callable[[Engine, Sequence[Spectrum]], list[list[Row]]]  # the rows of each spectrum


class Run:
    """A file that breaks off costs only its rest: the error is kept in `errors`."""

    def __init__(
        self,
        sources: Sequence[Source],
        model: Model | None,
        options: Options,
        scheduler: str | None = None,
        is_search: bool = False,
    ) -> None:
        """With no model, one is chosen for each file."""
        self.sources, self.model, self.options = sources, model, options
        self.scheduler, self.is_search = scheduler, is_search
        self.started = time.monotonic()
        self.errors: list[str] = []
        self.passed_over = Counter[str]()
        self.detected: list[Detected] = []  # for each input that has spectra
        self.engines: dict[str, Engine] = {}  # by file
        self.provenance: dict[str, Any] = {"mlscore": version("mlscore"), "files": []}
        self.done = 0  # spectra
        self._sizes = {source.name: source.size for source in sources}
        self._before = dict(zip(self._sizes, accumulate([0, *self._sizes.values()]), strict=False))

    @cached_property
    def checksums(self) -> dict[Source, str]:
        return {source: source.checksum() for source in self.sources}

    def job(self) -> dict[str, Any]:
        """All that decides the rows, once the caller has added its own settings to `provenance`."""
        return _settings(self.options) | {
            **{name: value for name, value in self.provenance.items() if name != "files"},
            "inputs": [(source.name, self.checksums[source]) for source in self.sources],
            "model": self.model.id if self.model else None,
        }

    def inputs(self, journal: Journal) -> Iterator[tuple[list[Source], Section | None]]:
        """The files of each, and what an earlier run did of it."""
        earlier = deque(journal.earlier)
        for sources in by_input(self.sources):
            is_begun = earlier and earlier[0].files[0]["file"] == sources[0].name
            yield sources, earlier.popleft() if is_begun else None

    def results(self, work: Work, journal: Journal) -> Iterator[tuple[Spectrum, list[Row]]]:
        """Adds to the journal what it lacks, and gives that."""
        with cluster_at(self.scheduler) as cluster:
            mapper = cluster or partial(map_in_order, threads=thread_count(self.options.threads))
            for sources, section in self.inputs(journal):
                yield from self.of_input(sources, section, work, mapper, journal)
        self.require_spectra()

    def require_spectra(self) -> None:
        if not self.done:
            raise InputError("; ".join(self.errors))

    def of_input(
        self,
        sources: Sequence[Source],
        section: Section | None,
        work: Work,
        mapper: Mapper,
        journal: Journal,
    ) -> Iterator[tuple[Spectrum, list[Row]]]:
        inputs = _InputFiles(sources)
        surveyed, stream = survey(inputs.sources, inputs.spectra())
        if not surveyed:
            self.account_for(inputs.outcome())
            return
        detected, engine, files = self._set_up(inputs.sources, surveyed)
        effort = engine.setup.effort
        size = effort.search_batch_size if self.is_search else effort.batch_size
        if not self.scheduler:
            size = _even_share(len(surveyed), size, thread_count(self.options.threads))
        del surveyed
        if section:
            require_same(section.files[0], files[0] | {"model": section.files[0]["model"]})
        else:
            journal.add("files", (section := Section(files)).files)
        self.done += section.spectra
        if section.end is None:
            rest = islice(stream, section.spectra, None)
            batches = in_batches(rest, size)
            for batch, rows in _with_results(mapper, partial(work, engine), batches):
                journal.add("rows", list(chain.from_iterable(rows)))
                yield from zip(batch, rows, strict=True)
                self.advance(len(batch), batch[-1].file, batch[-1].share_read)
            detected.warn(of_other_kinds(detected.model, inputs.kinds))
            section.end = inputs.outcome() | {"warnings": detected.warnings}
            journal.add("end", section.end)
        detected.warn(section.end.get("warnings", ()))
        self.account_for(section.end)

    def _set_up(
        self, sources: Sequence[Source], surveyed: Sequence[Spectrum]
    ) -> tuple[Detected, Engine, list[dict[str, Any]]]:
        if not self.provenance["files"] and not is_cached("mlscore.stages.peaks.cleaning"):
            logger.info("Compiling for this machine, which takes about a minute, once")
        detected = fit_to_run(surveyed, self.model, self.options)
        model, options = detected.model, detected.options
        engine = Engine.set_up(model.submodels, options)
        settings = _settings(options) | {
            "precursor_tolerance": str(engine.setup.sought.tolerance),
            "fragment_tolerance": str(engine.instrument.fragment_tolerance),
            "isotope_errors": engine.setup.sought.isotope_errors,
            **detected.record(),
        }
        names = [source.name for source in sources]
        files = [{"file": x, "model": model.name, "model_id": model.id} | settings for x in names]
        self.note_settings(detected, engine, files)
        return detected, engine, files

    def note_settings(self, detected: Detected, engine: Engine, files: list[Row]) -> None:
        self.detected.append(detected)
        self.engines |= {file["file"]: engine for file in files}
        self.provenance["files"] += files

    def advance(self, n_spectra: int, file: str, share_read: float) -> None:
        self.done += n_spectra
        read = self._before[file] + share_read * self._sizes[file]
        share = read / max(sum(self._sizes.values()), 1)
        progress.debug("%d spectra done", self.done, extra={"done": self.done, "share": share})

    def account_for(self, outcome: dict[str, Any]) -> None:
        self.errors += outcome["errors"]
        self.passed_over.update(outcome["passed_over"])


def _even_share(n_spectra: int, most: int, threads: int) -> int:
    """A batch size by which a small file keeps every thread busy to its end."""
    turns = math.ceil(n_spectra / (most * threads))
    even = max(math.ceil(n_spectra / (turns * threads)), _LEAST_BATCH)
    return min(even, most) if turns < _TURNS else most


def _settings(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.record().items() if name != "threads"}


def by_input(sources: Sequence[Source]) -> list[list[Source]]:
    """The files that share their settings, and are pooled together."""
    return [list(files) for _, files in groupby(sources, _input_of)]


def _input_of(source: Source) -> Path:
    """A DTA file is one spectrum, which is too little to tell the instrument by."""
    return source.path.parent if suffix_of(source.path) == ".dta" else source.path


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


class _InputFiles:
    """Files that count as one input, and what has come up in them so far."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources, self.kinds = sources, set[tuple[str, bool]]()
        self._errors: list[str] = []
        self._passed_over = Counter[str]()

    def spectra(self) -> Iterator[Spectrum]:
        for source in self.sources:
            try:
                for spectrum in source.spectra(self._passed_over):
                    self.kinds.add((spectrum.activation, spectrum.is_negative))
                    yield spectrum
            except InputError as error:
                self._errors.append(str(error))

    def outcome(self) -> dict[str, Any]:
        return {"errors": self._errors, "passed_over": self._passed_over}
