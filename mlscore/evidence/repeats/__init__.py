"""Pooling: a file's spectra of one peptide weigh each other's candidates.

It proposes nothing, so a spectrum only gets one of its own likeliest candidates. Another spectrum
counts by listing the same letters, never by its mass alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, join_rows, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.peptide import Peptide
from mlscore.evidence.candidate_table import Chunk
from mlscore.evidence.fitting import Outcomes, best_weights, outcomes_of
from mlscore.evidence.repeats.made_up import MIN_REPEATS, made_up_runs
from mlscore.evidence.repeats.votes import Ballots, Tally, ballots_of, pooling_features
from mlscore.evidence.source import HeldOut, Opinion, RunEvidence, Source
from mlscore.options import Options
from mlscore.stages.confidence.answers import Answer

# Round figures. A modified spelling is taken where the plain form is likely in the run, and is not
# far rarer than this form: else it may be this form, misread at the wrong isotope peak.
_PLAIN_SPECTRA, _PLAIN_SHARE = 0.5, 0.5


class Repeats(Source):
    name = "repeats"
    meaning = "What the run's other spectra say of the peptide"
    # Of `pooling_features`, fitted to three instruments' held-out peptides together.
    default_weights: ClassVar[Mapping[str, float]] = {
        "same_ion": 0.87,
        "other_ions": 1.21,
        "listed": 0.83,
        "own_odds": -0.4,
        "others": -3.86,
        "surest": 2.88,
        "surest_as_other_ion": 0.95,
        "own_best": -1.67,
    }

    @staticmethod
    def is_asked(options: Options) -> bool:
        return options.pool

    @classmethod
    def fit(cls, held_out: HeldOut) -> dict[str, float]:
        start, every = cls.weights(held_out.submodels), held_out.examples
        chunks: list[tuple[Outcomes, dict[str, Array]]] = []
        if len(every) - len({example.peptide.backbone for example in every}) < MIN_REPEATS:
            return start
        for examples in made_up_runs(held_out):
            run, kept = held_out.read(examples, cls(Options()))
            features = run.map(_Poll(run).features)
            chunks += zip(outcomes_of(run, kept, examples), features, strict=True)
        return best_weights(start, lambda w: sum(x.loss(_prior(w, own)) for x, own in chunks))

    def consult(self, run: RunEvidence) -> Opinion:
        weights, priors = self.weights(run.engine.setup.submodels), []
        support = _Support(run.engine.setup.alphabet, run.original)
        for prior, best in run.map(partial(_Poll(run).outcome, weights)):
            priors.append(prior)
            support.count(best)
        return Opinion(priors, support.describe)


def _prior(weights: Mapping[str, float], features: Mapping[str, Array]) -> Array:
    return np.asarray(np.sum([weights[name] * x for name, x in features.items()], axis=0))


class _Best(NamedTuple):
    """A row is a spectrum's best candidate, once it is pooled."""

    spectrum: Array
    letters: list[str]
    chance: Array


class _Poll:
    """This holds the whole input's votes, by which any chunk can be pooled on its own."""

    def __init__(self, run: RunEvidence) -> None:
        self._alphabet, self._original = run.engine.setup.alphabet, run.original
        self._is_original = is_original = run.is_original
        is_copied = np.bincount(run.original[~is_original], minlength=len(is_original)) > 0
        copied: list[Ballots] = []

        def originals() -> Iterator[Ballots]:
            for own in run.map(partial(ballots_of, alphabet=self._alphabet)):
                copied.append(take_rows(own, is_copied[own.spectrum]))
                yield take_rows(own, is_original[own.spectrum])

        self._tally, self._copied = Tally(originals()), join_rows(*copied)

    def features(self, chunk: Chunk) -> dict[str, Array]:
        own = ballots_of(chunk, self._alphabet)
        is_original = self._is_original[own.spectrum]
        for_copies = _cast_for(np.unique(own.spectrum[~is_original]), self._original, self._copied)
        cast = join_rows(take_rows(own, is_original), for_copies)
        return pooling_features(own, self._tally.others(own, cast))

    def outcome(self, weights: Mapping[str, float], chunk: Chunk) -> tuple[Array, _Best]:
        prior = _prior(weights, self.features(chunk))
        table = chunk.candidates._replace(log_odds=chunk.candidates.log_odds + prior)
        rows = best_of_groups(log_p := table.log_probability(), table.spectrum, 1)
        letters = np.array([ord(x.letter) for x in self._alphabet.residues], np.uint8)
        spelled = zip(letters[table.codes[rows]], table.length[rows].tolist(), strict=True)
        texts = [own[:length].tobytes().decode() for own, length in spelled]
        return prior, _Best(chunk.first + table.spectrum[rows], texts, np.exp(log_p[rows]))


def _cast_for(copies: Array, original: Array, copied: Ballots) -> Ballots:
    """Return the ballots of those copies' originals, under the copies' numbers."""
    first, end = (np.searchsorted(copied.spectrum, original[copies] + step) for step in (0, 1))
    rows = np.repeat(end - np.cumsum(end - first), end - first) + np.arange((end - first).sum())
    return take_rows(copied, rows)._replace(spectrum=np.repeat(copies, end - first))


class _Support:
    """This counts the spectra that have each string of letters as their answer."""

    def __init__(self, alphabet: Alphabet, original: Array) -> None:
        self._alphabet, self._original = alphabet, original.tolist()
        self._answers: dict[int, str] = {}  # by spectrum
        self._spectra, self._expected = Counter[str](), defaultdict[str, float](float)

    def count(self, best: _Best) -> None:
        rows = zip(best.spectrum.tolist(), best.letters, best.chance.tolist(), strict=True)
        for number, text, chance in rows:
            self._answers[number] = text
            if self._original[number] == number:
                self._spectra[text] += 1
                self._expected[text] += round(chance * 2**20) / 2**20  # so that the sum is exact

    def describe(self, number: int, answer: Answer) -> Answer:
        letters = self._alphabet.simplest(answer.peptide).backbone
        support = self._spectra[letters] + (letters != self._answers.get(self._original[number]))
        if self._alphabet.left_out and answer.peptide.backbone == letters:
            answer = answer._replace(peptide=self._respelled(answer.peptide))
        return answer.noted(support=support)

    def _respelled(self, peptide: Peptide) -> Peptide:
        """Write D as deamidated N, and so on, where the run holds the peptide with plain N."""
        expected = self._expected.get
        most = max(_PLAIN_SPECTRA, _PLAIN_SHARE * expected(peptide.backbone, 0.0))
        for other in list(self._alphabet.other_spellings(peptide)):
            if (spectra := expected(other.backbone, 0.0)) > most:
                peptide, most = other, spectra
        return peptide
