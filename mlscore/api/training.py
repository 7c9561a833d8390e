"""Training a model: it is saved first and tracked second, so that no failure of MLflow loses it."""

import logging
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from mlscore.api.models import ModelLike, check_name, load_unless_auto
from mlscore.database.index import open_index
from mlscore.errors import IncompleteError, InputError, ModelError, TrackingError, require_choice
from mlscore.io.source import Files, PathLike, as_paths
from mlscore.io.spectrum_files import spectrum_paths
from mlscore.learn.self_labelling import SelfLabelling
from mlscore.learn.training import read_training_data, train_model
from mlscore.model.folder import check_destination
from mlscore.model.model import Model
from mlscore.model.shipped import shipped_model
from mlscore.parallel import thread_count
from mlscore.pipeline.cluster import cluster_at
from mlscore.pipeline.options import MAX_FRAGMENT_DA, Options, parse_tolerance
from mlscore.pipeline.survey import choose_model, sample_of
from mlscore.tracking import registry, runs, store

logger = logging.getLogger(__name__)

_SEARCH_OPTIONS = ("fixed_mods", "variable_mods", "enzyme", "precursor_tolerance")


def train(
    files: Files,
    output: PathLike | None = None,
    *,
    base: ModelLike | None = None,
    psms: Files | None = None,
    fasta: PathLike | None = None,
    fragment_tolerance: str | None = None,
    tune: int = 0,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    register: str | None = None,
    tracking_uri: str | None = None,
    **search_options: Any,
) -> Model:
    """Train on labelled spectra, afresh or by adapting `base`; see docs/retraining.md.

    With `fasta` the labels come from a search, which takes `fixed_mods`, `variable_mods`, `enzyme`
    and `precursor_tolerance`. If the model cannot be saved to `output` or registered,
    IncompleteError is raised with it.
    """
    started = time.time()
    tolerance = parse_tolerance(fragment_tolerance, "fragment", MAX_FRAGMENT_DA)
    thread_count(threads)
    if tune < 0 or not 0 <= seed < 2**32:
        raise InputError("tune and seed must not be negative, and the seed must be below 2**32")
    if fasta and psms:
        raise InputError("labels come from --psms or from --fasta, not from both")
    for name in search_options:
        require_choice("option of train", name, _SEARCH_OPTIONS)
        if not fasta:
            raise InputError(f"{name} is for the search that --fasta asks for; labels need none")
    searching = Options(fragment_tolerance=fragment_tolerance, threads=threads, **search_options)
    if register is not None:
        check_name(register)
    if output:
        check_destination(Path(output), overwrite)
    start = None if base is None else load_unless_auto(base, tracking_uri)
    with cluster_at(scheduler) as mapper:
        if fasta:
            labelling = SelfLabelling(open_index(Path(fasta)), start, searching, seed, mapper)
            data = labelling.training_data(spectrum_paths(files), Path(fasta))
        else:
            data = read_training_data(spectrum_paths(files), as_paths(psms) if psms else ())
        if base is not None and start is None:
            start = shipped_model(choose_model(sample_of([e.spectrum for e in data.examples])))
            logger.info("Adapting model %s, chosen from the spectra", start.name)
        model, held_out, trials = train_model(data, start, tolerance, tune, seed, threads, mapper)

    errors: list[str] = []
    if output:
        model, errors = _saved(model, Path(output), overwrite)
    try:
        with store.open_store(tracking_uri) as opened:
            run_id = runs.log_training(opened, model, held_out, trials if tune else (), started)
            logger.info("Tracked as run %s in %s", run_id, store.without_password(opened.uri))
            if register:
                logger.info("Registered as %s", registry.register(opened, model, run_id, register))
    except TrackingError as error:
        if register:
            later = f"mlscore models register {model.name if output else 'MODEL_DIR'} {register}"
            errors.append(f"the model is trained but not registered ({error}); run `{later}` later")
        else:
            logger.warning("The run was not tracked (%s)", error)
    if errors:
        raise IncompleteError("; ".join(errors), model)
    return model


def _saved(model: Model, folder: Path, overwrite: bool) -> tuple[Model, list[str]]:
    """If the folder has been taken meanwhile, or its disk is full, another place is found."""
    spare = f"{folder.absolute().name}-{model.id}"
    errors: list[str] = []
    for place in (folder, folder.absolute().with_name(spare), Path(tempfile.gettempdir(), spare)):
        try:
            model.save(place, overwrite or place is not folder)
        except ModelError as error:
            errors = errors or [str(error)]
        else:
            logger.info("Saved model %s in %s", model.id, place)
            return replace(model, name=str(place)), errors and [*errors, f"it is saved in {place}"]
    return model, errors
