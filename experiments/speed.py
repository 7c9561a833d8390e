"""Speed and memory of the whole command:  python -m experiments.speed [PART...]

The parts are the functions below. Run nothing else meanwhile. Linux only.
"""

import cProfile
import pstats
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterable
from itertools import cycle, islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xgboost
from distributed import LocalCluster

import mlscore
from experiments.commands import cost_of, saved
from experiments.compnovo import compnovo_seconds
from experiments.datasets import TEST_SETS, data_file, print_table
from mlscore.features.table import Features, as_matrix
from mlscore.io.spectrum_files import read_spectra
from mlscore.scoring.trees import Trees
from mlscore.spectra.spectrum import Spectrum

HCD = [name for name in TEST_SETS if name.startswith("hcd")]
RUN, SAMPLE = 20_000, 80  # spectra: for mlscore, and for CompNovoCID
EXAMPLE = Path(__file__).parents[1] / "examples" / "simulated.mgf"
STAGES = {
    "Reading": ["spectra"],
    "Cleaning peaks": ["_batch"],
    "Parent mass": ["rank_precursors", "reconsider_precursors"],
    "Node features": ["gather_evidence"],
    "Node scores": ["learned"],
    "Graph search": ["build_graphs", "search_graphs"],
    "Rescoring and local search": ["rescore"],
    "Ranking and confidence": ["_ranked"],
}


def spectra_of(names: Iterable[str]) -> list[Spectrum]:
    return [spectrum for name in names for spectrum in read_spectra(data_file("test", name))]


def run_of(spectra: list[Spectrum], folder: Path, n: int = RUN) -> list[object]:
    """The command for a file of `n` of them, over and over."""
    path = saved(islice(cycle(spectra), n), folder / "run.mgf")
    return ["sequence", path, "-o", folder / "out.tsv"]


def rates(folder: Path) -> None:
    both = [("normal", 2), ("fast", 2)]
    rows = []
    for title, names, settings in (
        ("HCD sets", HCD, [*both, ("normal", 1), ("thorough", 2)]),
        ("hcd-human-qe", ["hcd-human-qe"], both),
    ):
        command = run_of(spectra := spectra_of(names), folder)
        sample = [spectra[at * len(spectra) // SAMPLE] for at in range(SAMPLE)]
        theirs = SAMPLE / compnovo_seconds(sample, threads=2)
        found: list[tuple[str, int, float, Any]] = [("CompNovoCID", 2, theirs, "")]
        for effort, threads in settings:
            seconds, peak = cost_of(*command, "--effort", effort, "--threads", threads)
            found.append((f"`{effort}`", threads, RUN / seconds, peak))
        rows += [
            {"Spectra": title, "Tool or effort": tool, "Threads": threads}
            | {"Spectra/s": f"{rate:.3g}" if rate < 100 else round(rate)}
            | {"Times CompNovoCID": round(rate / theirs), "Peak MB": peak}
            for tool, threads, rate, peak in found
        ]
    print_table(rows)


def stages(folder: Path) -> None:
    path, profile = saved(spectra_of(HCD) * 2, folder / "run.mgf"), cProfile.Profile()
    mlscore.sequence(EXAMPLE)
    with patch("mlscore.pipeline.run.map_in_order", lambda work, items, threads: map(work, items)):
        profile.runcall(mlscore.sequence, path, folder / "out.tsv", keep_table=False)
    measured: Any = pstats.Stats(profile)
    share = {
        name: row[3] / measured.total_tt
        for (file, _, name), row in measured.stats.items()
        if "mlscore" in Path(file).parts
    }
    shares = {stage: sum(share[name] for name in names) for stage, names in STAGES.items()}
    shares |= {"Writing, and the rest": 1 - sum(shares.values())}
    shares |= {"Trees, in all stages": share["predict"]}
    print_table([{"Stage": stage, "Share": f"{own:.0%}"} for stage, own in shares.items()])


def forest(folder: Path) -> None:
    """On the largest table that each part is given for one batch."""
    model, real = mlscore.load_model("hcd"), Trees.predict
    given: dict[Trees, list[Features]] = {}

    def noted(trees: Trees, features: Features) -> Any:
        given.setdefault(trees, []).append(features)
        return real(trees, features)

    def least_seconds(work: Callable[..., Any], *arguments: Any) -> float:
        return min(timeit.repeat(lambda: work(*arguments), number=1, repeat=5))

    with patch.object(Trees, "predict", noted):
        mlscore.sequence(saved(spectra_of(HCD)[::11], folder / "run.mgf"), model=model)
    row = {}
    for name in ("parent_mass", "nodes", "residues", "ranker"):
        trees = model.parts.trees[name]
        features = max(given[trees], key=lambda own: len(next(iter(own.values()))))
        booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(trees.saved[0]))
        matrix = np.nan_to_num(as_matrix(features, trees.feature_names[0]).T.copy(), nan=-1e30)
        assert np.allclose(booster.inplace_predict(matrix), trees.predict(features), atol=1e-3)
        theirs = least_seconds(booster.inplace_predict, matrix)
        row[f"`{name}`"] = f"{theirs / least_seconds(trees.predict, features):.1f}"
    print_table([row])


def start_up(folder: Path) -> None:
    first = cost_of("sequence", EXAMPLE, NUMBA_CACHE_DIR=folder / "empty").seconds
    row = {
        name: f"{np.median([cost_of(*command).seconds for _ in range(5)]):.2f} s"
        for name, command in (("`--help`", ["--help"]), ("12 spectra", ["sequence", EXAMPLE]))
    }
    print_table([row | {"The first time": f"{first:.0f} s"}])


def growth(folder: Path) -> None:
    spectra = spectra_of(HCD)
    costs = {n: cost_of(*run_of(spectra, folder, n), "--effort", "fast") for n in (RUN, 10 * RUN)}
    print_table(
        [
            {"Spectra": f"{n:,}", "Time": f"{own.seconds / costs[RUN].seconds:.1f}"}
            | {"Peak MB": own.peak_mb}
            for n, own in costs.items()
        ]
    )


def cluster(folder: Path) -> None:
    command = run_of(spectra_of(HCD), folder)
    local = cost_of(*command).seconds
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as workers:
        remote = cost_of(*command, "--scheduler", workers.scheduler_address).seconds
    print_table([{"Two workers' time, over two threads'": f"{remote / local:.2f}"}])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, stages, forest, start_up, growth, cluster)}
    cost_of("sequence", EXAMPLE)  # compiles the kernels, if they are not cached
    with tempfile.TemporaryDirectory() as temporary:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(temporary))
