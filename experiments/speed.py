"""Speed and memory of the whole command:  python -m experiments.speed [PART...]

The parts are the functions below. Run nothing else meanwhile. Linux only.
"""

import os
import sys
import tempfile
import time
import timeit
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xgboost

import mlscore
from experiments.commands import Cost, cost_of, saved
from experiments.compnovo import compnovo_seconds
from experiments.datasets import DATA, data_file, labelled_run, print_table
from mlscore.io.spectrum_files import read_spectra
from mlscore.learning.recall import judge
from mlscore.network.network import Network
from mlscore.simd.building import HAS_AVX512
from mlscore.spectra.spectrum import Spectrum
from mlscore.stages import STAGES
from mlscore.stages.stage import Stage
from mlscore.trees.features import Features, as_matrix
from mlscore.trees.trees import Trees

HCD = ["hcd-human-qe", "hcd-human-2plus", "hcd-massivekb", "hcd-bacteria"]
RUN, SAMPLE = 20_000, 80  # spectra: for mlscore, and for CompNovoCID
WAYS, TURNS = (("fast", 2), ("normal", 2), ("normal", 1), ("thorough", 2)), 3  # effort, threads
MASS_SCATTER, HEIGHT_SCATTER = 1e-6, 0.4  # relative; about that between two scans of a peptide
TREES, NETWORK = "Trees, in all stages", "The network, in `rescoring`"
EXAMPLE = Path(__file__).parents[1] / "examples" / "simulated.mgf"


def spectra_of(names: Iterable[str]) -> list[Spectrum]:
    return [spectrum for name in names for spectrum in read_spectra(data_file("test", name))]


def varied(spectra: list[Spectrum]) -> Iterator[Spectrum]:
    """Over and over, and never twice the same: the peaks' heights and masses scatter anew."""
    rng = np.random.default_rng(0)
    for x in cycle(spectra):
        mz = x.mz * rng.normal(1, MASS_SCATTER, len(x.mz))
        intensity = x.intensity * rng.lognormal(0, HEIGHT_SCATTER, len(x.mz))
        scale = 1e6 / max(intensity.max(), 1e-9)  # written with as many digits as converters write
        yield replace(x, mz=mz.round(5), intensity=(intensity * scale).round(2))


def run_of(spectra: list[Spectrum], folder: Path, n: int = RUN) -> list[object]:
    """The command for a file of `n` spectra like those."""
    path = saved(islice(varied(spectra), n), folder / "run.mgf")
    return ["sequence", path, "-o", folder / "out.tsv"]


def recall(names: Iterable[str], effort: str) -> float:
    """On the sets as they are, each pooled by itself."""
    right: list[bool] = []
    for run in map(labelled_run, names):
        answers = run.final_answers(effort=effort, pool=True)
        right += list(judge(run.examples, answers)["right_rank"] == 1)
    return float(np.mean(right))


def rates(folder: Path) -> None:
    """The commands take turns. A ratio is taken within each turn, and then its median."""
    command = run_of(spectra := spectra_of(HCD), folder)
    sample = [spectra[at * len(spectra) // SAMPLE] for at in range(SAMPLE)]
    costs: dict[tuple[str, int], list[Cost]] = {way: [] for way in WAYS}
    theirs = []
    for _ in range(TURNS):
        theirs.append(SAMPLE / compnovo_seconds(sample, threads=2))
        for (effort, threads), each in costs.items():
            each.append(cost_of(*command, "--effort", effort, "--threads", threads))
    ours = {way: RUN / np.array([x.seconds for x in each]) for way, each in costs.items()}
    recalls = {effort: recall(HCD, effort) for effort in dict(WAYS)}
    print(f"CompNovoCID: {np.median(theirs):.3g} spectra/s")
    print("Two threads against one, by turn:", (ours["normal", 2] / ours["normal", 1]).round(2))
    print_table(
        [
            {"Effort": f"`{effort}`", "Threads": threads, "Spectra/s": round(np.median(rate))}
            | {"Times CompNovoCID": round(np.median(rate / theirs))}
            | {"Peptide recall": recalls[effort]}
            | {"Peak MB": max(cost.peak_mb for cost in costs[effort, threads])}
            for (effort, threads), rate in ours.items()
        ]
    )


def processors(folder: Path) -> None:
    """Time the whole run with the kernels held to fewer instructions than this processor has."""
    command = run_of(spectra_of(HCD), folder)
    held: dict[str, dict[str, str]] = {"AVX-512": {}} if HAS_AVX512 else {}
    held |= {
        name: {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
        for name, cpu, features in (
            ("AVX2", "x86-64-v3", "+avx,+avx2,+fma"),
            ("Any", "generic", ""),
        )
    }
    for environment in held.values():
        cost_of("sequence", EXAMPLE, **environment)
    seconds = np.array(
        [[cost_of(*command, **x).seconds for x in held.values()] for _ in range(TURNS)]
    )
    print_table([dict(zip(held, np.median(seconds / seconds[:, :1], axis=0), strict=True))])


def stages(folder: Path) -> None:
    spectra, spent = islice(varied(spectra_of(HCD)), RUN // 2), Counter[str]()
    path = saved(spectra, folder / "run.mgf")

    def timed(work: Callable[..., Any], name: Callable[[Any], str]) -> Callable[..., Any]:
        def run(owner: Any, *arguments: Any) -> Any:
            started = time.thread_time_ns()
            result = work(owner, *arguments)
            spent[name(owner)] += time.thread_time_ns() - started
            return result

        return run

    mlscore.sequence(EXAMPLE)
    with (
        patch.object(Stage, "__call__", timed(Stage.__call__, lambda stage: f"`{stage.name}`")),
        patch.object(Trees, "predict", timed(Trees.predict, lambda _: TREES)),
        patch.object(Network, "predict", timed(Network.predict, lambda _: NETWORK)),
    ):
        started = time.process_time_ns()
        mlscore.sequence(path, folder / "out.tsv", keep_table=False, threads=1)
        whole = time.process_time_ns() - started
    shares = {f"`{stage.name}`": spent[f"`{stage.name}`"] / whole for stage in STAGES}
    shares |= {"Reading, pooling, writing, and the rest": 1 - sum(shares.values())}
    shares |= {part: spent[part] / whole for part in (TREES, NETWORK)}
    print_table([{"Stage": stage, "Share": f"{share:.0%}"} for stage, share in shares.items()])


def forest(folder: Path) -> None:
    """On the largest table that each sub-model is given for one batch."""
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
    for name in ("parent_mass", "nodes", "ranker"):
        trees = model.submodels.trees[name]
        features = max(given[trees], key=lambda table: len(next(iter(table.values()))))
        booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(trees.saved[0]))
        matrix = np.nan_to_num(as_matrix(features, trees.feature_names[0]).T.copy(), nan=-1e30)
        assert np.allclose(booster.inplace_predict(matrix), trees.predict(features), atol=1e-3)
        theirs = least_seconds(booster.inplace_predict, matrix)
        row[f"`{name}`"] = f"{theirs / least_seconds(trees.predict, features):.1f}"
    print_table([row])


def _first_run(folder: Path, *command: object, **environment: object) -> Cost:
    return cost_of(*command, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder), **environment)


def start_up(folder: Path) -> None:
    ways: dict[str, Callable[[], Cost]] = {
        "`--help`": partial(cost_of, "--help"),
        "12 spectra": partial(cost_of, "sequence", EXAMPLE),
        "The first time": partial(_first_run, folder, "sequence", EXAMPLE),
    }
    seconds = {name: np.median([x().seconds for _ in range(TURNS)]) for name, x in ways.items()}
    print_table([{name: f"{taken:.2g} s" for name, taken in seconds.items()}])


def beside(folder: Path) -> None:
    """Time commands beside the checkout that MLSCORE_OTHER names, as a median of turns."""
    other = {"PYTHONPATH": os.environ.get("MLSCORE_OTHER") or sys.exit("set MLSCORE_OTHER")}
    files = {"12 spectra": EXAMPLE, "bsa-hcd": DATA / "runs/bsa-hcd.mgf.gz"}
    ways: dict[str, Callable[..., Cost]] = {
        name: partial(cost_of, "sequence", path, "-o", "out.tsv") for name, path in files.items()
    }
    ways["The first time"], rows = partial(_first_run, folder, "sequence", EXAMPLE), []
    with chdir(folder):  # or Python would take this checkout's package
        ways["bsa-hcd"](**other)  # compiles its kernels
        for name, run in ways.items():
            turns = [[run(**x).seconds for x in (other, {})] for _ in range(TURNS)]
            theirs, ours = np.array(turns).T
            rows.append(
                {"Run": name, "The other, s": np.median(theirs), "This, s": np.median(ours)}
                | {"Time": np.median(ours / theirs)}
            )
    print_table(rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, processors, stages, forest, start_up)}
    cost_of("sequence", EXAMPLE)  # compiles the kernels, if they are not cached
    with tempfile.TemporaryDirectory() as temporary:
        for chosen in sys.argv[1:] or parts:
            (parts | {"beside": beside})[chosen](Path(temporary))
