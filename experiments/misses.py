"""Why answers are wrong:  python -m experiments.misses"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from experiments.datasets import TEST_SETS, labelled_run, print_table
from mlscore.arrays import best_of_groups
from mlscore.evaluate.labels import unusual_residues
from mlscore.evaluate.metrics import is_right
from mlscore.features.agreement import RESIDUE_TOLERANCE
from mlscore.learn.tables import is_readable, labels_as_candidates
from mlscore.learn.training_set import LabelledBatch, Part
from mlscore.pipeline import stages
from mlscore.pipeline.engine import Engine

# A miss counts under the first of these that holds.
CAUSES = (
    "Right",
    "Modification not asked for",
    "Parent mass not tried",
    "Too few peaks",
    "Lost in the search",
    "Outranked",
)


def causes(engine: Engine, labelled: LabelledBatch) -> Iterator[str]:
    searched = engine.search([example.spectrum for example in labelled.examples])
    assert searched.found is not None
    search, paths = searched.found
    pool = stages.rescore(engine.parts, search, paths, engine.effort)
    n_found, labels = len(pool.scores), labels_as_candidates(labelled, search.precursors)
    pool.add(labels)
    best = best_of_groups(pool.scores, pool.spectrum, 1)
    right = labelled.is_right(pool.candidates, pool.spectrum, RESIDUE_TOLERANCE)
    would_win = pool.spectrum[best[right[best] & (best >= n_found)]]
    tried, readable = search.precursors.spectrum[labels.precursor], is_readable(labelled)
    for row, answers in enumerate(engine.answer(searched, rescoring=True)):
        was_right = bool(answers) and is_right(answers[0].peptide, labelled.examples[row].peptide)
        holds = (was_right, False, row not in tried, not readable[row], row in would_win, True)
        yield CAUSES[int(np.argmax(holds))]


def main() -> None:
    rows = []
    for name in TEST_SETS:
        run = labelled_run(name)
        engine = run.engine()
        spelled = [e for e in run.examples if not unusual_residues(e.peptide, engine.alphabet)]
        others = run._replace(examples=[e for e in run.examples if id(e) not in map(id, spelled)])
        # By mass, another residue may stand for a modified one.
        counts = Counter(
            CAUSES[not (answers and is_right(answers[0].peptide, example.peptide))]
            for example, answers in zip(others.examples, others.answers(), strict=True)
        )
        setting = (engine.parts.instrument, engine.alphabet, engine.sought, False)
        counts.update(causes(engine, LabelledBatch(spelled, Part.VALIDATION, *setting)))
        rows.append({"Set": name} | {cause: counts[cause] for cause in CAUSES})
    print_table(rows)


if __name__ == "__main__":
    main()
