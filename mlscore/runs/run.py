"""What a run is asked to do, and its record of what has come up so far."""

import logging
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from importlib.metadata import version
from itertools import accumulate
from typing import Any

import pyarrow as pa

from mlscore.chem.alphabet import Alphabet
from mlscore.database.index import ProteinIndex
from mlscore.engine import Engine
from mlscore.evidence import sources_for
from mlscore.evidence.source import Source as EvidenceSource
from mlscore.execution.forks import map_on_cores
from mlscore.execution.journal import Journal
from mlscore.io.spectrum_sources import Source
from mlscore.model.model import Model
from mlscore.options import Options
from mlscore.parallel import Mapper, thread_count
from mlscore.runs.inputs import Input
from mlscore.runs.results import Results
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.confidence.answering import Answers
from mlscore.stages.plugins import Plugin
from mlscore.stages.submodels import SubModels
from mlscore.trees.trees import Trees

# Its records carry `done` and `share` after every batch, for whoever draws a bar.
progress = logging.getLogger("mlscore.progress")

PIECES = (Alphabet, Plugin, ProteinIndex, SubModels, Trees)  # they go to each Dask worker once


class Task(ABC):
    """A task fills in the steps where sequencing, searching and correcting precursors differ."""

    index: ProteinIndex | None = None  # of the proteins that its rows name
    compiles = "sequence"  # the command whose kernels it needs

    @abstractmethod
    def columns(self, run: "Run") -> list[str]:
        """Name the public columns of its table."""

    @abstractmethod
    def first_pass(self, engine: Engine, spectra: Sequence[Spectrum]) -> pa.RecordBatch: ...

    @abstractmethod
    def summarise(self, run: "Run", results: Results) -> None: ...

    def record(self) -> dict[str, Any]:
        """Return its own settings, as they are written beside the results."""
        return {}

    def batch_size(self, engine: Engine) -> int:
        return engine.setup.effort.batch_size

    def marked(self, answers: Answers) -> Answers:
        """Add its own notes to final answers."""
        return answers

    def calibrate(self, run: "Run", inputs: list[Input]) -> list[Input]:
        return inputs

    def q_values(self, inputs: list[Input]) -> list[Input]:
        return inputs


class Run:
    def __init__(
        self,
        sources: Sequence[Source],
        model: Model | None,
        options: Options,
        task: Task,
        scheduler: str | None = None,
        fdr: float | None = None,
        evidence: list[EvidenceSource] | None = None,
    ) -> None:
        """With no model one is chosen for each file, and with no evidence the options choose."""
        self.sources, self.model, self.options, self.task = sources, model, options, task
        self.scheduler, self.fdr, self.started = scheduler, fdr, time.monotonic()
        self.evidence = sources_for(options) if evidence is None else evidence
        self.mapper: Mapper = partial(map_on_cores, cores=thread_count(options.threads))
        self.journal = Journal()
        self.write: Callable[[Results], None] = lambda _: None
        self.adapt: Callable[[Run, Input], Input] | None = None  # gives an input its own model
        self.errors: list[str] = []
        self.passed_over = Counter[str]()
        self.engines: dict[str, Engine] = {}  # by file
        self.provenance: dict[str, Any] = {"mlscore": version("mlscore"), "files": [], "fdr": fdr}
        for record in (task.record(), *(source.record for source in self.evidence)):
            self.provenance |= record
        self.surveyed: Sequence[Spectrum] = ()  # of the first input
        self.done = 0  # spectra
        self._sizes = {source.name: source.size for source in sources}
        self._before = dict(zip(self._sizes, accumulate([0, *self._sizes.values()]), strict=False))

    @cached_property
    def checksums(self) -> dict[Source, str]:
        return {source: source.checksum() for source in self.sources}

    def job(self) -> dict[str, Any]:
        """Return all that decides the rows, by which a run that is resumed is known again."""
        return self.options.record(threads=False) | {
            **{name: value for name, value in self.provenance.items() if name != "files"},
            "inputs": [(source.name, self.checksums[source]) for source in self.sources],
            "model": self.model.id if self.model else None,
            **({"adapt": True} if self.adapt else {}),
        }

    def engine_for(self, each: Input) -> Engine:
        keeps_graphs = any(source.needs_graphs for source in self.evidence)
        return each.settings.engine().changed(
            has_second_pass=bool(self.evidence), keeps_graphs=keeps_graphs
        )

    def admit(self, each: Input) -> bool:
        """Record an input that has been read and detected, and tell whether it has spectra."""
        self.surveyed = self.surveyed or each.surveyed
        self.errors += each.reading.errors
        self.passed_over.update(each.reading.passed_over)
        if each.detected:
            names = [source.name for source in each.sources]
            self.engines |= dict.fromkeys(names, self.engine_for(each))
            settings = each.detected.settings_record()
            self.provenance["files"] += [{"file": name} | settings for name in names]
        return bool(each.detected)

    def advance(self, n_spectra: int, file: str, share_read: float) -> None:
        self.done += n_spectra
        read = self._before[file] + share_read * self._sizes[file]
        share = read / max(sum(self._sizes.values()), 1)
        progress.debug("%d spectra done", self.done, extra={"done": self.done, "share": share})


Step = Callable[[Run, Iterable[Input]], Iterable[Input]]
