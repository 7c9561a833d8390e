"""Database search for one batch: the de novo stages, with candidates from the protein index."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mlscore.arrays import (
    Array,
    best_of_groups,
    group_log_softmax,
    group_rank,
    join_rows,
    take_rows,
)
from mlscore.chem.enzymes import SEMI
from mlscore.database.candidates import DatabaseSearch
from mlscore.database.index import ProteinIndex
from mlscore.database.lu_chen import ALGORITHMS
from mlscore.database.rules import reading_rules
from mlscore.errors import InputError, require_choice
from mlscore.features.candidates import Candidates, first_occurrences
from mlscore.features.peptides import Bonds
from mlscore.features.precursors import is_accurate
from mlscore.pipeline import stages
from mlscore.pipeline.answers import Answer
from mlscore.pipeline.effort import Effort
from mlscore.pipeline.engine import Engine, by_spectrum, spelled
from mlscore.scoring import confidence
from mlscore.scoring.matches import match_scores, precursor_penalty
from mlscore.scoring.rescoring import CandidatePool
from mlscore.scoring.sequest import cross_correlation
from mlscore.spectra.spectrum import Spectrum

MATCH_SCORES = ("learned", "sequest")
MAX_MISSED_CLEAVAGES = 10
SEARCH_BATCH = 16  # spectra: one may take a second, and every thread should have its share
_RESCORED = 20  # of each spectrum's candidates
# The least weight of a prefix (see database/lu_chen.py): by effort: at first, and then for the
# spectra that still have no clear match, under their likeliest precursors.
_FLOORS = {"fast": (3e-4, 2e-5), "normal": (3e-4, 2e-6), "thorough": (3e-4, 1e-5, 2e-7)}
# With an enzyme, users search whole runs, and the floor's cost falls on the many poor spectra.
_WITH_ENZYME = 10
_CLEAR = 4.0  # log-odds against chance, in a database of this size
_DEEPER_PRECURSORS = 2
# A match is judged against the best de novo answer, so that is sought widely.
_EFFORT = Effort(paths=16, rounds=2, parents=1, refills=20, detours=10)
# The database can settle a rough precursor that the peaks do not, so it is given unlikely ones too.
_IF_ROUGH = _EFFORT._replace(precursors=6, precursor_odds=1e-3)


@dataclass(frozen=True)
class SearchOptions:
    """Those that `search` has besides `Options`."""

    missed_cleavages: int = 2
    algorithm: str = ALGORITHMS[0]
    match_score: str = MATCH_SCORES[0]

    def __post_init__(self) -> None:
        require_choice("algorithm", self.algorithm, ALGORITHMS)
        require_choice("match score", self.match_score, MATCH_SCORES)
        if not 0 <= self.missed_cleavages <= MAX_MISSED_CLEAVAGES:
            raise InputError(f"missed cleavages must be from 0 to {MAX_MISSED_CLEAVAGES}")


class Match(NamedTuple):
    answer: Answer  # its confidence is its share among the spectrum's matches
    proteins: tuple[str, ...]  # none for a decoy


class Matcher:
    def __init__(self, engine: Engine, index: ProteinIndex, options: SearchOptions) -> None:
        effort = _EFFORT if is_accurate(engine.sought.tolerance) else _IF_ROUGH
        self.engine, self._options = replace(engine, effort=effort), options
        is_semi = engine.options.enzyme.startswith(SEMI)
        rules = reading_rules(
            engine.alphabet, engine.options.protease(), is_semi, options.missed_cleavages
        )
        self._database = DatabaseSearch(index, engine.alphabet, rules, options.algorithm)

    def matches(self, spectra: Sequence[Spectrum]) -> list[list[Match]]:
        """For each spectrum its best match, which may be a decoy, and then the next targets."""
        found = self.engine.search(spectra).found
        candidates, by_graph = self.candidates(*found) if found else (None, np.zeros(0))
        if found is None or candidates is None or not len(by_graph):
            return [[] for _ in spectra]
        search, paths = found
        pool = stages.rescore(self.engine.parts, search, paths, self.engine.effort)
        rows = pool.include(candidates)
        spectrum = pool.spectrum[rows]
        if self._options.match_score == "learned":
            scores = match_scores(pool, rows, by_graph)
            if is_accurate(self.engine.sought.tolerance):
                scores -= precursor_penalty(pool, rows)
        else:
            bonds = Bonds(search.precursors, candidates, search.alphabet)
            scores = bonds.sum(cross_correlation(search.batch, bonds.sites))
        shares = np.exp(group_log_softmax(pool.scores[rows], spectrum))
        # Half of the runners-up are decoys.
        best = best_of_groups(scores, spectrum, 3 * self.engine.options.top - 2)
        answers = spelled(search, take_rows(candidates, best), scores[best])
        residues = self._residue_confidence(search, pool, rows[best])
        matches = (
            self._located(answer._replace(confidence=share, residue_confidence=each.tolist()))
            for answer, share, each in zip(answers, shares[best].tolist(), residues, strict=True)
        )
        return [
            (own[:1] + [match for match in own[1:] if match.proteins])[: self.engine.options.top]
            for own in by_spectrum(spectra, search.batch, spectrum[best], matches)
        ]

    def candidates(self, search: stages.Search, paths: stages.Paths) -> tuple[Candidates, Array]:
        """Each spectrum's best over its precursors, with their scores in the graph."""
        n, precursors = max(_RESCORED, 3 * self.engine.options.top), search.precursors
        database, spectrum = self._database, precursors.spectrum
        first, *deeper = _FLOORS[self.engine.options.effort]
        found, scores = database.candidates(paths.nodes, np.arange(len(spectrum)), first, n)
        is_likely = group_rank(precursors.log_probability, spectrum) < _DEEPER_PRECURSORS
        for floor in deeper:
            is_clear = scores > np.log(len(database.index.tree.suffixes)) + _CLEAR
            again = np.flatnonzero(
                is_likely & ~np.isin(spectrum, spectrum[found.precursor[is_clear]])
            )
            floor *= _WITH_ENZYME ** database.rules[0].ends_at_cut
            more, their_scores = database.candidates(paths.nodes, again, floor, n)
            found, scores = join_rows(found, more), np.concatenate((scores, their_scores))
        distinct = first_occurrences(found, precursors.spectrum[found.precursor])
        own = found.precursor[distinct]
        merit = scores[distinct] + precursors.log_probability[own]
        best = distinct[best_of_groups(merit, precursors.spectrum[own], n)]
        return take_rows(found, best), scores[best]

    def _residue_confidence(
        self, search: stages.Search, pool: CandidatePool, rows: Array
    ) -> list[Array]:
        """What the spectrum alone says of each residue, against the de novo rivals."""
        parts, shown = self.engine.parts, np.union1d(pool.best(_EFFORT.finalists), rows)
        shown = shown[best_of_groups(pool.scores[shown], pool.spectrum[shown], len(shown))]
        finalists, place = stages.as_finalists(pool, shown), np.zeros(len(pool.scores), np.int64)
        place[shown] = np.arange(len(shown))
        scores = stages.ranker_scores(parts, finalists)
        log_odds = stages.residue_log_odds(parts, search, finalists, scores, place[rows])
        residues = confidence.calibrated(log_odds, parts.residue_calibration)
        return np.split(residues, np.cumsum(pool.candidates.length[rows])[:-1])

    def _located(self, answer: Answer) -> Match:
        location = self._database.index.locate(answer.peptide.backbone)
        return Match(answer._replace(peptide=location.respell(answer.peptide)), location.proteins)
