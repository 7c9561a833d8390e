"""Two models on the same spectra, whatever modifications their labels have."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mlscore.chem.alphabet import MIN_RESIDUE_MASS
from mlscore.chem.masses import DE_NOVO_LETTERS
from mlscore.evaluate.labels import Example, unusual_residues
from mlscore.evaluate.metrics import judge
from mlscore.evaluate.trials import answer_all
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.scoring.parts import Parts

# A residue beyond the default modifications is searched for when this share of the labels has it.
_COMMON_SHARE, _MAX_EXTRA_RESIDUES = 0.02, 40


def judge_model(
    parts: Parts, examples: Sequence[Example], options: Options, rescoring: bool = True
) -> pd.DataFrame:
    """As `judge` gives it. The search is told of the labels' common residues, as a user would."""
    engine = Engine.set_up(parts, replace(options, rescoring=rescoring))
    counts = Counter(r for e in examples for r in unusual_residues(e.peptide, engine.alphabet))
    extra = [
        residue
        for residue, count in counts.most_common(_MAX_EXTRA_RESIDUES)
        if count >= _COMMON_SHARE * len(examples)
        and residue.letter in DE_NOVO_LETTERS
        and residue.mass >= MIN_RESIDUE_MASS
    ]
    engine = replace(engine, alphabet=options.alphabet(parts.instrument.residue_frequencies, extra))
    answers = answer_all(engine.sequence, examples, options.threads)
    return judge(examples, answers)
