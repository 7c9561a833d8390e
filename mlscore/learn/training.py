"""From labelled files to a model."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from mlscore.chem.tolerance import Tolerance
from mlscore.errors import InputError
from mlscore.evaluate.comparison import judge_model
from mlscore.evaluate.labelled_files import read_labelled
from mlscore.evaluate.labels import Example, describe_dropped
from mlscore.evaluate.metrics import accuracy
from mlscore.io.source import checksum
from mlscore.learn.boosting import Curve
from mlscore.learn.characterize import characterize, widened
from mlscore.learn.fitting import Fitting
from mlscore.learn.training_set import Part, likely_enzyme, make_batches, split_by_peptide, usable
from mlscore.learn.tuning import Variation, variations
from mlscore.model.model import Model
from mlscore.model.peptide_set import peptide_hashes
from mlscore.parallel import Mapper, map_in_order, thread_count
from mlscore.pipeline.options import Options
from mlscore.scoring.parts import Parts

logger = logging.getLogger(__name__)

MIN_SPECTRA, MIN_PEPTIDES = 30, 15  # fewer leave a half, or the validation, with next to nothing
# An adapted model is refused when it loses to its base by this many standard errors.
_CLEARLY_WORSE = 2.0


class TrainingData(NamedTuple):
    examples: list[Example]
    files: list[dict[str, Any]]  # name, checksum and spectra used
    dropped: Counter[str]
    model_labelled: bool = False  # by our own search


class Trial(NamedTuple):
    variation: Variation
    parts: Parts
    curves: dict[str, Curve]
    judged: pd.DataFrame  # the held-out spectra


class Training(NamedTuple):
    model: Model
    held_out: list[Example]
    trials: list[Trial]


def read_training_data(paths: Sequence[Path], psms: Sequence[Path] = ()) -> TrainingData:
    data = TrainingData([], [], Counter())
    for path, examples, dropped in read_labelled(paths, psms):
        kept = usable(examples, dropped)
        data.examples.extend(kept)
        data.dropped.update(dropped)
        data.files.append({"name": path.name, "sha256": checksum(path), "spectra": len(kept)})
    data.files.extend({"name": path.name, "sha256": checksum(path), "spectra": 0} for path in psms)
    return require_enough(data)


def require_enough(data: TrainingData) -> TrainingData:
    n_peptides = len({example.peptide.backbone for example in data.examples})
    found = f"{len(data.examples)} usable spectra of {n_peptides} peptides"
    if data.dropped:
        found += f"; dropped {describe_dropped(data.dropped)}"
    if len(data.examples) < MIN_SPECTRA or n_peptides < MIN_PEPTIDES:
        raise InputError(
            f"training needs at least {MIN_SPECTRA} labelled spectra of {MIN_PEPTIDES} peptides "
            f"(from SEQ=, --psms or --fasta), and has {found}"
        )
    logger.info("Read %s", found)
    return data


def _starting_parts(
    examples: Sequence[Example], base: Model | None, fragment_tolerance: Tolerance | None
) -> tuple[Parts, bool]:
    """The parts to build on, and whether they are the base's."""
    instrument = characterize(examples, fragment_tolerance)
    logger.info(
        "Fragments within %s, precursors within %s at isotope errors %+d to %+d; ions %s",
        instrument.fragment_tolerance,
        instrument.precursor_tolerance,
        *instrument.isotope_errors,
        " ".join(map(str, instrument.ions)),
    )
    if base and (both := widened(base.parts.instrument, instrument, fragment_tolerance is None)):
        return replace(base.parts, instrument=both), True
    if base:
        logger.warning(
            "Other ion series lead in these spectra than in %s, so training starts afresh",
            base.name,
        )
    return Parts(instrument), False


def train_model(
    data: TrainingData,
    base: Model | None = None,
    fragment_tolerance: Tolerance | None = None,
    tune: int = 0,
    seed: int = 0,
    threads: int | None = None,
    mapper: Mapper | None = None,
) -> Training:
    """Without a `mapper`, features are extracted in this process."""
    seen = base.training_peptides if base else peptide_hashes(())
    split = split_by_peptide(data.examples, seen)
    taught, held_out = split[Part.FIRST_HALF] + split[Part.SECOND_HALF], split[Part.VALIDATION]
    start, adapted = _starting_parts(taught, base, fragment_tolerance)
    enzyme = likely_enzyme(taught)
    if enzyme != Options.enzyme:
        logger.warning("The labels' ends fit --enzyme %s: sequence with that option", enzyme)
    batches = make_batches(split, start.instrument, enzyme, np.random.default_rng(seed))
    threads = thread_count(threads)
    jobs = min(max(tune, 1), threads)
    share = threads // jobs
    options = Options(enzyme=enzyme, threads=threads)

    def run_trial(variation: Variation) -> Trial:
        own = mapper or partial(map_in_order, threads=share)
        fitting = Fitting(start, batches, variation.settings(), seed, share, own)
        parts = fitting.run()
        return Trial(
            variation,
            parts,
            fitting.curves,
            judge_model(parts, held_out, replace(options, threads=share)),
        )

    parallel = joblib.Parallel(jobs, prefer="threads")
    trials: list[Trial] = parallel(map(joblib.delayed(run_trial), variations(tune, seed)))
    best = max(trials, key=lambda trial: tuple(accuracy(trial.judged).values()))
    hashes = np.unique(peptide_hashes(example.peptide for example in taught))
    record = {
        "mlscore": version("mlscore"),
        "base": {"name": Path(base.name).name, "id": base.id} if base and adapted else None,
        "seed": seed,
        "enzyme": enzyme,
        "trees": {name: settings._asdict() for name, settings in best.variation.settings().items()},
        "data": data.files,
        "model_labelled": data.model_labelled,
        "dropped": dict(data.dropped),
        "training_spectra": len(taught),
        "training_peptides": len(hashes),
        "validation_spectra": len(held_out),
        "modifications": _modifications(taught),
    }
    curves = {
        name: {kind: np.round(losses, 5).tolist() for kind, losses in curve._asdict().items()}
        for name, curve in best.curves.items()
    }
    metrics = _compare(best, base, held_out, options)
    model = Model(
        best.parts, record, metrics, curves, np.union1d(hashes, seen) if adapted else hashes
    )
    return Training(model, held_out, trials)


def _modifications(examples: Sequence[Example]) -> dict[str, int]:
    """How many labels have each, named as --variable-mod takes them."""
    counts: Counter[str] = Counter()
    for _, peptide in examples:
        sites = [(residue.letter, residue.side_chain) for residue in peptide.residues]
        sites += [("N-term", peptide.residues[0].n_term), ("C-term", peptide.residues[-1].c_term)]
        counts.update(sorted({f"{mod}:{site}" for site, mods in sites for mod in mods}))
    return dict(counts.most_common())


def _compare(
    new: Trial, base: Model | None, held_out: Sequence[Example], options: Options
) -> dict[str, dict[str, float]]:
    logger.info("Comparing on %d held-out spectra", len(held_out))
    hand_tuned = replace(options, scorer="hand-tuned")
    judged = {
        "new": new.judged,
        **({"base": judge_model(base.parts, held_out, options)} if base else {}),
        "hand-tuned": judge_model(new.parts, held_out, hand_tuned),
        "new without rescoring": judge_model(new.parts, held_out, options, rescoring=False),
        "hand-tuned without rescoring": judge_model(
            new.parts, held_out, hand_tuned, rescoring=False
        ),
    }
    metrics = {name: accuracy(table) for name, table in judged.items()}
    for name, values in metrics.items():
        logger.info(
            "  %-28s peptide recall %.3f, residue recall %.3f",
            name,
            values["peptide_recall"],
            values["residue_recall"],
        )
    if base:
        new_right, base_right = (judged[name]["right_rank"] == 1 for name in ("new", "base"))
        won, lost = int((new_right & ~base_right).sum()), int((base_right & ~new_right).sum())
        verdict = f"against {base.name}, the model wins {won} held-out spectra and loses {lost}"
        if lost - won > _CLEARLY_WORSE * np.sqrt(lost + won):
            raise InputError(f"training made things worse: {verdict}. Check the labels")
        if lost >= won:
            logger.warning("No gain is shown: %s", verdict)
    return metrics
