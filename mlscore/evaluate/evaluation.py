"""Running scorers, sequencers and parent-mass methods on labelled files."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mlscore.errors import InputError
from mlscore.evaluate.labelled_files import read_labelled
from mlscore.evaluate.labels import Example, describe_dropped
from mlscore.evaluate.metrics import TOP_PARENT_MASSES, accuracy, judge, parent_mass_accuracy
from mlscore.model.model import Model
from mlscore.model.peptide_set import peptide_hashes
from mlscore.parallel import map_in_order, thread_count
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import fit_to_run
from mlscore.scoring.parent_mass import PRECURSOR_METHODS
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

_OF_THE_FILE = ["file", "model", "model_id", "spectra", "seen_in_training"]


@dataclass(frozen=True)
class Evaluation:
    sequencing: (
        pd.DataFrame
    )  # a row for each file, scorer and sequencer, with rescoring and without
    precursors: pd.DataFrame  # a row for each file and parent-mass method

    def to_dict(self) -> dict[str, list[dict[Any, Any]]]:
        return {name: table.to_dict("records") for name, table in vars(self).items()}

    def __str__(self) -> str:
        blocks = []
        for _, row in self.sequencing.drop_duplicates("file").iterrows():
            blocks.append(f"{row['file']}: {row['spectra']} spectra, model {row['model']}")
            for table in (self.sequencing, self.precursors):
                own = table[table["file"] == row["file"]].drop(
                    columns=_OF_THE_FILE, errors="ignore"
                )
                blocks.append(own.to_string(index=False, float_format="{:.3f}".format))
        return "\n\n".join(blocks)


def answer_all(
    work: Callable[[Sequence[Spectrum]], list[Result]],
    examples: Sequence[Example],
    threads: int | None,
) -> list[Result]:
    batches = in_batches(example.spectrum for example in examples)
    return list(chain.from_iterable(map_in_order(work, batches, thread_count(threads))))


def evaluate_files(
    paths: Sequence[Path],
    psms: Sequence[Path],
    model: Model | None,
    options: Options,
    scorers: Sequence[str],
    sequencers: Sequence[str],
) -> Evaluation:
    methods = list(dict.fromkeys(product(scorers, sequencers)))
    for scorer, sequencer in methods:
        replace(options, scorer=scorer, sequencer=sequencer)  # refuses an unknown name
    sequencing, precursors = [], []
    for path, examples, dropped in read_labelled(paths, psms):
        if not examples:
            raise InputError(f"{path} has no labelled spectrum: give it SEQ= lines, or use --psms")
        if dropped:
            logger.warning("%s: left out %s", path, describe_dropped(dropped))
        chosen, fitted = fit_to_run([example.spectrum for example in examples], model, options)
        seen = int(
            np.isin(peptide_hashes(e.peptide for e in examples), chosen.training_peptides).sum()
        )
        if seen:
            logger.warning(
                "%s: the model was trained on the peptides of %d spectra; its figures are too high",
                path,
                seen,
            )
        common = {
            "file": str(path),
            "model": chosen.name,
            "model_id": chosen.id,
            "spectra": len(examples),
        }
        for (scorer, sequencer), rescoring in product(methods, (True, False)):
            engine = Engine.set_up(
                chosen.parts, replace(fitted, scorer=scorer, sequencer=sequencer)
            )
            answers = answer_all(
                partial(engine.sequence, rescoring=rescoring), examples, options.threads
            )
            method = {"scorer": scorer, "sequencer": sequencer, "rescoring": rescoring}
            sequencing.append(
                common | {"seen_in_training": seen} | method | accuracy(judge(examples, answers))
            )
        for name in PRECURSOR_METHODS:
            engine = Engine.set_up(
                chosen.parts, replace(fitted, precursor_method=name, top=TOP_PARENT_MASSES)
            )
            masses = answer_all(engine.parent_masses, examples, options.threads)
            precursors.append(common | {"method": name} | parent_mass_accuracy(examples, masses))
    return Evaluation(pd.DataFrame(sequencing), pd.DataFrame(precursors))
