"""The result tables that name proteins. docs/searching.md describes their columns."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mlscore.database.index import ProteinIndex
from mlscore.pipeline.answers import Answer
from mlscore.pipeline.matching import Match, Matcher
from mlscore.pipeline.results import SEQUENCE_COLUMNS, answer_rows, as_table, unanswered, within_fdr
from mlscore.scoring.target_decoy import chance_of_being_right, decoy_q_values
from mlscore.spectra.spectrum import Spectrum

SEARCH_COLUMNS = SEQUENCE_COLUMNS | {"proteins": "str"}
DECOY = "decoy_won"
SEPARATOR = ";"


def match_rows(matcher: Matcher, spectra: Sequence[Spectrum]) -> list[list[dict[str, Any]]]:
    def rows(spectrum: Spectrum, matches: Sequence[Match]) -> Iterator[dict[str, Any]]:
        if not matches:
            status = matcher.engine.obstacle(spectrum) or "no_peptide_found"
            yield unanswered(spectrum) | {"status": status}
        answers = answer_rows(spectrum, [match.answer for match in matches])
        for row, (_, proteins) in zip(answers, matches, strict=True):
            yield row | ({"proteins": SEPARATOR.join(proteins)} if proteins else {"status": DECOY})
            if not proteins:
                break

    return [list(rows(*pair)) for pair in zip(spectra, matcher.matches(spectra), strict=True)]


def search_table(rows: Iterable[dict[str, Any]], fdr: float | None = None) -> pd.DataFrame:
    """A spectrum whose best match is a decoy keeps that score, and no peptide."""
    table = as_table(rows, SEARCH_COLUMNS)
    best, is_decoy = (table["rank"] == 1) & table["score"].notna(), table["status"] == DECOY
    outcomes = table.loc[best, "score"].to_numpy(), is_decoy[best].to_numpy()
    table.loc[best, "q_value"] = np.round(decoy_q_values(*outcomes), 6)
    in_database = pd.Series(chance_of_being_right(*outcomes), table.index[best])
    table["confidence"] = (table["confidence"] * in_database.reindex(table.index).ffill()).round(6)
    blank = ["peptide", "confidence", "residue_confidence", "q_value"]
    table.loc[is_decoy, [*blank, "mass_error_ppm", "isotope_error"]] = None
    return within_fdr(table, fdr)


def database_marks(index: ProteinIndex, answer: Answer) -> dict[str, Any]:
    """How near a de novo answer is to the proteins."""
    for substitutions, mark in enumerate(("known", "substitution")):
        letters, proteins = index.locate(answer.peptide.backbone, substitutions)
        if proteins:
            return {
                "database": mark,
                "database_peptide": letters,
                "proteins": SEPARATOR.join(proteins),
            }
    return {"database": "new"}
