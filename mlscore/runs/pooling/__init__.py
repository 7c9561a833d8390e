"""Pooling: a file's spectra of one peptide weigh each other's candidates.

A spectrum only ever gets one of its own likeliest candidates, so it fits its answer. Another
spectrum counts by listing the same letters, never by its mass alone.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_log_softmax, take_rows
from mlscore.runs.composition import confidence_factor, odds_kept
from mlscore.runs.engine import Engine
from mlscore.runs.pooling import evidence
from mlscore.runs.pooling.copies import Originals
from mlscore.runs.pooling.listings import Listings, Spool, listings_of
from mlscore.runs.pooling.revising import revised_answers
from mlscore.stages.confidence.answering import Answers, fill_up
from mlscore.stages.confidence.answers import Answer
from mlscore.stages.confidence.shortlists import Shortlists

_CHUNK = 1000  # spectra that are worked on together; a round figure, which changes no result


class Chunk(NamedTuple):
    listings: Listings
    features: dict[str, Array]

    def log_odds(self) -> Array:
        """Of each candidate after pooling, against none being right."""
        moved = sum(evidence.WEIGHTS[name] * column for name, column in self.features.items())
        return np.asarray(evidence.log_odds_against_none(self.listings) + moved)


class Pool:
    """One file's shortlists. Going through it gives the listings of those that are no copies."""

    def __init__(self, engine: Engine, shortlists: Iterable[bytes]) -> None:
        self._setup, self._listings = engine.setup, Spool[Listings]()
        self._packed = Spool[bytes](bytes, bytes)
        originals, numbers, rest = Originals(self._setup.alphabet), list[int](), iter(shortlists)
        while packed := list(islice(rest, _CHUNK)):
            self._packed.extend(packed)
            self._listings.extend(
                [listings_of(chunk := Shortlists.unpack(packed), self._setup.alphabet)]
            )
            numbers += originals.of(len(numbers), chunk)
        del originals
        self._original = np.array(numbers, np.int64)
        self._is_original = self._original == np.arange(len(numbers))
        self._tally = evidence.Tally(self)

    def shortlists(self) -> Iterator[Shortlists]:
        """Of each of the `chunks`."""
        for first in range(0, len(self._original), _CHUNK):
            yield Shortlists.unpack(self._packed.between(first, first + _CHUNK))

    def __iter__(self) -> Iterator[Listings]:
        for first, listings in zip(count(0, _CHUNK), self._listings):
            yield take_rows(listings, self._is_original[first + listings.spectrum])

    def chunks(self) -> Iterator[Chunk]:
        for first, listings in zip(count(0, _CHUNK), self._listings):
            originals, own = listings, slice(first, first + _CHUNK)
            if not self._is_original[own].all():
                read = [self._packed[number] for number in self._original[own].tolist()]
                originals = listings_of(Shortlists.unpack(read), self._setup.alphabet)
            others = self._tally.others(listings, originals)
            yield Chunk(listings, evidence.pooling_features(listings, others))

    def answers(self) -> Iterator[list[Answer]]:
        """For each shortlist, the best first. Empty for one that shares no candidate."""
        best, weighed = [np.zeros(0, np.uint64)], Spool[tuple[Array, Array]]()
        for chunk in self.chunks():
            log_odds, (spectrum, *_, backbone) = chunk.log_odds(), chunk.listings
            best.append(backbone[best_of_groups(log_odds, spectrum, 1)])
            log_p = group_log_softmax(log_odds, spectrum, outside=0.0)
            weighed.extend([(log_p, np.bincount(spectrum, chunk.features["others"]) != 0)])
        chosen = np.concatenate(best)
        votes, own = Counter(chosen[self._is_original].tolist()), chosen[self._original]
        for first, listings, shortlists, (log_p, shares) in zip(
            count(0, _CHUNK), self._listings, self.shortlists(), weighed
        ):
            answers: Answers = [[] for _ in shares]
            for number, row, answer in revised_answers(self._setup, shortlists, log_p, shares):
                key = listings.backbone.item(row)
                support = votes[key] + (key != own.item(first + number))
                answers[number].append(answer._replace(support=support))
            yield from answers


def odds_kept_by(engine: Engine, answers: Answers) -> list[float]:
    """`odds_kept`, for each of a file's best answers that has its `kinds`."""
    judged = [each[0] for each in answers if each and each[0].kinds]
    scores, kinds = (np.array([getattr(x, name) for x in judged]) for name in ("score", "kinds"))
    return list(odds_kept(engine.setup.submodels, scores, kinds).tolist())


def pooled(engine: Engine, answers: Answers) -> Answers:
    """For one file's answers that are all at hand. They stay as they are, if the engine does not
    pool."""
    lists = [each[0].shortlist if each else None for each in answers]
    revised = Pool(engine, filter(None, lists)).answers()
    kept, results = iter(odds_kept_by(engine, answers)), []
    for alone, shortlist in zip(answers, lists, strict=True):
        if together := shortlist and next(revised):
            fill_up(together, alone, engine.setup.top)
            together[0] = together[0]._replace(tags=alone[0].tags)
        ranked = together or alone
        if alone and alone[0].kinds:
            factor = confidence_factor(ranked[0].confidence, next(kept))
            ranked = [each._replace(confidence=each.confidence * factor) for each in ranked]
        results.append(ranked)
    return results
