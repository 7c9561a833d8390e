"""The result tables. Their columns are public: docs/usage.md describes each."""

import base64
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from mlscore.arrays import Array
from mlscore.chem.masses import PROTON
from mlscore.fdr import q_values
from mlscore.io.results.rows import SOURCE_COLUMNS
from mlscore.runs.engine import Engine
from mlscore.runs.journal import Journal, Row, empty_table
from mlscore.runs.options import MAX_TOP, Options
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.confidence.answers import Answer

SEQUENCE_COLUMNS = {
    "file": "str",
    "spectrum_index": "int64",
    "title": "str",
    "scan": "Int64",
    "retention_time": "float64",
    "precursor_mz": "float64",
    "charge": "Int64",
    "rank": "int64",
    "peptide": "str",
    "score": "float64",
    "confidence": "float64",
    "residue_confidence": "str",
    "q_value": "float64",
    "mass_error_ppm": "float64",
    "isotope_error": "Int64",
    "status": "str",
}
PRECURSOR_COLUMNS = {
    **{
        name: SEQUENCE_COLUMNS[name]
        for name in ("file", "spectrum_index", "title", "rank", "charge")
    },
    "neutral_mass": "float64",
    "confidence": "float64",
}
MARK_COLUMNS = ("database", "database_peptide", "proteins")
OK, ABOVE_FDR = "ok", "above_fdr"
SHORTLIST, KINDS = "shortlist", "kinds"  # in a journal's row, until it is pooled

Marks = Callable[[Answer], Row]  # gives an answer's MARK_COLUMNS


def unanswered(spectrum: Spectrum) -> Row:
    return {
        "file": spectrum.file,
        "spectrum_index": spectrum.index,
        "title": spectrum.title,
        "scan": spectrum.scan,
        "retention_time": spectrum.retention_time,
        "precursor_mz": spectrum.precursor_mz,
        "charge": spectrum.charges[0] if len(spectrum.charges) == 1 else None,
        "rank": 1,
        "native_id": spectrum.native_id or None,
        "file_position": spectrum.index
        if spectrum.file_position is None
        else spectrum.file_position,
    }


def no_marks(_: Answer) -> Row:
    return {}


def sequence_rows(
    engine: Engine, spectra: Sequence[Spectrum], marks: Marks = no_marks
) -> list[list[Row]]:
    return [
        [row | marks(a) for row, a in zip(answer_rows(spectrum, answers), answers, strict=True)]
        or [unanswered(spectrum) | {"status": engine.skip_reason(spectrum) or "no_peptide_found"}]
        for spectrum, answers in zip(spectra, engine.sequence(spectra), strict=True)
    ]


def answer_rows(spectrum: Spectrum, answers: Sequence[Answer]) -> Iterator[Row]:
    for rank, answer in enumerate(answers, 1):
        row = unanswered(spectrum) | answer_columns(answer, spectrum.precursor_mz) | {"rank": rank}
        if answer.shortlist:
            row[SHORTLIST] = base64.b64encode(answer.shortlist).decode()
        if answer.kinds:
            row[KINDS] = answer.kinds
        yield row


def answer_columns(answer: Answer, precursor_mz: float | None) -> Row:
    peptide, residues = answer.gapped or (str(answer.peptide), answer.residue_confidence)
    isotope_error, ppm = answer.mass_error(precursor_mz)
    return {
        "charge": answer.charge,
        "peptide": peptide,
        "score": round(answer.score, 4),
        "confidence": round(answer.confidence, 6),
        "residue_confidence": ("%.3f," * len(residues) % tuple(residues))[:-1],
        "mass_error_ppm": round(ppm, 2),
        "isotope_error": isotope_error,
        "status": OK,
        "full_peptide": answer.gapped and str(answer.peptide),
        "tags": ",".join(map(str, answer.tags)) or None,
        "tag_confidence": ",".join(f"{tag.share:.3f}" for tag in answer.tags) or None,
        "support": answer.support,
    }


def sequence_columns(options: Options, marked: bool) -> dict[str, str]:
    extra = ["full_peptide"] * (options.gapped is not None)
    extra += ["tags", "tag_confidence"] * (options.tags > 0)
    extra += MARK_COLUMNS * marked
    return SEQUENCE_COLUMNS | dict.fromkeys(extra, "str") | {"support": "Int64"}


class Results(NamedTuple):
    """A journal's rows, completed with what only the whole run tells."""

    journal: Journal
    columns: dict[str, str]
    statuses: Counter[str]  # of the spectra, before any cut-off
    q_value: Array  # by spectrum; NaN for one with no answer
    confidence_factor: Array | None = None  # likewise
    fdr: float | None = None
    score_change: Array | None = None  # by spectrum, as is the next
    peptide_q_value: Array | None = None
    top: int = MAX_TOP  # the journal may hold more ranks, for a report

    def tables(
        self, with_source: bool = False, with_runners_up: bool = False
    ) -> Iterator[pd.DataFrame]:
        before = 0
        for table in self.journal.tables((SOURCE_COLUMNS if with_source else {}) | self.columns):
            is_best = (table["rank"] == 1).to_numpy()
            spectrum = before + np.cumsum(is_best) - 1
            before = spectrum[-1] + 1
            table["q_value"] = np.where(is_best, self.q_value[spectrum], np.nan)
            if self.confidence_factor is not None:
                factor = self.confidence_factor[spectrum]
                table["confidence"] = (table["confidence"] * factor).round(6)
            if self.score_change is not None:
                table["score"] = (table["score"] + self.score_change[spectrum]).round(4)
            if self.peptide_q_value is not None:
                table["peptide_q_value"] = np.where(is_best, self.peptide_q_value[spectrum], np.nan)
            is_shown = with_runners_up | (table["rank"] <= self.top)
            yield within_fdr(table[is_shown].reset_index(drop=True), self.fdr)

    def statuses_within_fdr(self) -> Counter[str]:
        refused = 0 if self.fdr is None else int(np.sum(self.q_value > self.fdr))
        return self.statuses + Counter({ABOVE_FDR: refused}) - Counter({OK: refused})


def best_rows(journal: Journal, figure: str) -> tuple[Array, Array, Counter[str]]:
    """Of each spectrum's first row: that column, whether it has an answer, and the statuses."""
    figures, answered, statuses = [np.zeros(0)], [np.zeros(0, bool)], Counter[str]()
    for table in journal.tables({"rank": "int64", "status": "str", figure: "float64"}):
        best = table[table["rank"] == 1]
        figures.append(best[figure].to_numpy())
        answered.append((best["status"] == OK).to_numpy())
        statuses.update(best["status"].str.replace(":.*", "", regex=True))
    return np.concatenate(figures), np.concatenate(answered), statuses


def sequence_results(journal: Journal, columns: dict[str, str], fdr: float | None) -> Results:
    confidence, _, statuses = best_rows(journal, "confidence")
    q_value, known = np.full(len(confidence), np.nan), ~np.isnan(confidence)
    q_value[known] = np.round(q_values(confidence[known]), 6)
    return Results(journal, columns, statuses, q_value, fdr=fdr)


def sequence_table(engine: Engine, spectra: Sequence[Spectrum]) -> pd.DataFrame:
    """For spectra that are at hand, each on its own, in this thread."""
    columns = sequence_columns(engine.options, marked=False)
    del columns["support"]
    with closing(Journal(None, {})) as journal:
        for batch in engine.batches(spectra):
            journal.add("rows", list(chain.from_iterable(sequence_rows(engine, batch))))
        tables = sequence_results(journal, columns, None).tables()
        return pd.concat([empty_table(columns), *tables], ignore_index=True)


def within_fdr(table: pd.DataFrame, fdr: float | None) -> pd.DataFrame:
    """A spectrum past `fdr` keeps one row, with no answer."""
    if fdr is None:
        return table
    refused = table["q_value"].ffill().gt(fdr) & (table["status"] == OK)
    table.loc[refused, table.loc[:, "peptide":].columns] = None
    table.loc[refused, "status"] = ABOVE_FDR
    return table[~refused | (table["rank"] == 1)].reset_index(drop=True)


def precursor_rows(engine: Engine, spectra: Sequence[Spectrum]) -> list[list[Row]]:
    return [
        [
            unanswered(spectrum)
            | {"rank": rank, "charge": charge, "neutral_mass": round(mass, 5)}
            | {"confidence": round(confidence, 6)}
            for rank, (charge, mass, confidence) in enumerate(masses, 1)
        ]
        or [unanswered(spectrum)]
        for spectrum, masses in zip(spectra, engine.parent_masses(spectra), strict=True)
    ]


def corrected(spectrum: Spectrum, rows: Sequence[Row]) -> list[Spectrum]:
    """A copy for each of its `precursor_rows`, or the spectrum as it is when they have no mass."""
    return [
        replace(
            spectrum,
            precursor_mz=round(row["neutral_mass"] / row["charge"] + PROTON, 6),
            charge=row["charge"],
            title=spectrum.title + f" rank={row['rank']}" * (row["rank"] > 1),
        )
        for row in rows
        if "neutral_mass" in row
    ] or [spectrum]
