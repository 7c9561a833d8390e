"""Database search, as a run's task. docs/searching.md describes its columns."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mlscore.arrays import Array, best_of_groups
from mlscore.chem.notation import read_answer
from mlscore.chem.peptide import Peptide
from mlscore.database.index import DECOY_TAG, ProteinIndex, open_index
from mlscore.database.run_rescoring import rescored
from mlscore.engine import Engine
from mlscore.fdr import USUAL_FDR, chance_of_being_right, decoy_q_values
from mlscore.io.source import PathLike
from mlscore.runs import summaries
from mlscore.runs.inputs import Input, changed
from mlscore.runs.matching import Match, Matcher, SearchOptions
from mlscore.runs.results import SEQUENCE_COLUMNS, Results
from mlscore.runs.rows import OK, answer_cells, as_numbers, best_cells, ranked_rows
from mlscore.runs.run import Run, Task
from mlscore.runs.sequencing import unanswered_rows
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages.instrument import is_accurate

logger = logging.getLogger(__name__)

DECOY = "decoy_won"
_DECIMALS = 4  # of a score, so that matches which print alike have one q-value


class Searching(Task):
    index: ProteinIndex
    compiles = "search"

    def __init__(self, fasta: PathLike, options: SearchOptions) -> None:
        self._fasta, self.index, self._options = fasta, open_index(Path(fasta)), options

    def record(self) -> dict[str, Any]:
        return {"fasta": str(self._fasta), "fasta_sha256": self.index.sha256} | asdict(
            self._options
        )

    def columns(self, run: Run) -> list[str]:
        return [*SEQUENCE_COLUMNS, "proteins", "peptide_q_value"]

    def batch_size(self, engine: Engine) -> int:
        setup = engine.setup
        return setup.effort.for_database_search(is_accurate(setup.sought.tolerance)).batch_size

    def first_pass(self, engine: Engine, spectra: Sequence[Spectrum]) -> pa.RecordBatch:
        found = Matcher(engine, self.index, self._options).matches(spectra)
        cells = [list(self._cells(*pair)) for pair in zip(spectra, found, strict=True)]
        return ranked_rows(unanswered_rows(engine, spectra, found), cells)

    def calibrate(self, run: Run, inputs: list[Input]) -> list[Input]:
        """Rescore the run's matches, and weigh each by the decoys of its score."""
        fixed, is_matched, is_decoy, hashes = _best_matches(inputs)
        features = as_numbers(best_cells([x.rows for x in inputs], "match_features").flatten())
        score = fixed[is_matched]
        if features.size:
            table = features.astype(float).reshape(len(score), -1)
            if (new := rescored(score, table, is_decoy, hashes[:, 0])) is not None:
                logger.info("The matches were rescored on the run's own targets and decoys")
                score = new.round(_DECIMALS)
            else:
                logger.info(
                    "The fixed score stands: the matches are too few to rescore, or none is gained"
                )
        in_database, change = np.full((2, len(fixed)), np.nan)
        in_database[is_matched] = chance_of_being_right(score, is_decoy)
        change[is_matched] = score - fixed[is_matched]

        def of(rows: pa.RecordBatch, spectrum: Array) -> dict[str, Array]:
            return {
                "score": (as_numbers(rows["score"]) + change[spectrum]).round(_DECIMALS),
                "confidence": as_numbers(rows["confidence"]) * in_database[spectrum],
            }

        return changed(inputs, of)

    def q_values(self, inputs: list[Input]) -> list[Input]:
        scores, is_matched, is_decoy, hashes = _best_matches(inputs)
        score, peptide = scores[is_matched], np.unique(hashes[:, 1], return_inverse=True)[1]
        best = best_of_groups(score, peptide, 1)  # each peptide competes once, by its best match
        rates = (
            decoy_q_values(score, is_decoy),
            decoy_q_values(score[best], is_decoy[best])[peptide],
        )
        by_spectrum = np.full((2, len(scores)), np.nan)
        by_spectrum[:, is_matched] = np.where(is_decoy, np.nan, np.round(rates, 6))

        def of(rows: pa.RecordBatch, spectrum: Array) -> dict[str, Array]:
            both = np.where(as_numbers(rows["rank"]) == 1, by_spectrum[:, spectrum], np.nan)
            return {"q_value": both[0], "peptide_q_value": both[1]}

        return changed(inputs, of)

    def summarise(self, run: Run, results: Results) -> None:
        summaries.say_counts(results.statuses_within_fdr(), run, "matched")
        rate = USUAL_FDR if run.fdr is None else run.fdr
        logger.info("%d matches at %g%% FDR", (results.q_value <= rate).sum(), 100 * rate)
        hint = f", which takes {math.ceil(1 / rate)} matches above the best decoy" if rate else ""
        summaries.say_if_none_is_kept(results.q_value, rate, hint)

    def _cells(self, spectrum: Spectrum, matches: Sequence[Match]) -> Iterator[dict[str, Any]]:
        """A decoy that wins keeps its score and charge, and its peptide only on request."""
        for answer, proteins, features in matches:
            own: dict[str, Any] = {"score": round(answer.score, _DECIMALS), "charge": answer.charge}
            own |= {"match_features": features, "peptide_hashes": _hashes(answer.peptide)}
            if proteins or self._options.decoys:
                names = proteins or self._decoy_names(answer.peptide.backbone)
                own = answer_cells(answer, spectrum.precursor_mz) | own
                own["proteins"] = ";".join(names)
            yield own if proteins else own | {"status": DECOY}
            if not proteins:
                return

    def _decoy_names(self, backbone: str) -> list[str]:
        """The decoy of an entry that is a peptide mirrors only its inner residues."""
        mirrored = self.index.locate(backbone[::-1]).proteins
        names = mirrored or self.index.locate(backbone[-2:0:-1]).proteins or ("unnamed",)
        return [DECOY_TAG + name for name in names]


def with_flanks(index: ProteinIndex, table: pd.DataFrame) -> pd.DataFrame:
    peptides = table["peptide"].dropna().unique()
    flanks = {text: index.flanks(read_answer(text).backbone) for text in peptides}
    return table.assign(flanks=table["peptide"].astype(object).map(flanks.get))


def _hashes(peptide: Peptide) -> list[int]:
    """Hash its letters, and those with their modifications. I counts as L."""
    masses = ",".join(f"{mass:.3f}" for mass in peptide.residue_masses)
    texts = (peptide.backbone, peptide.backbone + masses)
    return [int.from_bytes(blake2b(text.encode(), digest_size=7).digest()) for text in texts]


def _best_matches(inputs: Sequence[Input]) -> tuple[Array, Array, Array, Array]:
    """Return each spectrum's score and whether it has one; and each match's kind and `_hashes`."""
    rows = [each.rows for each in inputs]
    score = as_numbers(best_cells(rows, "score"))
    is_decoy = as_numbers(pc.not_equal(best_cells(rows, "status"), OK))[~np.isnan(score)]
    hashes = as_numbers(best_cells(rows, "peptide_hashes").flatten()).reshape(-1, 2)
    return score, ~np.isnan(score), is_decoy, hashes
