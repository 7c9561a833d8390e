"""What each setting of an effort buys:  python -m experiments.efforts [EFFORT] [SETTING...]

Each is halved and doubled, on held-out training peptides. Time is CPU time, as a ratio to that of
the effort as it is. Run nothing else meanwhile.
"""

import argparse
import math
import time
from typing import Any

from experiments.datasets import print_table
from experiments.held_out import held_out, training_examples, training_sets
from mlscore.engine import Engine
from mlscore.learning.recall import accuracy, judge
from mlscore.learning.validation import answer_all
from mlscore.model.shipped import SHIPPED, shipped_model
from mlscore.options import Options
from mlscore.spectra.examples import Example
from mlscore.stages.effort import DEFAULT_EFFORT, EFFORTS, MAX_NODES, Effort

OF_DATABASE_SEARCH = ("search_batch_size", "prefix_floors")
SETTINGS = [name for name in Effort._fields if name not in OF_DATABASE_SEARCH]
CEILINGS = {"nodes": MAX_NODES, "precursor_odds": 1.0}


def neighbours(effort: Effort, setting: str) -> list[float]:
    """Half and twice the setting, where that is possible and changes it."""
    usual = getattr(effort, setting)
    is_count = Effort.__annotations__[setting] is int
    half = max(usual // 2, 1) if is_count else usual / 2
    return [x for x in (half, min(2 * usual, CEILINGS.get(setting, math.inf))) if x != usual]


def measure(engine: Engine, examples: list[Example]) -> tuple[dict[str, float], float]:
    """The recalls, and the CPU seconds."""
    started = time.process_time()
    answers = answer_all(engine, examples)
    seconds = time.process_time() - started
    found = accuracy(judge(examples, answers))
    levels = ("peptide", "residue")
    return {f"{level.capitalize()} recall": found[f"{level}_recall"] for level in levels}, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("effort", nargs="?", choices=EFFORTS, default=DEFAULT_EFFORT)
    parser.add_argument("settings", nargs="*", help=f"default: {' '.join(SETTINGS)}")
    parser.add_argument("--model", choices=SHIPPED, default=SHIPPED[0])
    parser.add_argument("--set", action="append", help="a training set; default: the model's")
    parser.add_argument(
        "--all",
        action="store_true",
        help="also the spectra that the model was taught: recall reads high, but small losses show",
    )
    given = parser.parse_args()
    if unknown := set(given.settings) - set(SETTINGS):
        parser.error(f"there is no setting {', '.join(sorted(unknown))}")

    examples = held_out(given.model, given.set)
    if given.all:
        examples = [
            x for name in given.set or training_sets(given.model) for x in training_examples(name)
        ]
    options = Options(effort=given.effort, threads=1)
    engine = Engine.set_up(shipped_model(given.model).submodels, options)
    effort = engine.setup.effort
    measure(engine, examples)  # compiles, and fills the caches
    recalls, usual_seconds = measure(engine, examples)
    rows: list[dict[str, Any]] = [{"Setting": "none changed"} | recalls | {"Time": 1.0}]
    for setting in given.settings or SETTINGS:
        for value in neighbours(effort, setting):
            change: dict[str, Any] = {setting: value}
            recalls, seconds = measure(engine.changed(effort=effort._replace(**change)), examples)
            name = f"`{setting}` {getattr(effort, setting):g} to {value:g}"
            rows.append({"Setting": name} | recalls | {"Time": seconds / usual_seconds})
    print(f"{len(examples)} spectra\n")
    print_table(rows)


if __name__ == "__main__":
    main()
