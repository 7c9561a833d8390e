"""Ion-type statistics of labelled spectra."""

import logging
from collections import Counter

from mlscore.errors import InputError
from mlscore.evaluate.labelled_files import read_labelled
from mlscore.evaluate.labels import describe_dropped
from mlscore.io.source import Files, as_paths
from mlscore.io.spectrum_files import spectrum_paths
from mlscore.learn.ion_statistics import Characterization, ion_statistics
from mlscore.learn.training_set import usable
from mlscore.pipeline.options import MAX_FRAGMENT_DA, parse_tolerance

logger = logging.getLogger(__name__)


def characterize(
    files: Files, *, psms: Files | None = None, fragment_tolerance: str | None = None
) -> Characterization:
    """The statistics of all the files together; docs/evaluating.md gives the tables."""
    tolerance = parse_tolerance(fragment_tolerance, "fragment", MAX_FRAGMENT_DA)
    examples, dropped = [], Counter[str]()
    for _, labelled, unread in read_labelled(spectrum_paths(files), as_paths(psms) if psms else ()):
        examples += usable(labelled, unread)
        dropped += unread
    if not examples:
        raise InputError(
            "no spectrum has a usable label, from SEQ= or --psms; "
            f"dropped {describe_dropped(dropped) or 'none'}"
        )
    if dropped:
        logger.warning("Left out %s", describe_dropped(dropped))
    return ion_statistics(examples, tolerance)
