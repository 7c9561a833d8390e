"""Running scorers, sequencers and parent-mass methods on labelled files."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from mlscore.errors import InputError
from mlscore.evaluate.labelled_files import read_labelled
from mlscore.evaluate.labels import Example, describe_dropped
from mlscore.evaluate.metrics import TOP_ANSWERS, TOP_PARENT_MASSES, judge, parent_mass_accuracy
from mlscore.evaluate.predictions import predicted_answers, read_predictions
from mlscore.model.model import Model
from mlscore.model.peptide_set import peptide_hashes
from mlscore.parallel import map_in_order, thread_count
from mlscore.pipeline.answers import Answer
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import fit_to_run
from mlscore.scoring.parent_mass import PRECURSOR_METHODS
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

_WARM_UP = 8  # spectra, on which kernels are loaded before the clock runs


class Method(NamedTuple):
    """Another tool has its name as `sequencer`, and neither of the others."""

    scorer: str | None
    sequencer: str
    rescoring: bool | None

    def __str__(self) -> str:
        if self.scorer is None:
            return self.sequencer
        return f"{self.scorer} + {self.sequencer}" + ("" if self.rescoring else ", no rescoring")


class Trial(NamedTuple):
    method: Method
    judged: pd.DataFrame
    spectra_per_second: float = np.nan  # of one core's time, without reading the file


class FileTrials(NamedTuple):
    about: dict[str, Any]  # the file and the model
    trials: list[Trial]
    parent_masses: dict[str, dict[str, float]]


def answer_all(
    work: Callable[[Sequence[Spectrum]], list[Result]],
    examples: Sequence[Example],
    threads: int | None,
) -> list[Result]:
    batches = in_batches(example.spectrum for example in examples)
    return list(chain.from_iterable(map_in_order(work, batches, thread_count(threads))))


def try_method(engine: Engine, examples: Sequence[Example]) -> list[Trial]:
    """With rescoring and without, from one search."""

    def work(spectra: Sequence[Spectrum]) -> list[list[tuple[list[list[Answer]], float]]]:
        started, outcomes = time.thread_time(), []
        searched = engine.search(spectra)
        searching = time.thread_time() - started
        for rescoring in (True, False):
            started = time.thread_time()
            answers = engine.answer(searched, rescoring)
            outcomes.append((answers, searching + time.thread_time() - started))
        return [outcomes]

    work([e.spectrum for e in examples if not engine.obstacle(e.spectrum)][:_WARM_UP])
    options, trials = engine.options, []
    batches = answer_all(work, examples, options.threads)
    for rescoring, outcomes in zip((True, False), zip(*batches, strict=True), strict=True):
        answers, seconds = zip(*outcomes, strict=True)
        judged = judge(examples, list(chain.from_iterable(answers)))
        method = Method(options.scorer, options.sequencer, rescoring)
        trials.append(Trial(method, judged, len(examples) / max(sum(seconds), 1e-6)))
    return trials


def _describe(path: Path, examples: Sequence[Example], model: Model) -> dict[str, Any]:
    seen = int(np.isin(peptide_hashes(e.peptide for e in examples), model.training_peptides).sum())
    if seen:
        logger.warning(
            "%s: the model was trained on the peptides of %d spectra; its figures are too high",
            path,
            seen,
        )
    return {
        "file": str(path),
        "model": model.name,
        "model_id": model.id,
        "spectra": len(examples),
        "seen_in_training": seen,
    }


def try_files(
    paths: Sequence[Path],
    psms: Sequence[Path],
    predictions: Sequence[Path],
    model: Model | None,
    options: Options,
    scorers: Sequence[str],
    sequencers: Sequence[str],
) -> Iterator[FileTrials]:
    methods = list(dict.fromkeys(product(sequencers, scorers)))
    for sequencer, scorer in methods:
        replace(options, scorer=scorer, sequencer=sequencer)  # refuses an unknown name
    predicted = read_predictions(paths, predictions)
    for path, examples, dropped in read_labelled(paths, psms):
        if not examples:
            raise InputError(f"{path} has no labelled spectrum: give it SEQ= lines, or use --psms")
        if dropped:
            logger.warning("%s: left out %s", path, describe_dropped(dropped))
        theirs = [
            Trial(
                Method(None, tool, None),
                judge(examples, predicted_answers(tool, said, path, examples)),
            )
            for tool, said in predicted[path].items()
        ]
        chosen, fitted = fit_to_run([example.spectrum for example in examples], model, options)
        about, ours, masses = _describe(path, examples, chosen), [], {}
        for sequencer, scorer in methods:
            logger.info("Trying %s with %s", scorer, sequencer)
            settings = replace(fitted, scorer=scorer, sequencer=sequencer, top=max(TOP_ANSWERS))
            ours += try_method(Engine.set_up(chosen.parts, settings), examples)
        for name in PRECURSOR_METHODS:
            settings = replace(
                fitted, sequencer="beam", precursor_method=name, top=TOP_PARENT_MASSES
            )
            work = Engine.set_up(chosen.parts, settings).parent_masses
            masses[name] = parent_mass_accuracy(
                examples, answer_all(work, examples, options.threads)
            )
        yield FileTrials(about, ours + theirs, masses)
