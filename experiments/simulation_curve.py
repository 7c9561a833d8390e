"""How far simulated spectra pay:  python -m experiments.simulation_curve MODEL [RATIO...]

A model is trained on a share of the peptides of MODEL's training sets, and measured on spectra of
the others, without the ranker. The stages before rescoring take no simulated spectra, so they are
fitted once.
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from experiments.datasets import peptides_of_test_sets, print_table
from experiments.held_out import training_examples, training_sets
from mlscore.learning.instrument import learn_instrument
from mlscore.learning.intervals import paired_differences
from mlscore.learning.recall import accuracy, judge
from mlscore.learning.simulated_set import SimulatedSet
from mlscore.learning.training_set import make_batches, split_by_peptide
from mlscore.model.peptide_set import peptide_hashes
from mlscore.options import Options
from mlscore.parallel import map_in_order, thread_count
from mlscore.stages import stages_between, tree_settings
from mlscore.stages.confidence.answering import answer_without_confidence
from mlscore.stages.confidence.answers import Answer
from mlscore.stages.confidence.stage import CONFIDENCE
from mlscore.stages.effort import DEFAULT_EFFORT, effort_for
from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.rescoring.stage import RESCORING
from mlscore.stages.setup import run_stages
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import Trainer
from mlscore.trees.trees import Trees

MAX_JUDGED = 3000
THREADS = thread_count(None)
in_threads = partial(map_in_order, threads=THREADS)


def best_answers(submodels: SubModels, labelled: LabelledBatch) -> list[list[Answer]]:
    labelled = replace(labelled)
    setup = labelled.setup(submodels, effort_for(DEFAULT_EFFORT, submodels))
    rescored = run_stages(stages_between(before=CONFIDENCE), setup, labelled.spectra)
    return answer_without_confidence(setup, rescored)


def judged(submodels: SubModels, batches: Sequence[LabelledBatch]) -> pd.DataFrame:
    answers = chain.from_iterable(in_threads(partial(best_answers, submodels), batches))
    return judge([example for batch in batches for example in batch.examples], list(answers))


def main(model: str, ratios: Sequence[int], share: float, seed: int) -> None:
    rng = np.random.default_rng(seed)
    examples = [e for name in training_sets(model) for e in training_examples(name)]
    hashes = peptide_hashes(example.peptide for example in examples)
    in_share = np.isin(hashes, rng.permutation(each := np.unique(hashes))[: int(share * len(each))])
    split = split_by_peptide(list(compress(examples, in_share)), peptide_hashes(()))
    taught = split[Fold.FIRST_HALF] + split[Fold.SECOND_HALF]
    instrument = learn_instrument(taught, None)
    others = [examples[row] for row in rng.permutation(np.flatnonzero(~in_share))[:MAX_JUDGED]]
    to_judge = make_batches({Fold.VALIDATION: others}, instrument, Options(), rng)
    to_judge = [batch for batch in to_judge if not batch.is_repeat]
    avoided = np.union1d(
        np.setdiff1d(hashes, peptide_hashes(example.peptide for example in taught)),
        peptide_hashes(peptides_of_test_sets()),
    )

    batches = make_batches(split, instrument, Options(), rng)
    earlier = Trainer(SubModels(instrument), batches, tree_settings(), seed, THREADS, in_threads)
    searched = None
    for stage in stages_between(before=RESCORING):
        searched = stage.fit(earlier, searched)
        earlier.fitted_stages.append(stage)

    rows: list[dict[str, Any]] = []
    for ratio in ratios:
        trainer = replace(earlier, curves={})
        if ratio:
            drawn = SimulatedSet(taught, instrument, Options(), ratio * len(taught), seed, avoided)
            trainer.for_network = partial(drawn.batches, THREADS, in_threads)
        RESCORING.fit(trainer, searched)
        final = judged(trainer.submodels, to_judge)
        if not rows:
            first = final
        network = trainer.submodels.with_trees("residues", Trees())
        alone = accuracy(judged(network, to_judge))["peptide_recall"] if ratio else ""
        gain = paired_differences(final, first)
        rows.append(
            {
                "Simulated for each real": ratio,
                "The network alone": alone,
                "Peptide recall": accuracy(final)["peptide_recall"],
                "Against the first row": "{:+.3f} ({:+.3f} to {:+.3f})".format(
                    *(gain[f"peptide_difference{end}"] for end in ("", "_low", "_high"))
                ),
            }
        )
        print_table(rows)  # each row takes minutes
    print(f"Trained on {len(taught)} real spectra, and measured on {len(final)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("ratios", nargs="*", type=int, default=[0, 3, 10, 30])
    parser.add_argument("--share", type=float, default=0.25, help="of the real peptides")
    parser.add_argument("--seed", type=int, default=0)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("mlscore").setLevel(logging.INFO)
    main(**vars(parser.parse_args()))
