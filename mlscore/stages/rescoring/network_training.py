"""Fitting the rescoring's networks, to simulated spectra and then to real ones.

A base model's networks take the same steps as new ones, with other settings. Only real spectra, of
held-out peptides, judge either.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mlscore.network.coding import fit_coding
from mlscore.network.fitting import Schedule, fit_network, mean_loss
from mlscore.network.layers import random_weights
from mlscore.network.network import Network
from mlscore.parallel import map_in_order
from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.rescoring.comparison import COMPARISON_NETWORKS, comparison_networks
from mlscore.stages.rescoring.lessons import Lessons, Mistakes, faint_copies, searched_for_lessons
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import HALVES, ByBatch, Trainer
from mlscore.trees.training_table import Curve, Table

logger = logging.getLogger(__name__)

Networks = dict[str, Network]


class _Settings(NamedTuple):
    portion: Schedule  # on each portion of the simulated spectra, before the next is searched
    together: Schedule  # on the simulated spectra and the real ones,
    real_copies: int  # each of which counts so many times
    # The weights keep this share of that change, as a base knows what the simulator does not.
    share_kept: float
    real_alone: Schedule  # which mends what the simulator has wrong,
    faint_copies: int  # with so many copies of each spectrum that lack its weaker peaks


# Chosen on held-out peptides, by the method of experiments/simulation_curve.py.
# The hidden layers' widths. The residue network scores every row that a search tries, so it is
# small; the others score the few rows that decide.
_RESIDUE_WIDTHS, _COMPARISON_WIDTHS = (48, 32), (128, 64)
_NEW = _Settings(
    portion=Schedule(1, 4e-3),
    together=Schedule(4, 6e-3),
    real_copies=1,
    share_kept=1.0,
    real_alone=Schedule(2, 1.5e-3, dropout=0.2),
    faint_copies=2,
)
# In log-odds. A simulated spectrum whose label leads by so much teaches the comparison nothing.
_CLEAR_LEAD = 5.0
# Chosen by training on half of the peptides of the maldi and hcd-itraq8 training sets, and
# measuring on the other half: `python -m experiments.adapting halves`.
_ADAPTED = _Settings(
    portion=Schedule(0, 0.0),
    together=Schedule(3, 4e-3, stops_early=False),
    real_copies=2,
    share_kept=0.7,
    real_alone=Schedule(8, 2e-3, dropout=0.25, stops_early=False),
    faint_copies=0,
)
_UNLABELLED = Schedule(4, 4e-3, stops_early=False)  # chosen on those sets, with their labels hidden
# Round figures, not tuned.
_FIRST_JUDGING_EVERY, _LATER_JUDGING_EVERY = 4, 32  # shards
_ROUGH = Schedule(3, 6e-3)
_FIRST_PORTION = 60  # batches of simulated spectra
_CODING_ROWS = 200_000  # from which the inputs' bins are laid out
# Each letter has its own basicity, so these tell the network which residues it is looking at.
_CATEGORIES = ("previous.basicity", "residue.basicity", "next.basicity")


def _untaught(names: Sequence[str], tables: ByBatch[Table], rng: np.random.Generator) -> Networks:
    taught = [table for batch, table in tables.items() if batch.fold in HALVES]
    share, samples = -(-_CODING_ROWS // len(taught)), []
    for table in (spilled.get() for spilled in taught):
        samples.append(table.matrix[:: len(table.matrix) // share + 1].copy())
    if not len(sample := np.concatenate(samples)):
        return {}
    coding = fit_coding(table.names, sample.T, _CATEGORIES)
    widths = _RESIDUE_WIDTHS if "residues" in names else _COMPARISON_WIDTHS
    return {x: Network.of(coding, random_weights(len(coding.source), widths, rng)) for x in names}


def _between(start: SubModels, moved: SubModels, share: float) -> SubModels:
    networks = {}
    for name, network in start.networks.items():
        pairs = zip(network.parts[1], moved.networks[name].parts[1], strict=True)
        weights = [(1 - share) * old + share * new for old, new in pairs]
        networks[name] = Network.of(network.parts[0], weights)
    return replace(moved, networks=networks)


def _with_network(network: Network, _: LabelledBatch, table: Table) -> Table:
    features = dict(zip(table.names, table.matrix.T, strict=True))
    return table._replace(start=table.start + network.predict(features))


class NetworkTraining:
    """A base model's trees stay as they are, and its networks go on learning."""

    def __init__(self, trainer: Trainer) -> None:
        self._trainer, self._base = trainer, trainer.submodels
        self._settings = _ADAPTED if self._base.networks else _NEW
        self._taught = self._judging = Lessons([], [])  # only where there are no labels

    def fit_with_simulated(
        self, simulated: Iterable[LabelledBatch], mistakes_of: Callable[..., Mistakes]
    ) -> SubModels:
        """Return a draft that has learned from those spectra and half of the real ones."""
        draft, batches, settings = self._base, iter(simulated), self._settings
        folds = Fold.FIRST_HALF, Fold.VALIDATION
        mistakes = mistakes_of(draft if draft.networks else None, *folds, compares=True)
        if not draft.networks:
            draft, batches = self._rough(mistakes, batches)
        # It learns from a portion before it searches the next, and so meets its own wrong answers.
        lessons, size = Lessons([], []), _FIRST_PORTION
        held_out = mistakes.lessons(draft, Fold.VALIDATION)
        while (portion := self._search(draft, islice(batches, size), _CLEAR_LEAD)).residues:
            draft, _ = self._fit(draft, portion._replace(comparison=[]), held_out, settings.portion)
            lessons, size = lessons.plus(portion), 2 * size
        if settings.portion.epochs:  # it now makes other mistakes
            mistakes = mistakes_of(draft, *folds, compares=True)
            held_out = mistakes.lessons(draft, Fold.VALIDATION)
        logger.info("Fitting the networks to those spectra")
        real = [mistakes.lessons(draft, Fold.FIRST_HALF)] * settings.real_copies
        moved, curves = self._fit(draft, lessons.plus(*real), held_out, settings.together)
        self._trainer.curves |= curves
        return _between(draft, moved, settings.share_kept)

    def fit_to_simulated_alone(self, simulated: Iterable[LabelledBatch]) -> tuple[SubModels, float]:
        """Adapt the base's networks where there are no labels, by all the spectra given so far.

        Also return the share of its loss that this takes off, on spectra that it was not taught.
        """
        trainer, base = self._trainer, self._base
        every = _LATER_JUDGING_EVERY if self._taught.residues else _FIRST_JUDGING_EVERY
        judging, taught = self._search(base, simulated, _CLEAR_LEAD).every(every)
        self._judging, self._taught = self._judging.plus(judging), self._taught.plus(taught)
        moved, curves = self._fit(base, self._taught, self._judging, _UNLABELLED)
        trainer.curves |= curves
        adapted = _between(base, moved, _ADAPTED.share_kept)
        after, before = (
            mean_loss(x.networks["residues"], self._judging.residues, trainer.threads)
            for x in (adapted, base)
        )
        return adapted, 1 - after / before

    def fit_to_real(self, start: SubModels, mistakes: Mistakes) -> tuple[SubModels, ByBatch[Table]]:
        """Give the trainer its networks. Return a better draft, and the tables under them."""
        trainer, settings = self._trainer, self._settings
        rng, halves = np.random.default_rng(trainer.seed), []
        for half in HALVES:
            faint = faint_copies(trainer.of(half, repeats=False) * settings.faint_copies, rng)
            halves.append(mistakes.lessons(start, half).plus(self._search(start, faint)))
        held_out = mistakes.lessons(start, Fold.VALIDATION)
        draft, _ = self._fit(start, halves[0], held_out, settings.real_alone)
        trainer.submodels, curves = self._fit(
            start, Lessons.plus(*halves), held_out, settings.real_alone
        )
        for name, curve in curves.items():
            earlier = trainer.curves.get(name, Curve([], []))
            trainer.curves[name] = Curve(*map(list.__add__, earlier, curve))
        work = partial(_with_network, trainer.submodels.networks["residues"])
        return draft, trainer.each(work, list(mistakes.residues), mistakes.residues)

    def _rough(
        self, mistakes: Mistakes, batches: Iterator[LabelledBatch]
    ) -> tuple[SubModels, Iterator[LabelledBatch]]:
        """Make new networks, and fit the first against the graphs' paths. Give the batches back."""
        rng = np.random.default_rng(self._trainer.seed)
        first = list(islice(batches, _FIRST_PORTION))
        new = replace(self._base, networks=_untaught(["residues"], mistakes.residues, rng))
        lessons = mistakes.lessons(new, Fold.FIRST_HALF)
        lessons = lessons.plus(searched_for_lessons(self._trainer, new, None, first))
        rough, _ = self._fit(new, lessons, mistakes.lessons(new, Fold.VALIDATION), _ROUGH)
        others = _untaught(COMPARISON_NETWORKS, mistakes.comparison, rng)
        return replace(rough, networks={**rough.networks, **others}), chain(first, batches)

    def _search(
        self, draft: SubModels, batches: Iterable[LabelledBatch], clear_lead: float = np.inf
    ) -> Lessons:
        return searched_for_lessons(self._trainer, draft, draft, batches, clear_lead)

    def _fit(
        self, start: SubModels, taught: Lessons, held_out: Lessons, schedule: Schedule
    ) -> tuple[SubModels, dict[str, Curve]]:
        seed, threads = self._trainer.seed, self._trainer.threads
        others = comparison_networks(start)
        network, curve = fit_network(
            start.networks["residues"], taught.residues, held_out.residues, schedule, seed, threads
        )
        networks, curves = {"residues": network}, {"residue_network": curve}

        def fitted(numbered: tuple[int, Network]) -> tuple[Network, Curve]:
            shards, own_threads = (taught.comparison, held_out.comparison), threads // len(others)
            return fit_network(numbered[1], *shards, schedule, seed + numbered[0], own_threads or 1)

        side_by_side = map_in_order(fitted, enumerate(others.values()), threads)
        for name, result in zip(others, side_by_side, strict=True):
            networks[name], curves[name] = result
        return replace(start, networks=networks), curves
