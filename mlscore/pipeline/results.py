"""The result tables. Their columns are public: docs/usage.md describes each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mlscore.chem.masses import PROTON
from mlscore.pipeline.answers import Answer, ParentMass
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.scoring.confidence import q_values
from mlscore.spectra.spectrum import Spectrum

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
OK = "ok"


def as_table(rows: Iterable[dict[str, Any]], columns: dict[str, str]) -> pd.DataFrame:
    records = [tuple(row.get(name) for name in columns) for row in rows]
    return pd.DataFrame(records, columns=list(columns)).astype(columns)


def unanswered(spectrum: Spectrum) -> dict[str, Any]:
    return {
        "file": spectrum.file,
        "spectrum_index": spectrum.index,
        "title": spectrum.title,
        "scan": spectrum.scan,
        "retention_time": spectrum.retention_time,
        "precursor_mz": spectrum.precursor_mz,
        "charge": spectrum.charges[0] if len(spectrum.charges) == 1 else None,
        "rank": 1,
    }


def sequence_rows(
    engine: Engine,
    spectra: Sequence[Spectrum],
    marks: Callable[[Answer], dict[str, Any]] = lambda _: {},
) -> list[list[dict[str, Any]]]:
    """`marks` gives an answer's further columns."""
    return [
        [row | marks(a) for row, a in zip(answer_rows(spectrum, answers), answers, strict=True)]
        or [unanswered(spectrum) | {"status": engine.obstacle(spectrum) or "no_peptide_found"}]
        for spectrum, answers in zip(spectra, engine.sequence(spectra), strict=True)
    ]


def answer_rows(spectrum: Spectrum, answers: Sequence[Answer]) -> Iterator[dict[str, Any]]:
    row = unanswered(spectrum)
    for rank, answer in enumerate(answers, 1):
        peptide, support = answer.gapped or (str(answer.peptide), answer.residue_confidence)
        isotope_error, ppm = answer.mass_error(spectrum)
        yield row | {
            "charge": answer.charge,
            "rank": rank,
            "peptide": peptide,
            "score": round(answer.score, 4),
            "confidence": round(answer.confidence, 6),
            "residue_confidence": ",".join(f"{p:.3f}" for p in support),
            "mass_error_ppm": round(ppm, 2),
            "isotope_error": isotope_error,
            "status": OK,
            "full_peptide": answer.gapped and str(answer.peptide),
            "tags": ",".join(map(str, answer.tags)) or None,
            "tag_confidence": ",".join(f"{tag.share:.3f}" for tag in answer.tags) or None,
        }


def sequence_table(
    rows: Iterable[dict[str, Any]], options: Options, fdr: float | None = None, marked: bool = False
) -> pd.DataFrame:
    """Only a spectrum's best answer has a q-value."""
    extra = ["full_peptide"] * (options.gapped is not None)
    extra += ["tags", "tag_confidence"] * (options.tags > 0)
    extra += ["database", "database_peptide", "proteins"] * marked
    table = as_table(rows, SEQUENCE_COLUMNS | dict.fromkeys(extra, "str"))
    best = (table["rank"] == 1) & table["confidence"].notna()
    table.loc[best, "q_value"] = np.round(q_values(table.loc[best, "confidence"].to_numpy()), 6)
    return within_fdr(table, fdr)


def within_fdr(table: pd.DataFrame, fdr: float | None) -> pd.DataFrame:
    """A spectrum past `fdr` keeps one row, with no answer."""
    if fdr is None:
        return table
    refused = table["q_value"].ffill().gt(fdr) & (table["status"] == OK)
    table.loc[refused, table.loc[:, "peptide":].columns] = None
    table.loc[refused, "status"] = "above_fdr"
    return table[~refused | (table["rank"] == 1)].reset_index(drop=True)


def precursor_table(results: Iterable[tuple[Spectrum, Sequence[ParentMass]]]) -> pd.DataFrame:
    def rows() -> Iterator[dict[str, Any]]:
        for spectrum, masses in results:
            if not masses:
                yield unanswered(spectrum)
            for rank, mass in enumerate(masses, 1):
                yield unanswered(spectrum) | mass._asdict() | {"rank": rank}

    return as_table(rows(), PRECURSOR_COLUMNS).round({"neutral_mass": 5, "confidence": 6})


def corrected(spectrum: Spectrum, masses: Sequence[ParentMass]) -> list[Spectrum]:
    """A copy for each parent mass, or the spectrum as it is when there is none."""
    return [
        replace(
            spectrum,
            precursor_mz=round(mass / charge + PROTON, 6),
            charges=(charge,),
            title=spectrum.title if rank == 1 else f"{spectrum.title} rank={rank}",
        )
        for rank, (charge, mass, _) in enumerate(masses, 1)
    ] or [spectrum]
