"""Adapting a model to a run that has no labels.

The run's answers teach only a simulator. The residue network then learns from spectra of random
peptides, drawn in the likeness of the run's own, whose labels are certain. So the model is taught
none of the peptides that it will vouch for. Its confidence is held to the base's.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mlscore.chem.peptide import Peptide
from mlscore.detection import Detected
from mlscore.detection.sampling import Survey
from mlscore.io.spectrum_sources import Source
from mlscore.learning.chemistry import unusual_settings
from mlscore.learning.held_confidence import as_sure_as, best_answers, least_loss
from mlscore.learning.simulated_set import SimulatedSet, amount_for_adapting
from mlscore.learning.training_data import describe_source, describe_taught
from mlscore.learning.training_set import usable
from mlscore.model.model import Model
from mlscore.model.peptide_set import peptide_hashes
from mlscore.options import Options
from mlscore.parallel import Mapper, thread_count
from mlscore.runs.first_pass import first_pass
from mlscore.runs.inputs import input_of
from mlscore.runs.rows import answers_in
from mlscore.runs.run import Run, progress
from mlscore.runs.second_pass import second_pass
from mlscore.runs.sequencing import Sequencing
from mlscore.runs.steps import calibrate, run_steps
from mlscore.spectra.examples import Example
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages import stages_between
from mlscore.stages.confidence.stage import CONFIDENCE
from mlscore.stages.labelled_batch import LabelledBatch
from mlscore.stages.peaks.cleaning import without_offsets
from mlscore.stages.rescoring.network_training import NetworkTraining
from mlscore.stages.rescoring.stage import RESCORING
from mlscore.stages.trainer import Trainer

logger = logging.getLogger(__name__)

# Round figures. They bound the time, whatever the run's size.
_SAMPLE_SIZE, _MAX_TEMPLATES = 4000, 1000  # spectra
_MAX_REPEATS = 4  # templates of one peptide and charge
_SURE = 0.5  # a confidence
_COMPARED = 600  # spectra, on which the confidence is held to the base's
# Chosen on training sets: `python -m experiments.self_training tuning`.
_READABLE = 0.6  # a mean residue confidence. Surer answers alone would make every spectrum easy
_MIN_SURE = 30  # peptides
_TRIED, _SIMULATED = 1600, 6400  # spectra: for a first try, and then those that follow
# The share of the loss that the first try must take off. A network takes off up to 0.22 on its own
# training sets too, by learning the simulator's faults, and then reads real spectra worse.
_LEAST_PROMISE = 0.25
# Of recall, by the sure answers that the new model changes. Those that gain 0.02 or more have less.
_MOST_LOSS = 0.01


class Readings(NamedTuple):
    sample: list[Spectrum]
    templates: list[Example]  # spectra whose answers are mostly right, as their labels
    sure_peptides: int


class Declined(NamedTuple):
    """This says why the base is left as it is."""

    reason: str
    holds_for_its_like: bool  # else another file of the same kind may still teach a model


def _read(detected: Detected, spectra: Iterable[Spectrum], mapper: Mapper) -> Readings:
    """Sequence a sample as a run would, and keep the answers that are mostly right."""
    survey = Survey(_SAMPLE_SIZE)
    for spectrum in spectra:
        survey.see(spectrum)
    sample = [spectrum for _, spectrum in sorted(survey.kept.items())]
    each, options = input_of(sample, detected), detected.options
    run = Run(each.sources, detected.model, options, Sequencing())
    run.mapper = mapper
    (done,) = run_steps(run, [first_pass, second_pass, calibrate], [each])
    answers = chain.from_iterable(map(answers_in, done.rows))
    readable, sure, repeats = [], set(), Counter[tuple[Peptide, int]]()
    for spectrum, ranked in zip(sample, answers, strict=True):
        if not ranked:
            continue
        if (best := ranked[0]).confidence >= _SURE:
            sure.add(best.peptide.backbone)
        ion = best.peptide, best.charge
        if np.mean(best.residue_confidence) >= _READABLE and repeats[ion] < _MAX_REPEATS:
            repeats[ion] += 1
            corrected = replace(without_offsets(spectrum, options.offsets()), charge=best.charge)
            readable.append(Example(corrected, best.peptide))
    return Readings(sample, usable(readable, Counter())[:_MAX_TEMPLATES], len(sure))


def self_trained(
    detected: Detected,
    sources: Sequence[Source],
    spectra: Iterable[Spectrum],
    mapper: Mapper,
    seed: int = 0,
    avoided: Sequence[Peptide] = (),
) -> Model | Declined:
    """Adapt the detected model to the `spectra` of those `sources`."""
    base = detected.model
    if "residues" not in base.submodels.networks or not CONFIDENCE.is_in(base.trees):
        return Declined(f"{base.name} has no residue network, which is what would learn", True)
    usual = ("scorer", "sequencer", "rescoring", "effort", "top", "gapped", "tags", "open_mods")
    options = replace(detected.options, pool=True, **{x: getattr(Options, x) for x in usual})
    detected, threads = replace(detected, options=options), thread_count(options.threads)
    logger.info("Self-training, step 1 of 3: reading the run with %s", base.name)
    sample, templates, sure = _read(detected, spectra, mapper)
    start = detected.engine().setup.submodels
    if sure < _MIN_SURE or not amount_for_adapting(templates, start.instrument):
        return Declined(f"only {sure} peptides are sure, and it takes {_MIN_SURE}", False)

    logger.info(
        "Self-training, step 2 of 3: %d peptides are sure; is there anything to learn?", sure
    )
    corrected = replace(options, precursor_offset=None, fragment_offset=None)  # as templates are
    n, never = _TRIED + _SIMULATED, peptide_hashes(avoided)
    simulated = SimulatedSet(templates, start.instrument, corrected, n, seed, never, variety=False)
    trainer = Trainer(start, [], {}, seed, threads, mapper)
    trainer.fitted_stages = list(stages_between(before=RESCORING))
    training, batches = NetworkTraining(trainer), simulated.batches(threads, mapper)
    _, promise = training.fit_to_simulated_alone(_first(batches, _TRIED))
    if promise < _LEAST_PROMISE:
        figures = (
            f"{promise:.0%} off its loss, and under {_LEAST_PROMISE:.0%} real spectra gain nothing"
        )
        return Declined(f"it knows such spectra already: simulated ones take {figures}", True)

    logger.info("Self-training, step 3 of 3: a first try takes %.0f%% off the loss", 100 * promise)
    adapted, _ = training.fit_to_simulated_alone(_with_progress(batches, _SIMULATED))
    before, after = (best_answers(x, sample[:_COMPARED], options) for x in (start, adapted))
    logger.debug("Changing sure answers costs %.4f", loss := least_loss(before, after))
    if loss > _MOST_LOSS:
        return Declined(f"the new model would lose {loss:.1%} of the spectra that it reads", True)
    return Model(
        as_sure_as(adapted, before, after),
        _record(detected, sources, templates, seed),
        {},
        {name: curve._asdict() for name, curve in trainer.curves.items()},
        np.union1d(base.training_peptides, simulated.hashes()),
        defaults=unusual_settings(options),
    )


def _first(batches: Iterator[LabelledBatch], n: int) -> Iterator[LabelledBatch]:
    """Yield batches until they hold `n` spectra, and leave the rest."""
    while n > 0 and (batch := next(batches, None)):
        n -= len(batch.spectra)
        yield batch


def _with_progress(batches: Iterable[LabelledBatch], n: int) -> Iterator[LabelledBatch]:
    done = 0
    for batch in batches:
        yield batch
        done += len(batch.spectra)
        progress.debug("%d spectra done", done, extra={"done": done, "share": min(done / n, 1)})


def _record(
    detected: Detected, sources: Sequence[Source], templates: Sequence[Example], seed: int
) -> dict[str, Any]:
    used = Counter(example.spectrum.file for example in templates)
    return {
        "mlscore": version("mlscore"),
        "base": {"name": Path(detected.model.name).name, "id": detected.model.id},
        "seed": seed,
        "data": [describe_source(source, used[source.name]) for source in sources],
        "model_labelled": True,
        "self_trained": True,
        **describe_taught(templates, ()),
        "simulated_spectra": _TRIED + _SIMULATED,
        "enzyme": detected.options.enzyme,
    }
