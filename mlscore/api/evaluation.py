"""Evaluating on labelled spectra."""

import logging
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.errors import TrackingError
from mlscore.evaluate.evaluation import Evaluation, evaluate_files
from mlscore.io.source import Files, as_paths
from mlscore.pipeline.options import Options
from mlscore.tracking import runs, store

logger = logging.getLogger(__name__)


def evaluate(
    files: Files,
    *,
    model: ModelLike = AUTO,
    scorers: str | Sequence[str] = (),
    sequencers: str | Sequence[str] = (),
    psms: Files | None = None,
    tracking_uri: str | None = None,
    **options: Any,
) -> Evaluation:
    """Measure each scorer with each sequencer, and each parent-mass method, on each file."""
    started, settings = time.time(), Options(**options)
    paths, results = as_paths(files), as_paths(psms) if psms else []
    chosen = {
        name: [given] if isinstance(given, str) else list(given or [getattr(settings, name)])
        for name, given in (("scorer", scorers), ("sequencer", sequencers))
    }
    evaluation = evaluate_files(
        paths,
        results,
        load_unless_auto(model, tracking_uri),
        settings,
        chosen["scorer"],
        chosen["sequencer"],
    )
    try:
        with store.open_store(tracking_uri) as opened:
            run_id = runs.log_evaluation(
                opened, evaluation, paths + results, asdict(settings) | chosen, started
            )
            logger.info("Tracked as run %s in %s", run_id, store.without_password(opened.uri))
    except TrackingError as error:
        logger.warning("The run was not tracked (%s)", error)
    return evaluation
