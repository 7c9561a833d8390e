"""Large runs, and a cluster:  python -m experiments.scale [PART...]

The parts are the functions below. Run nothing else meanwhile. Linux only.
"""

import resource
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import dask
import numpy as np
from distributed import Client, LocalCluster

from experiments.commands import cost_of, in_turns, saved
from experiments.datasets import print_table
from experiments.speed import EXAMPLE, HCD, RUN, TURNS, run_of, spectra_of, varied
from mlscore.runs.worker_files import MIN_FILES


def growth(folder: Path) -> None:
    spectra, commands = spectra_of(HCD), {}
    for n in (RUN, 10 * RUN):
        (own := folder / str(n)).mkdir()
        commands[f"{n:,} spectra"] = [*run_of(spectra, own, n), "--effort", "fast"]
    print_table(in_turns(commands))


def _command_seconds(*arguments: object) -> float:
    """Of the processor, in all the command's threads."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    cost_of(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def client_share(folder: Path) -> None:
    """The command's processor time over the workers'; and that without its start-up, which is
    taken to be its time for twelve spectra a file."""
    spectra, rows = varied(spectra_of(HCD)), []
    study = [saved(islice(spectra, RUN // 2), folder / f"{n}.mgf") for n in range(MIN_FILES)]
    inputs = {"One file": [saved(islice(spectra, 10 * RUN), folder / "run.mgf")], "A study": study}
    with (
        # As with `dask worker --no-nanny`: a nanny would make the workers slower.
        dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}),
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        options = ("-o", folder / "out.tsv", "--scheduler", cluster.scheduler_address)
        for name, files in inputs.items():
            tiny = [folder / f"tiny-{file.name}" for file in files]
            for path in tiny:
                path.write_bytes(EXAMPLE.read_bytes())
            start_up = min(_command_seconds("sequence", *tiny, *options) for _ in range(2))
            shares = []
            for _ in range(TURNS):
                before = sum(client.run(time.process_time).values())
                ours = _command_seconds("sequence", *files, *options)
                theirs = sum(client.run(time.process_time).values()) - before
                shares.append((ours / theirs, (ours - start_up) / theirs))
            whole, running = np.median(shares, axis=0)
            rows.append(
                {"Input": name, "The command": f"{whole:.1%}", "Without start-up": f"{running:.1%}"}
                | {"Cores that it can feed": round(1 / running)}
            )
    print_table(rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, client_share)}
    cost_of("sequence", EXAMPLE)  # compiles the kernels, if they are not cached
    with tempfile.TemporaryDirectory() as temporary:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(temporary))
