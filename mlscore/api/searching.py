"""Searching a protein database."""

import logging
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from mlscore.api.delivery import Delivery, check_fdr, summarise, whole_or_error
from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.database.index import open_index
from mlscore.errors import InputError
from mlscore.io.results import FORMATS
from mlscore.io.source import Files, PathLike
from mlscore.io.spectrum_files import spectrum_paths
from mlscore.pipeline.matching import Matcher, SearchOptions
from mlscore.pipeline.options import Options
from mlscore.pipeline.run import Run
from mlscore.pipeline.search_results import match_rows, search_table

logger = logging.getLogger(__name__)

_USUAL_FDR = 0.01
_OF_DE_NOVO = ("sequencer", "rescoring", "gapped", "tags", "tag_length")


def search(
    files: Files,
    fasta: PathLike,
    output: PathLike | None = None,
    *,
    model: ModelLike = AUTO,
    fdr: float | None = None,
    format: str | None = None,
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Match every spectrum to the proteins of `fasta`; see docs/searching.md.

    A file that breaks off raises IncompleteError, as in `sequence`.
    """
    paths = spectrum_paths(files)
    check_fdr(fdr)
    delivery = Delivery(output, format, FORMATS, [*paths, Path(fasta)])
    if unused := [name for name in _OF_DE_NOVO if name in options]:
        raise InputError(f"search does not take {unused[0]}")
    own = SearchOptions(
        **{f.name: options.pop(f.name) for f in fields(SearchOptions) if f.name in options}
    )
    run = Run(paths, load_unless_auto(model, tracking_uri), Options(**options))
    index = open_index(Path(fasta))
    results = run.results(lambda engine, spectra: match_rows(Matcher(engine, index, own), spectra))
    table = search_table((row for _, rows in results for row in rows), fdr)
    summarise(table, run, "matched")
    logger.info("%d matches at %g%% FDR", (table["q_value"] <= _USUAL_FDR).sum(), 100 * _USUAL_FDR)
    run.provenance |= {"fdr": fdr, "fasta": str(fasta), "fasta_sha256": index.sha256} | asdict(own)
    delivery.write(table, run)
    return whole_or_error(table, run)
