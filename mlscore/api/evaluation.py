"""Evaluating on labelled spectra."""

import logging
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.errors import IncompleteError, InputError, TrackingError
from mlscore.evaluate.evaluation import Evaluation, summarise
from mlscore.evaluate.report import html_report
from mlscore.evaluate.trials import try_files
from mlscore.io.output import check_writable, write_whole
from mlscore.io.source import Files, PathLike, as_paths
from mlscore.io.spectrum_files import spectrum_paths
from mlscore.pipeline.options import Options
from mlscore.scoring.node_scorers import SCORERS
from mlscore.sequencers import SEQUENCERS
from mlscore.tracking import runs, store

logger = logging.getLogger(__name__)

_OF_RESULT_TABLES = ("rescoring", "top", "gapped", "tags", "tag_length")  # options of `sequence`


def _names(given: str | Sequence[str], default: str, known: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else given or [default]
    return [each for name in names for each in (known if name == "all" else [name])]


def evaluate(
    files: Files,
    *,
    model: ModelLike = AUTO,
    scorers: str | Sequence[str] = (),
    sequencers: str | Sequence[str] = (),
    psms: Files | None = None,
    predictions: Files | None = None,
    report: PathLike | None = None,
    tracking_uri: str | None = None,
    **options: Any,
) -> Evaluation:
    """Measure each scorer with each sequencer, and other tools' `predictions`, on each file.

    docs/evaluating.md gives the tables. If the HTML `report` cannot be written at the end,
    IncompleteError is raised with them.
    """
    started, settings = time.time(), Options(**options)
    if unused := [name for name in _OF_RESULT_TABLES if name in options]:
        raise InputError(f"evaluate does not take {unused[0]}")
    paths = list(dict.fromkeys(spectrum_paths(files)))
    labels, answers = (as_paths(given) if given else [] for given in (psms, predictions))
    if report:
        check_writable(Path(report), (".html", ".htm"), paths + labels + answers)
    scorers = _names(scorers, settings.scorer, list(SCORERS))
    sequencers = _names(sequencers, settings.sequencer, list(SEQUENCERS))
    chosen = load_unless_auto(model, tracking_uri)
    evaluation = summarise(try_files(paths, labels, answers, chosen, settings, scorers, sequencers))
    record = {name: x for name, x in asdict(settings).items() if name not in _OF_RESULT_TABLES}
    record |= {"scorer": scorers, "sequencer": sequencers}
    try:
        with store.open_store(tracking_uri) as opened:
            run_id = runs.log_evaluation(
                opened, evaluation, paths + labels + answers, record, started
            )
            logger.info("Tracked as run %s in %s", run_id, store.without_password(opened.uri))
    except TrackingError as error:
        logger.warning("The run was not tracked (%s)", error)
    if report:
        try:
            with write_whole(Path(report)) as out:
                out.write(html_report(evaluation, record))
        except InputError as error:
            raise IncompleteError(str(error), evaluation) from None
    return evaluation
