"""Why a spectrum got its answer and not its runner-up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

import numpy as np
import pandas as pd

from mlscore.arrays import Array, take_rows
from mlscore.chem.peptide import Residue
from mlscore.engine import Engine
from mlscore.errors import InputError
from mlscore.evaluation.contributions import contributions, meaning_of
from mlscore.evaluation.tables import as_records, as_text
from mlscore.evidence.candidate_table import proposals_of
from mlscore.evidence.combining import PRIORS
from mlscore.evidence.judging import placed
from mlscore.evidence.source import Source
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.candidates import sequence_prior
from mlscore.stages.confidence.answers import Answer
from mlscore.stages.confidence.certainty import final_scores
from mlscore.stages.confidence.ranker import ranker_features, ranker_scores
from mlscore.stages.confidence.stage import CONFIDENCE
from mlscore.stages.peaks.batch import Batch, CleavageSites
from mlscore.stages.rescoring.local_search import Rescored
from mlscore.stages.rescoring.pool import SOFTENING
from mlscore.stages.rescoring.stage import RESCORING
from mlscore.trees.features import Features, feature, select_rows
from mlscore.trees.regression import logistic

_SHOWN = 6  # features on each side; a round figure
_SIDES = ("answer", "runner_up")
_PRIOR = feature("prior", "How usual its residues, modifications and ends are")
_PARENT_MASS = feature("parent_mass", "The log probability of the parent mass that it assumes")
_COMPARISON = feature("comparison", "What comparing the best candidates as wholes changes")
_CERTAINTY = feature("certainty", "What a second look at the best answer changes")
_SCALE = feature("calibration", "What calibrating the two scores changes in their difference")
_SECOND_PASS = "second pass"
_USUAL = feature("usual", "What any residues would score, so many as it has")


@dataclass(frozen=True)
class Explanation:
    """What `explain` gives. It prints as tables, and `to_dict` gives them as JSON would.

    Attributes:
        answers: The answer and its runner-up, each with its `confidence`.
        sites: Their cleavage sites, with the `ions` that show each. `shared` if both have it.
        evidence: What each feature adds to the log-odds of the `answer` and of the `runner_up`.
            The `difference` column adds up to the answer's lead.
    """

    answers: pd.DataFrame
    sites: pd.DataFrame
    evidence: pd.DataFrame

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        """Return each table as a list of rows. This is what `--json` prints."""
        return as_records(self)

    def __str__(self) -> str:
        evidence, sites = self.evidence, self.sites[~self.sites["shared"]].drop(columns="shared")
        judged = evidence[evidence["stage"] != RESCORING.name]
        tables = {
            "Answers": self.answers,
            "For trusting the answer (log-odds)": _leading(judged, "answer", 1),
            "Against trusting it": _leading(judged, "answer", -1),
        }
        if len(self.answers) > 1:
            tables |= {
                "Cleavage sites in which the two differ": sites,
                "For the answer, against the runner-up": _leading(evidence, "difference", 1),
                "For the runner-up": _leading(evidence, "difference", -1),
            }
        return "\n\n".join(as_text(title, table) for title, table in tables.items() if len(table))


def _leading(evidence: pd.DataFrame, column: str, sign: int) -> pd.DataFrame:
    rows = evidence.assign(weight=sign * evidence[column]).nlargest(_SHOWN, "weight")
    return rows.loc[rows["weight"] > 0, ["weight", "feature", "meaning"]]


def explanation_of(
    engine: Engine, spectrum: Spectrum, answers: list[Answer], sources: Sequence[Source]
) -> Explanation:
    """Explain the spectrum's two best `answers`, which those sources have had their say in."""
    if unusual := [x for answer in answers for x in _unusual(answer, engine)]:
        frequencies = engine.instrument.residue_frequencies
        engine = engine.changed(alphabet=engine.options.alphabet(frequencies, unusual).for_de_novo)
    rescored: Rescored = engine.run([spectrum], before=CONFIDENCE)
    search, pool, finalists = rescored.paths.search, rescored.pool, rescored.finalists
    if pool is None or finalists is None or not answers:
        raise InputError(f"spectrum {spectrum.index} has no answer to explain: no_peptide_found")
    submodels, peptides = engine.setup.submodels, [answer.peptide for answer in answers]
    first_look = ranker_scores(submodels, search, finalists)
    final = final_scores(submodels, search, pool, finalists)[0]
    second_look = dict(zip(finalists.rows, final - first_look, strict=True))
    rows = pool.add(placed(search, proposals_of([0] * len(answers), peptides, search.alphabet))[0])
    rows = pool.leader()[rows]
    shown = np.union1d(finalists.rows, rows)
    shown = shown[np.argsort(-pool.scores[shown], kind="stable")]
    places = (shown == rows[:, None]).argmax(axis=1)
    compared = select_rows(ranker_features(search, pool.finalists(shown)), places)
    parts = {
        RESCORING.name: _of_rescoring(engine, rescored, rows),
        CONFIDENCE.name: contributions(submodels.ensemble("ranker"), compared)
        | {_CERTAINTY: np.array([second_look.get(row, 0.0) for row in rows])},
    }
    if all(PRIORS in answer.notes for answer in answers):
        priors = np.array([answer.notes[PRIORS] for answer in answers]).T
        said = {feature(x.name, x.meaning): own for x, own in zip(sources, priors, strict=True)}
        so_far = sum(column for part in (*parts.values(), said) for column in part.values())
        rest = np.log(logistic(np.array([answer.score for answer in answers]))) - so_far
        parts[_SECOND_PASS] = said | {_SCALE: rest - rest[0]}
    evidence = pd.DataFrame(
        {"stage": stage, "feature": str(name), "runner_up": np.nan, "meaning": meaning_of(name)}
        | dict(zip(_SIDES, values, strict=False))
        for stage, part in parts.items()
        for name, values in part.items()
    )
    evidence["difference"] = evidence["answer"] - evidence["runner_up"]
    return Explanation(
        pd.DataFrame(
            {
                "rank": rank,
                "peptide": str(x.peptide),
                "charge": x.charge,
                "confidence": round(x.confidence, 6),
            }
            for rank, x in enumerate(answers, 1)
        ),
        pd.DataFrame(_sites(search.batch, answers)),
        evidence[["stage", "feature", *_SIDES, "difference", "meaning"]],
    )


def _unusual(answer: Answer, engine: Engine) -> Iterator[Residue]:
    """Yield the answer's residues that the search's alphabet lacks, as they bear a shift."""
    codes = engine.setup.alphabet.encode(answer.peptide)
    for residue, code in zip(answer.peptide.residues, codes, strict=True):
        if code is None:
            yield residue._replace(letter=residue.letter.replace("I", "L"))


def _of_rescoring(engine: Engine, rescored: Rescored, rows: Array) -> Features:
    """Split the scores of those rows of the pool into what each feature adds."""
    pool = rescored.pool
    assert pool is not None
    candidates = take_rows(pool.candidates, rows)
    features, first = (
        pool.residue_table(candidates),
        np.cumsum(candidates.length) - candidates.length,
    )
    found = contributions(engine.setup.submodels.ensemble("residues"), features)
    sums = {name: np.add.reduceat(column, first) for name, column in found.items()}
    sums[_PRIOR] = sequence_prior(candidates, pool.alphabet)
    sums[_PARENT_MASS] = pool.precursors.log_probability[candidates.precursor]
    sums = {name: SOFTENING * column for name, column in sums.items()}
    sums[_COMPARISON] = pool.revision[rows]
    return sums | {_USUAL: pool.scores[rows] - sum(sums.values())}


def _sites(batch: Batch, answers: list[Answer]) -> Iterator[dict[str, Any]]:
    ions, tolerance = batch.instrument.ions, batch.instrument.fragment_tolerance
    for rank, (peptide, charge, *_) in enumerate(answers, 1):
        prefix, n = np.array(peptide.prefix_masses), len(peptide)
        zero = np.zeros(n - 1, np.int64)
        sites = CleavageSites(zero, zero + charge, prefix, fsum(peptide.residue_masses) - prefix)
        peaks = batch.match_all(sites, ions).peak
        other = np.array(answers[-rank].peptide.prefix_masses)
        for at, mass in enumerate(prefix):
            seen = [str(ion) for ion, peak in zip(ions, peaks[:, at], strict=True) if peak >= 0]
            yield {
                "rank": rank,
                "site": f"{peptide.residues[at]}{at + 1}|{peptide.residues[at + 1]}",
                "prefix_mass": mass,
                "ions": " ".join(seen) or "none",
                "shared": bool((np.abs(other - mass) <= tolerance.width(mass)).any()),
            }
