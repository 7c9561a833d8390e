"""What a source of evidence is given, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from mlscore.arrays import Array
from mlscore.database.index import ProteinIndex
from mlscore.engine import Engine
from mlscore.evidence.candidate_table import Chunk, Proposals
from mlscore.evidence.chunks import Chunks
from mlscore.evidence.judging import judged
from mlscore.execution.spool import Spooled, pickled, unpickled
from mlscore.options import Options
from mlscore.parallel import Deferred, Item, Mapper
from mlscore.spectra.examples import Example
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.confidence.answers import Answer
from mlscore.stages.submodels import SubModels

# It gives peptides for a chunk, and whatever its source wants to remember of them.
Proposer = Callable[[Engine, Chunk, list[Spectrum]], tuple[Proposals, Item]]


@dataclass
class RunEvidence:
    """This is all that is known of one input's spectra, while the sources are consulted."""

    engine: Engine
    chunks: Chunks
    # For each spectrum, the number of the one that it is a copy of, or else its own. A spectrum
    # must not support itself by way of a copy.
    original: Array
    spectra: Callable[[], Iterator[Spectrum]]
    mapper: Mapper
    elsewhere: Mapping[str, float] = field(
        default_factory=dict
    )  # other inputs' spectra, by letters
    expected: list[str] = field(default_factory=list)  # peptides that a source would not wonder at

    @property
    def is_original(self) -> Array:
        return np.asarray(self.original == np.arange(len(self.original)))

    def propose(self, proposer: Proposer[Item], given: Iterable[Any] = ()) -> list[Item]:
        """Add the proposer's peptides, judged on their spectra, and return its notes by chunk.

        Each chunk comes to it with the next of `given` as its `notes`.
        """
        notes, spectra, rest = [], self.spectra(), iter(given)
        work = (
            (chunk._replace(notes=next(rest, None)), list(islice(spectra, chunk.size)))
            for chunk in self.chunks
        )

        def records() -> Iterator[bytes]:
            for record, note in self.mapper(partial(_proposed, self.engine, proposer), work):
                notes.append(note)
                yield record

        self.chunks = Chunks(Spooled.of(records(), unpickled), self.chunks.first)
        return notes

    def map(self, work: Callable[[Chunk], Item]) -> Iterator[Item]:
        """Do that work on each chunk, on threads or on the cluster."""
        return self.mapper(partial(_on_chunk, work), self.chunks.deferred())

    def add_priors(self, priors: Iterable[Array]) -> None:
        self.chunks = self.chunks.with_priors(priors)


def _on_chunk(work: Callable[[Chunk], Item], chunk: Deferred[Chunk]) -> Item:
    return work(chunk())


def _proposed(
    engine: Engine, proposer: Proposer[Item], given: tuple[Chunk, list[Spectrum]]
) -> tuple[bytes, Item]:
    chunk, spectra = given
    proposals, note = proposer(engine, chunk, spectra)
    table = judged(engine, spectra, chunk.candidates, proposals)
    return pickled(chunk._replace(candidates=table, notes=None)), note


Describe = Callable[[int, Answer], Answer]


def _as_it_is(_: int, answer: Answer) -> Answer:
    return answer


class Opinion(NamedTuple):
    priors: Iterable[Array]  # for each chunk: the log-odds that it adds to each candidate
    # It is given a spectrum's number and one of its final answers. It may spell that in another
    # way of the same masses, and adds the source's columns to its notes. The first source is last.
    describe: Describe = _as_it_is
    found: str = ""  # what it has learned of the run, for the user


class HeldOut(NamedTuple):
    """These are labelled spectra that a model has not learned from, to fit a source's weights."""

    examples: Sequence[Example]
    submodels: SubModels
    # It takes some examples through a run up to that source. It also gives the share of its odds
    # that calibration leaves each spectrum.
    read: Callable[[Sequence[Example], "Source"], tuple[RunEvidence, Array]]
    rng: np.random.Generator


class Source(ABC):
    """A source is made once for a run, before any spectrum is read, and consulted on each input."""

    name: ClassVar[str]
    meaning: ClassVar[str]  # of its prior, as `explain` shows it
    columns: ClassVar[Mapping[str, pa.DataType]] = {}  # that it adds to the results
    # Its fitted numbers, for a model that was saved without any. A model has them under its name.
    default_weights: ClassVar[Mapping[str, float]] = {}
    hidden_columns: ClassVar[Mapping[str, pa.DataType]] = {}  # that only its own tables read
    needs_other_inputs: ClassVar[bool] = False
    needs_graphs: ClassVar[bool] = False
    # No spectrum stands behind its word, so it vouches for a residue only in part.
    is_hearsay: ClassVar[bool] = False

    def __init__(self, options: Options) -> None:
        self.record: dict[str, Any] = {}  # what else decides its evidence, such as a file's digest
        self.indexes: Sequence[ProteinIndex] = ()  # of the proteins that its columns name

    @classmethod
    def weights(cls, submodels: SubModels) -> dict[str, float]:
        return {**cls.default_weights, **submodels.tables.get(cls.name, {})}

    @classmethod
    def fit(cls, held_out: HeldOut) -> dict[str, float]:
        """Return its weights for a new model. With too little to go on, they stay as they are."""
        return cls.weights(held_out.submodels)

    @staticmethod
    @abstractmethod
    def is_asked(options: Options) -> bool: ...

    @abstractmethod
    def consult(self, run: RunEvidence) -> Opinion:
        """Propose any new peptides through `run.propose`, and then weigh all the candidates."""
