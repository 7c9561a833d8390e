"""Labels for a run that has none, from a database search that training then improves.

A model must not vouch for the labels that it was trained on. So the peptides are halved, a model is
trained on each half's labels, and each searches the other half's spectra.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mlscore.database.index import ProteinIndex
from mlscore.errors import InputError
from mlscore.evaluate.labels import Example
from mlscore.io.source import checksum
from mlscore.io.spectrum_files import name_in_results, read_spectra
from mlscore.learn.training import TrainingData, require_enough, train_model
from mlscore.learn.training_set import usable
from mlscore.model.model import Model
from mlscore.model.peptide_set import peptide_hashes
from mlscore.parallel import Mapper, map_in_order, thread_count
from mlscore.pipeline.engine import Engine, in_batches
from mlscore.pipeline.matching import SEARCH_BATCH, Match, Matcher, SearchOptions
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import fit_to_run
from mlscore.scoring.target_decoy import decoy_q_values
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

FDR = 0.01
_MAX_ROUNDS = 3  # of training, after the first search
_WORTH_A_ROUND = 0.03  # the least gain in labels
_NEARLY_ALL = 0.95  # of the spectra: with so many labelled, a round has little to gain

Best = list[Match | None]  # by spectrum


class SelfLabelling:
    def __init__(
        self,
        index: ProteinIndex,
        start: Model | None,
        options: Options,
        seed: int = 0,
        mapper: Mapper | None = None,
    ) -> None:
        """With no model to `start` from, one is chosen from the spectra."""
        self._index, self._start, self._options, self._seed = index, start, options, seed
        self._map = mapper or partial(map_in_order, threads=thread_count(options.threads))

    def training_data(self, paths: Sequence[Path], fasta: Path) -> TrainingData:
        files = [list(read_spectra(path)) for path in paths]
        spectra = [spectrum for own in files for spectrum in own]
        labels, dropped = self.labels(spectra), Counter[str]()
        dropped[f"no match at {FDR:.0%} FDR"] = len(spectra) - len(labels)
        examples = usable(labels, dropped)
        used = Counter(example.spectrum.file for example in examples)
        about: list[dict[str, Any]] = [
            {"name": path.name, "sha256": checksum(path), "spectra": used[name_in_results(path)]}
            for path in (*paths, fasta)
        ]
        return require_enough(TrainingData(examples, about, +dropped, model_labelled=True))

    def labels(self, spectra: Sequence[Spectrum]) -> list[Example]:
        model, options = fit_to_run(spectra, self._start, self._options)
        best = self._search(model, options, spectra)
        labels = accepted(spectra, best)
        logger.info("%d of %d spectra match at %g%% FDR", len(labels), len(spectra), 100 * FDR)
        for _ in range(_MAX_ROUNDS):
            if len(labels) >= _NEARLY_ALL * len(spectra):
                break
            try:
                again = self._cross_search(model, spectra, best, labels)
            except InputError as error:
                logger.info("The search cannot be repeated: on half the labels, %s", error)
                break
            more = accepted(spectra, again)
            logger.info("With models of this run, %d match", len(more))
            helped = len(more) >= (1 + _WORTH_A_ROUND) * len(labels)
            if len(more) > len(labels):
                best, labels = again, more
            if not helped:
                break
        return labels

    def _search(self, model: Model, options: Options, spectra: Sequence[Spectrum]) -> Best:
        matcher = Matcher(Engine.set_up(model.parts, options), self._index, SearchOptions())
        found = self._map(matcher.matches, in_batches(spectra, SEARCH_BATCH))
        return [own[0] if own else None for batch in found for own in batch]

    def _cross_search(
        self, base: Model, spectra: Sequence[Spectrum], best: Best, labels: list[Example]
    ) -> Best:
        halves = np.array([half_of(match) for match in best])
        label_halves = peptide_hashes(example.peptide for example in labels) % 2
        again: Best = [None] * len(spectra)
        for half in (0, 1):
            taught = usable(
                (labels[row] for row in np.flatnonzero(label_halves != half)), Counter()
            )
            data = require_enough(TrainingData(taught, [], Counter()))
            threads = self._options.threads
            model = train_model(data, base, None, 0, self._seed, threads, self._map).model
            rows = np.flatnonzero(halves == half).tolist()
            own = [spectra[row] for row in rows]
            seen = {example.peptide.backbone for example in taught}
            found = self._search(*fit_to_run(spectra, model, self._options), own)
            for row, match in zip(rows, found, strict=True):
                # A spectrum may turn to a peptide that this model has learned.
                again[row] = None if match and match.answer.peptide.backbone in seen else match
        return again


def half_of(match: Match | None) -> int:
    return int(peptide_hashes([match.answer.peptide])[0] % 2) if match else 0


def accepted(spectra: Sequence[Spectrum], best: Best) -> list[Example]:
    pairs = [(spectrum, match) for spectrum, match in zip(spectra, best, strict=True) if match]
    q_values = decoy_q_values(
        np.array([match.answer.score for _, match in pairs]),
        np.array([not match.proteins for _, match in pairs], bool),
    )
    return [
        Example(replace(spectrum, charges=(match.answer.charge,)), match.answer.peptide)
        for (spectrum, match), q_value in zip(pairs, q_values, strict=True)
        if q_value <= FDR and match.proteins
    ]
