"""A model set up with a run's options: spectra in, answers out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple, TypeVar

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_sum, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import PROTON
from mlscore.features.batch import Batch
from mlscore.features.candidates import Candidates
from mlscore.features.instrument import TYPICAL_PRECURSOR_MASS
from mlscore.features.precursors import ACCURATE_PRECURSORS, PrecursorRange, is_accurate
from mlscore.pipeline import stages
from mlscore.pipeline.answers import Answer, ParentMass
from mlscore.pipeline.effort import EFFORTS, Effort
from mlscore.pipeline.options import Options
from mlscore.scoring import confidence
from mlscore.scoring.parent_mass import rank_precursors
from mlscore.scoring.parts import Parts
from mlscore.scoring.rescoring import CandidatePool
from mlscore.scoring.spectral_profile import Dictionary
from mlscore.sequencers import exhaustive
from mlscore.spectra.limits import obstacle, possible_charges
from mlscore.spectra.spectrum import Spectrum

BATCH_SIZE = 128
FAST_BATCH = 256  # with less work for each spectrum, Python's for each batch weighs more
Item = TypeVar("Item")
Owned = tuple[Array, list[Answer]]  # with the spectrum of each, as a row of the batch


class Searched(NamedTuple):
    """Spectra whose graphs have been searched; `found` is None if none of them could be."""

    spectra: Sequence[Spectrum]
    found: tuple[stages.Search, stages.Paths] | None


def in_batches(spectra: Iterable[Spectrum], size: int | None = None) -> Iterator[list[Spectrum]]:
    stream = iter(spectra)
    while batch := list(islice(stream, size or BATCH_SIZE)):
        yield batch


@dataclass(frozen=True)
class Engine:
    """Each method gives a list for each spectrum, best first; empty where there is no answer."""

    parts: Parts
    options: Options
    alphabet: Alphabet
    sought: PrecursorRange
    effort: Effort

    @classmethod
    def set_up(cls, parts: Parts, options: Options) -> "Engine":
        instrument = parts.instrument
        precursor, fragment = options.tolerances()
        if fragment:
            parts = replace(parts, instrument=replace(instrument, fragment_tolerance=fragment))
        isotope_errors = instrument.isotope_errors
        if precursor and is_accurate(precursor) and not is_accurate(instrument.precursor_tolerance):
            isotope_errors = ACCURATE_PRECURSORS.isotope_errors
        sought = PrecursorRange(
            precursor or instrument.precursor_tolerance, options.isotope_range() or isotope_errors
        )
        effort = EFFORTS[options.effort]
        return cls(parts, options, options.alphabet(instrument.residue_frequencies), sought, effort)

    def parent_masses(self, spectra: Sequence[Spectrum]) -> list[list[ParentMass]]:
        if not (batch := self._batch(spectra)):
            return [[] for _ in spectra]
        ranked = rank_precursors(self.parts, batch, self.sought, self.options.precursor_method)
        tried = stages.likely_precursors(ranked, self.effort)
        in_doubt = tried & (group_sum(tried, ranked.spectrum) > 1)
        if self.options.precursor_method == "learned" and in_doubt.any():
            search = stages.Search(batch, take_rows(ranked, in_doubt), self.alphabet)
            search = stages.reconsider_precursors(
                self.parts, search, stages.find_paths(self.parts, search, self.effort)
            )
            ranked.log_probability[in_doubt] = search.precursors.log_probability
        ranked = take_rows(
            ranked, best_of_groups(ranked.log_probability, ranked.spectrum, self.options.top)
        )
        columns = (ranked.charge, ranked.centre, np.exp(ranked.log_probability))
        found = map(ParentMass, *(column.tolist() for column in columns))
        return by_spectrum(spectra, batch, ranked.spectrum, found)

    def sequence(self, spectra: Sequence[Spectrum]) -> list[list[Answer]]:
        return self.answer(self.search(spectra), self.options.rescoring)

    def search(self, spectra: Sequence[Spectrum]) -> Searched:
        batch = self._batch(spectra)
        return Searched(spectra, self.search_batch(batch) if batch else None)

    def answer(self, searched: Searched, rescoring: bool) -> list[list[Answer]]:
        """Without rescoring the answers are the graph's best paths, and have no confidence."""
        if searched.found is None or not len(searched.found[1].scores):
            return [[] for _ in searched.spectra]
        (search, paths), top = searched.found, self.options.top
        if rescoring:
            pool = stages.rescore(self.parts, search, paths, self.effort)
            owner, answers = self._ranked(search, pool, self.effort)
            if top > 1:
                stages.top_up(pool, search, paths, top)
                more = self._ranked(search, pool, self.effort.for_top(top))
                owner, answers = _followed_by((owner, answers), more, top)
            scored = pool.candidates, pool.scores
        else:
            best, scores = stages.best_paths(search, paths, top)
            owner, answers = (
                search.precursors.spectrum[best.precursor],
                spelled(search, best, scores),
            )
            scored = stages.best_paths(search, paths, len(paths.scores))
        if self.options.gapped is not None or self.options.tags:
            answers = self._profiled(search, *scored, owner, answers)
        return by_spectrum(searched.spectra, search.batch, owner, answers)

    def obstacle(self, spectrum: Spectrum) -> str | None:
        """Why the spectrum is not searched at all."""
        if (status := obstacle(spectrum)) or self.options.sequencer != "exhaustive":
            return status
        lightest = ((spectrum.precursor_mz or 0.0) - PROTON) * min(possible_charges(spectrum))
        return "too_heavy_for_exhaustive" if lightest > exhaustive.MAX_MASS else None

    def search_batch(self, batch: Batch) -> tuple[stages.Search, stages.Paths]:
        parts, options = self.parts, self.options
        ranked = rank_precursors(parts, batch, self.sought, options.precursor_method)
        search = stages.Search(
            batch, take_rows(ranked, stages.likely_precursors(ranked, self.effort)), self.alphabet
        )
        method = (self.effort.for_top(options.top), options.scorer, options.sequencer)
        paths = stages.find_paths(parts, search, *method)
        if options.precursor_method == "learned":
            # Every scorer and sequencer is given the same precursors, so that they compare fairly.
            is_default = method == (self.effort, Options.scorer, Options.sequencer)
            search = stages.reconsider_precursors(
                parts,
                search,
                paths if is_default else stages.find_paths(parts, search, self.effort),
            )
        return search, paths

    def _batch(self, spectra: Sequence[Spectrum]) -> Batch | None:
        fit = [spectrum for spectrum in spectra if self.obstacle(spectrum) is None]
        return Batch(fit, self.parts.instrument) if fit else None

    def _profiled(
        self,
        search: stages.Search,
        candidates: Candidates,
        scores: Array,
        owner: Array,
        answers: Sequence[Answer],
    ) -> list[Answer]:
        """The answers with their gapped forms, and each spectrum's first with its tags."""
        options, spectrum = self.options, search.precursors.spectrum[candidates.precursor]
        tolerance = self.parts.instrument.fragment_tolerance.width(TYPICAL_PRECURSOR_MASS)
        profiled = []
        for own, rows in groupby(range(len(owner)), key=lambda row: owner[row]):
            mine = spectrum == own
            dictionary = Dictionary(
                take_rows(candidates, mine), scores[mine], self.alphabet, tolerance
            )
            tags = dictionary.tags(options.tags, options.tag_length) if options.tags else []
            for answer in (answers[row] for row in rows):
                if options.gapped is not None:
                    answer = answer._replace(
                        gapped=dictionary.gapped(answer.peptide, options.gapped)
                    )
                profiled.append(answer._replace(tags=tags))
                tags = []
        return profiled

    def _ranked(self, search: stages.Search, pool: CandidatePool, effort: Effort) -> Owned:
        parts, top = self.parts, self.options.top
        finalists = stages.choose_finalists(pool, effort)
        scores = stages.ranker_scores(parts, finalists)
        rows = best_of_groups(scores, finalists.spectrum, top)
        log_odds = confidence.peptide_log_odds(scores, finalists.spectrum)[rows]
        whole = confidence.calibrated(log_odds, parts.peptide_calibration)
        residues = confidence.calibrated(
            stages.residue_log_odds(parts, search, finalists, scores, rows),
            parts.residue_calibration,
        )
        chosen = take_rows(finalists.candidates, rows)
        # A residue is right whenever its peptide is.
        residues = np.maximum(residues, np.repeat(whole, chosen.length))
        by_answer = np.split(residues, np.cumsum(chosen.length)[:-1])
        return finalists.spectrum[rows], [
            answer._replace(confidence=probability, residue_confidence=each.tolist())
            for answer, probability, each in zip(
                spelled(search, chosen, log_odds), whole.tolist(), by_answer, strict=True
            )
        ]


def _followed_by(first: Owned, more: Owned, top: int) -> Owned:
    """Those of `more` only fill up, so that the best answers stay as they are."""
    lists: dict[int, list[Answer]] = {}
    for row, answer in zip(*first, strict=True):
        lists.setdefault(row, []).append(answer)
    for row, answer in zip(*more, strict=True):
        own = lists[row]
        if len(own) < top and all(answer.peptide != other.peptide for other in own):
            score, chance = (
                min(answer.score, own[-1].score),
                min(answer.confidence, own[-1].confidence),
            )
            own.append(answer._replace(score=score, confidence=chance))
    owner = np.repeat(list(lists), [len(own) for own in lists.values()])
    return owner, [answer for own in lists.values() for answer in own]


def spelled(search: stages.Search, candidates: Candidates, scores: Array) -> list[Answer]:
    charges = search.precursors.charge[candidates.precursor]
    return [
        Answer(search.alphabet.decode(codes[:length].tolist()), int(charge), float(score))
        for codes, length, charge, score in zip(
            candidates.codes, candidates.length, charges, scores, strict=True
        )
    ]


def by_spectrum(
    spectra: Sequence[Spectrum], batch: Batch, owner: Array, items: Iterable[Item]
) -> list[list[Item]]:
    """Deal out items, whose owners are rows of `batch`, among the spectra it was chosen from."""
    lists: dict[int, list[Item]] = {}
    for row, item in zip(owner.tolist(), items, strict=True):
        lists.setdefault(id(batch.spectra[row]), []).append(item)
    return [lists.get(id(spectrum), []) for spectrum in spectra]
