"""Training's time and peak memory on more data than we have:  python -m experiments.training_memory

The labelled spectra are simulated. A tenth of the trees are fitted, which saves time: memory goes
with the rows. Run nothing else meanwhile. Linux only.
"""

import logging
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import mlscore
from experiments.datasets import data_file, print_table
from mlscore.learning.training import Plan, train_model
from mlscore.learning.training_data import read_training_data
from mlscore.stages import STAGES
from mlscore.trees.training_table import TreeSettings

SIZES = (20_000, 200_000)


def simulate(n: int, path: Path) -> None:
    mlscore.simulate(data_file("train", "hcd-human-qe"), path, n=n, keep_spectra=False)


def trained(path: Path) -> tuple[float, float]:
    """Return the seconds and the peak GB."""
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("mlscore").setLevel(logging.INFO)
    for trees in (cast(dict[str, TreeSettings], stage.trees) for stage in STAGES):
        trees.update({name: x._replace(rounds=x.rounds // 10) for name, x in trees.items()})
    started = time.monotonic()
    train_model(read_training_data([path]), Plan(threads=2))
    return time.monotonic() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main() -> None:
    rows = []
    with (
        TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        for n in SIZES:
            fresh.submit(simulate, n, path := Path(folder, "simulated.mgf")).result()
            seconds, peak = fresh.submit(trained, path).result()
            rows.append(
                {"Spectra": f"{n:,}", "Minutes": f"{seconds / 60:.1f}", "Peak GB": f"{peak:.1f}"}
            )
            print_table(rows)


if __name__ == "__main__":
    main()
