"""A model set up with a run's options: spectra in, answers out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_sum, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import ISOTOPE_STEP, PROTON
from mlscore.chem.peptide import Peptide
from mlscore.features.batch import Batch
from mlscore.features.candidates import Candidates
from mlscore.features.precursors import ACCURATE_PRECURSORS, PrecursorRange, is_accurate
from mlscore.pipeline import stages
from mlscore.pipeline.options import Options
from mlscore.scoring import confidence
from mlscore.scoring.parent_mass import rank_precursors, worth_sequencing
from mlscore.scoring.parts import Parts
from mlscore.spectra.limits import obstacle
from mlscore.spectra.spectrum import Spectrum

BATCH_SIZE = 48
Item = TypeVar("Item")


class Answer(NamedTuple):
    peptide: Peptide
    charge: int
    score: float
    confidence: float = np.nan
    residue_confidence: Sequence[float] = ()

    def mass_error(self, spectrum: Spectrum) -> tuple[int, float]:
        """How far the file's precursor lies above the peptide: isotope steps, the rest in ppm."""
        mass = self.peptide.mass
        offset = ((spectrum.precursor_mz or np.nan) - PROTON) * self.charge - mass
        steps = round(offset / ISOTOPE_STEP)
        return steps, (offset - steps * ISOTOPE_STEP) / mass * 1e6


class ParentMass(NamedTuple):
    charge: int
    neutral_mass: float
    confidence: float


def in_batches(spectra: Iterable[Spectrum]) -> Iterator[list[Spectrum]]:
    stream = iter(spectra)
    while batch := list(islice(stream, BATCH_SIZE)):
        yield batch


@dataclass(frozen=True)
class Engine:
    """Each method gives a list for each spectrum, best first; empty where there is no answer."""

    parts: Parts
    options: Options
    alphabet: Alphabet
    sought: PrecursorRange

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
        return cls(parts, options, options.alphabet(instrument.residue_frequencies), sought)

    def parent_masses(self, spectra: Sequence[Spectrum]) -> list[list[ParentMass]]:
        if not (batch := self._batch(spectra)):
            return [[] for _ in spectra]
        ranked = rank_precursors(self.parts, batch, self.sought, self.options.precursor_method)
        tried = worth_sequencing(ranked)
        in_doubt = tried & (group_sum(tried, ranked.spectrum) > 1)
        if self.options.precursor_method == "learned" and in_doubt.any():
            search = stages.Search(batch, take_rows(ranked, in_doubt), self.alphabet)
            search = stages.reconsider_precursors(
                self.parts, search, stages.find_paths(self.parts, search)
            )
            ranked.log_probability[in_doubt] = search.precursors.log_probability
        ranked = take_rows(
            ranked, best_of_groups(ranked.log_probability, ranked.spectrum, self.options.top)
        )
        columns = (ranked.charge, ranked.centre, np.exp(ranked.log_probability))
        found = map(ParentMass, *(column.tolist() for column in columns))
        return _by_spectrum(spectra, batch, ranked.spectrum, found)

    def sequence(self, spectra: Sequence[Spectrum], rescoring: bool = True) -> list[list[Answer]]:
        """Without rescoring the answers are the graph's best paths, and have no confidence."""
        if not (batch := self._batch(spectra)):
            return [[] for _ in spectra]
        search, paths = self._search(batch)
        if rescoring and len(paths.scores):
            return _by_spectrum(spectra, batch, *self._rescored(search, paths))
        best, scores = stages.best_paths(search, paths, self.options.top)
        owner = search.precursors.spectrum[best.precursor]
        return _by_spectrum(spectra, batch, owner, _spelled(search, best, scores))

    def _search(self, batch: Batch) -> tuple[stages.Search, stages.Paths]:
        parts, options = self.parts, self.options
        ranked = rank_precursors(parts, batch, self.sought, options.precursor_method)
        search = stages.Search(batch, take_rows(ranked, worth_sequencing(ranked)), self.alphabet)
        method = (options.scorer, options.sequencer, max(stages.PATHS, options.top))
        paths = stages.find_paths(parts, search, *method)
        if options.precursor_method == "learned":
            # Every scorer and sequencer is given the same precursors, so that they compare fairly.
            is_default = method == (Options.scorer, Options.sequencer, stages.PATHS)
            search = stages.reconsider_precursors(
                parts, search, paths if is_default else stages.find_paths(parts, search)
            )
        return search, paths

    def _batch(self, spectra: Sequence[Spectrum]) -> Batch | None:
        fit = [spectrum for spectrum in spectra if obstacle(spectrum) is None]
        return Batch(fit, self.parts.instrument) if fit else None

    def _rescored(self, search: stages.Search, paths: stages.Paths) -> tuple[Array, list[Answer]]:
        parts, top = self.parts, self.options.top
        pool = stages.rescore(parts, search, paths, max(stages.PATHS, top))
        finalists = stages.choose_finalists(pool, max(stages.FINALISTS, top))
        scores = stages.ranker_scores(parts, finalists)
        rows = best_of_groups(scores, finalists.spectrum, top)
        log_odds = confidence.peptide_log_odds(scores, finalists.spectrum)[rows]
        whole = confidence.calibrated(log_odds, parts.calibration)
        evidence = stages.answer_evidence(search, finalists, scores, rows)
        residues = confidence.logistic(
            confidence.agreement_log_odds(evidence) + parts.residue_confidence.predict(evidence)
        )
        chosen = take_rows(finalists.candidates, rows)
        # A residue is right whenever its peptide is.
        residues = np.maximum(residues, np.repeat(whole, chosen.length))
        by_answer = np.split(residues, np.cumsum(chosen.length)[:-1])
        return finalists.spectrum[rows], [
            answer._replace(confidence=probability, residue_confidence=each.tolist())
            for answer, probability, each in zip(
                _spelled(search, chosen, log_odds), whole.tolist(), by_answer, strict=True
            )
        ]


def _spelled(search: stages.Search, candidates: Candidates, scores: Array) -> list[Answer]:
    charges = search.precursors.charge[candidates.precursor]
    return [
        Answer(search.alphabet.decode(codes[:length].tolist()), int(charge), float(score))
        for codes, length, charge, score in zip(
            candidates.codes, candidates.length, charges, scores, strict=True
        )
    ]


def _by_spectrum(
    spectra: Sequence[Spectrum], batch: Batch, owner: Array, items: Iterable[Item]
) -> list[list[Item]]:
    """Deal out items, whose owners are rows of `batch`, among the spectra it was chosen from."""
    lists: dict[int, list[Item]] = {}
    for row, item in zip(owner.tolist(), items, strict=True):
        lists.setdefault(id(batch.spectra[row]), []).append(item)
    return [lists.get(id(spectrum), []) for spectrum in spectra]
