"""A sequenced run as one HTML page that needs no other file."""

import heapq
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mlscore.chem.notation import parse_peptide
from mlscore.features.instrument import Instrument
from mlscore.pictures.figures import spectrum_figure
from mlscore.pictures.style import COLOURS, WIDTH, page_templates, tidy
from mlscore.pipeline.answers import Answer
from mlscore.spectra.spectrum import Spectrum

_DRAWN = 6
_SURE = 0.5
_FDR = 0.05
_COLUMNS = {
    "file": "File",
    "spectrum_index": "Index",
    "peptide": "Peptide",
    "confidence": "Confidence",
    "q_value": "q-value",
    "charge": "Charge",
    "precursor_mz": "m/z",
    "mass_error_ppm": "Error, ppm",
    "database": "Database",
    "status": "Status",
    "title": "Title",
}


class RunReport:
    """Keeps the spectra of the surest distinct peptides as a run goes by."""

    def __init__(self) -> None:
        self._best: dict[str, tuple[Mapping[str, Any], Spectrum]] = {}

    def offer(self, spectrum: Spectrum, row: Mapping[str, Any]) -> None:
        if peptide := row.get("peptide"):
            if (
                peptide not in self._best
                or row["confidence"] > self._best[peptide][0]["confidence"]
            ):
                self._best[peptide] = row, spectrum
            surest = heapq.nlargest(_DRAWN, self._best.items(), lambda x: x[1][0]["confidence"])
            self._best = dict(surest)

    def html(self, table: pd.DataFrame, instruments: Mapping[str, Instrument]) -> str:
        best = table[table["rank"] == 1]
        columns = [name for name in _COLUMNS if name in best]
        if best["file"].nunique() == 1:
            columns.remove("file")
        kept = set(best["peptide"])
        return (
            page_templates()
            .get_template("pictures/run_report.html")
            .render(
                about=table.attrs,
                headlines={
                    "spectra": len(best),
                    f"answers with a confidence above {_SURE}": (best["confidence"] > _SURE).sum(),
                    f"answers at {_FDR:.0%} FDR": (best["q_value"] <= _FDR).sum(),
                    "distinct peptides among those": best["peptide"][
                        best["q_value"] <= _FDR
                    ].nunique(),
                },
                unanswered=best["status"][best["status"] != "ok"]
                .str.replace(":.*", "", regex=True)
                .value_counts(),
                overview=_overview(best),
                spectra=[
                    (peptide, spectrum_figure(spectrum, _answer(row), instruments[spectrum.file]))
                    for peptide, (row, spectrum) in self._best.items()
                    if peptide in kept
                ],
                columns={name: _COLUMNS[name] for name in columns},
                rows=json.loads(best[columns].round(4).to_json(orient="values")),
            )
        )


def _answer(row: Mapping[str, Any]) -> Answer:
    residues = [float(text) for text in row["residue_confidence"].split(",")]
    return Answer(
        parse_peptide(row["peptide"]), row["charge"], row["score"], row["confidence"], residues
    )


def _overview(best: pd.DataFrame) -> Figure:
    figure = Figure((WIDTH, 2.8), layout="constrained")
    confidence, by_fdr, errors = map(tidy, figure.subplots(1, 3))
    confidence.hist(best["confidence"].dropna(), 20, range=(0, 1), color=COLOURS[0])
    confidence.set(xlabel="Confidence", ylabel="Answers")
    limits = np.linspace(0, 0.3, 61)
    kept = np.searchsorted(np.sort(best["q_value"].dropna()), limits, side="right")
    by_fdr.plot(limits, kept, color=COLOURS[0])
    by_fdr.set(xlabel="Expected FDR", ylabel="Answers kept", ylim=(0, 1.05 * max(kept[-1], 1)))
    errors.hist(best["mass_error_ppm"][best["confidence"] > _SURE], 25, color=COLOURS[0])
    errors.set(xlabel="Precursor error, ppm", ylabel=f"Answers above {_SURE}")
    return figure
