"""An input's chunks, which wait packed so that whoever works on one also unpacks it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlscore.arrays import Array
from mlscore.evidence.candidate_table import Chunk
from mlscore.execution.spool import Spooled
from mlscore.parallel import Deferred


@dataclass(frozen=True)
class Chunks:
    spooled: Spooled[Chunk]
    first: Sequence[int]  # each one's, which was not yet known when it was packed
    priors: tuple[Sequence[Array], ...] = ()  # that have been added since, by source and by chunk

    def with_priors(self, priors: Iterable[Array]) -> "Chunks":
        return replace(self, priors=(*self.priors, list(priors)))

    def deferred(self) -> Iterator[Deferred[Chunk]]:
        own = zip(self.spooled.deferred(), self.first, *self.priors, strict=True)
        return (partial(_completed, *each) for each in own)

    def __iter__(self) -> Iterator[Chunk]:
        return (chunk() for chunk in self.deferred())


def _completed(packed: Deferred[Chunk], first: int, *priors: Array) -> Chunk:
    chunk = packed()
    every = np.column_stack((chunk.candidates.priors, *priors))
    return chunk._replace(first=first, candidates=chunk.candidates._replace(priors=every))
