"""Searching a protein database."""

import logging
from collections import deque
from dataclasses import asdict, fields
from functools import partial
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
from mlscore.pipeline.matching import SEARCH_BATCH, SearchOptions
from mlscore.pipeline.options import Options
from mlscore.pipeline.run import Run
from mlscore.pipeline.search_results import match_rows, search_results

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
    scheduler: str | None = None,
    resume: bool = False,
    keep_table: bool = True,
    tracking_uri: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Match every spectrum to the proteins of `fasta`; see docs/searching.md.

    `keep_table`, and a file that breaks off, are as in `sequence`.
    """
    paths = spectrum_paths(files)
    check_fdr(fdr)
    delivery = Delivery(output, format, FORMATS, [*paths, Path(fasta)], resume)
    if unused := [name for name in _OF_DE_NOVO if name in options]:
        raise InputError(f"search does not take {unused[0]}")
    own = SearchOptions(
        **{f.name: options.pop(f.name) for f in fields(SearchOptions) if f.name in options}
    )
    chosen = load_unless_auto(model, tracking_uri)
    run = Run(paths, chosen, Options(**options), scheduler, SEARCH_BATCH)
    index = open_index(Path(fasta))
    run.provenance |= {"fdr": fdr, "fasta": str(fasta), "fasta_sha256": index.sha256} | asdict(own)
    with delivery.journal(run) as journal:
        if delivery.is_finished(run, journal) and not keep_table:
            logger.info("%s is already finished", output)
            return pd.DataFrame()
        deque(run.results(partial(match_rows, index, own), journal), 0)
        results = search_results(journal, fdr)
        summarise(results.statuses_within_fdr(), run, "matched")
        accepted = (results.q_value <= _USUAL_FDR).sum()
        logger.info("%d matches at %g%% FDR", accepted, 100 * _USUAL_FDR)
        table = delivery.write(results.tables, run, keep_table)
    return whole_or_error(table, run)
