"""Related proteins propose peptides, and give prior odds. docs/homologs.md has the method.

A first look aligns the first pass's candidates, and learns which proteins are present. The spectra
are then read again along those and the others, and all is learned anew from what that finds.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from mlscore.arrays import Array, join_rows, take_rows
from mlscore.database.index import ProteinIndex, open_index
from mlscore.database.suffix_tree import encode
from mlscore.evidence.candidate_table import VOID, CandidateTable
from mlscore.evidence.fitting import Outcomes, best_weights, outcomes_of
from mlscore.evidence.homologs import weighing
from mlscore.evidence.homologs.alignment import Alignments
from mlscore.evidence.homologs.describing import Describer
from mlscore.evidence.homologs.divergence import SHARES
from mlscore.evidence.homologs.made_up import MIN_SPECTRA, made_up_samples
from mlscore.evidence.homologs.proposing import Guide, aligned_anew, first_look, proposed
from mlscore.evidence.homologs.proteins import Proteins
from mlscore.evidence.homologs.relatedness import Learner
from mlscore.evidence.source import HeldOut, Opinion, RunEvidence, Source
from mlscore.options import Options

_ANY_RELATED = 0.3  # spectra; a round figure
# Round figures: residues of the proteins that get shorter seeds, and whose peptides are expected.
_PRESENT_RESIDUES, _DIGESTED_RESIDUES = 400_000, 30_000


class Findings(NamedTuple):
    best: list[Alignments]  # for each chunk, one for each of its aligned candidates
    features: list[dict[str, Array]]  # of those candidates
    summary: str
    is_related: bool  # any spectrum at all


class Homologs(Source):
    name = "homologs"
    meaning = "How near the peptide is to the related proteins"
    columns: ClassVar[Mapping[str, pa.DataType]] = {
        "homolog": pa.string(),
        "homolog_start": pa.int64(),
        "homolog_peptide": pa.string(),
        "substitutions": pa.string(),
    }
    default_weights = weighing.WEIGHTS
    needs_graphs = is_hearsay = True

    def __init__(self, options: Options, indexes: Sequence[ProteinIndex] = ()) -> None:
        super().__init__(options)
        self.proteins = Proteins(indexes or [open_index(Path(path)) for path in options.homologs])
        self.indexes = self.proteins.indexes
        digests = [index.sha256 for index in self.indexes]
        self.record = {"homologs": list(options.homologs), "homologs_sha256": digests}

    @staticmethod
    def is_asked(options: Options) -> bool:
        return bool(options.homologs)

    @classmethod
    def fit(cls, held_out: HeldOut) -> dict[str, float]:
        start = cls.weights(held_out.submodels)
        chunks: list[tuple[Outcomes, CandidateTable, Alignments, dict[str, Array]]] = []
        if len(held_out.examples) < MIN_SPECTRA:
            return start
        for examples, index in made_up_samples(held_out):
            run, kept = held_out.read(examples, source := cls(Options(), [index]))
            best, features, *_ = source.findings(run)
            tables = (chunk.candidates for chunk in run.chunks)
            chunks += zip(outcomes_of(run, kept, examples), tables, best, features, strict=True)

        def loss(weights: Mapping[str, float]) -> float:
            return sum(
                outcomes.loss(weighing.priors(weights, table, best.candidate, features)[0])
                for outcomes, table, best, features in chunks
            )

        return best_weights(start, loss)

    def findings(self, run: RunEvidence) -> Findings:
        """Propose peptides, and align all the candidates."""
        proteins, enzyme = self.proteins, run.engine.options.protease()
        trust = partial(weighing.trusted, self.weights(run.engine.setup.submodels))
        chance_of_a_cut = SHARES[encode("".join(enzyme).encode())].sum()
        learner = Learner(proteins, chance_of_a_cut, run.original)
        anchors, found = zip(*run.map(partial(first_look, run.engine, proteins)), strict=True)
        state = learner.learn(join_rows(*found), trust)
        corrections, present = learner.corrections(state), learner.present(state, _PRESENT_RESIDUES)
        guide = Guide(
            proteins,
            proteins.seed_index_of(present, corrections) if len(present) else None,
            corrections,
            learner.log_presence(state, np.arange(len(proteins.names))),
            state.identity,
        )
        chosen = run.propose(partial(proposed, guide), anchors)
        given = zip(chosen, run.chunks, strict=True)
        alignments = list(run.mapper(partial(aligned_anew, run.engine, guide), given))
        state = learner.learn(every := join_rows(*alignments), trust)
        bounds = np.cumsum([len(each.start) for each in alignments])[:-1]
        odds = (
            np.split(f(every, state), bounds) for f in (learner.log_ratios, learner.overlap_odds)
        )
        tables, best, features = (chunk.candidates for chunk in run.chunks), [], []
        for table, each, log_ratio, overlap in zip(tables, alignments, *odds, strict=True):
            rows, described = weighing.candidate_features(table, each, log_ratio, overlap)
            best.append(take_rows(each, rows))
            features.append(described)
        if run.engine.options.open_mods:
            present = learner.present(state, _DIGESTED_RESIDUES)
            run.expected += proteins.digest(present, learner.corrections(state), enzyme)
        return Findings(
            best, features, learner.summary(state, trust), state.weight.sum() > _ANY_RELATED
        )

    def consult(self, run: RunEvidence) -> Opinion:
        found, weights = self.findings(run), self.weights(run.engine.setup.submodels)
        if not found.is_related:  # then the answers stay as they are
            void = [np.where(chunk.candidates.is_proposed, VOID, 0.0) for chunk in run.chunks]
            return Opinion(void, found=found.summary)
        priors, related = [], []
        for chunk, best, features in zip(run.chunks, found.best, found.features, strict=True):
            prior, is_related = weighing.priors(weights, chunk.candidates, best.candidate, features)
            priors.append(prior)
            related.append(take_rows(best, is_related))
        describer = Describer(self.proteins, run.engine.setup.alphabet, join_rows(*related))
        return Opinion(priors, describer.describe, found.summary)
