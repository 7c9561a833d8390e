"""Running the `mlscore` command, for its time and memory. Linux only."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mlscore.io.spectra.mgf import write_mgf
from mlscore.spectra.spectrum import Spectrum

# A child starts with its parent's peak memory, so a small process stands in between. Once a second
# it adds up the memory of the command and its forks, in which a shared page counts once.
_LAUNCHER = """import os, subprocess, sys, threading, time
command, most = subprocess.Popen(sys.argv[1:]).pid, [0]
def read(pid, name):
    with open(f"/proc/{pid}/{name}") as file:
        return file.read()
def is_fork(pid):
    return pid.isdigit() and int(read(pid, "stat").rpartition(")")[2].split()[1]) == command
def watch():
    while not time.sleep(1):
        try:
            if forks := list(filter(is_fork, os.listdir("/proc"))):
                each = (read(x, "smaps_rollup").split("Pss:")[1] for x in [command, *forks])
                most.append(sum(int(x.split()[0]) for x in each))
        except (OSError, IndexError):
            pass
threading.Thread(target=watch, daemon=True).start()
_, status, usage = os.wait4(command, 0)
print(max(usage.ru_maxrss, *most) // 1024)
sys.exit(bool(status))"""


class Cost(NamedTuple):
    seconds: float
    peak_mb: int


def _launched(*arguments: object, **environment: object) -> tuple[str, int]:
    """What Python prints, given those arguments; and its peak memory in MB."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command],
        # An installed package has its bytecode, and so a checkout may keep its own.
        env=os.environ
        | {"PYTHONDONTWRITEBYTECODE": ""}
        | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    printed, _, peak = done.stdout.rstrip().rpartition("\n")
    return printed, int(peak)


def cost_of(*arguments: object, **environment: object) -> Cost:
    started = time.perf_counter()
    _, peak = _launched("-m", "mlscore", *arguments, **environment)
    return Cost(time.perf_counter() - started, peak)


def cost_of_python(script: str, *arguments: object) -> tuple[str, int]:
    return _launched("-c", script, *arguments)


def saved(spectra: Iterable[Spectrum], path: Path) -> Path:
    with path.open("w", encoding="utf-8") as out:
        write_mgf(spectra, out)
    return path


def in_turns(commands: Mapping[str, Sequence[object]], turns: int = 3) -> list[dict[str, object]]:
    """Run each command once to fill the caches, and then in turns. Give medians, and ratios."""
    first, *later = ([cost_of(*x) for x in commands.values()] for _ in range(turns + 1))
    seconds = np.array([[cost.seconds for cost in turn] for turn in later])
    return [
        {"Command": name, "First time, s": first[n].seconds, "Seconds": np.median(seconds[:, n])}
        | {"Against the first": np.median(seconds[:, n] / seconds[:, 0])}
        | {"Peak MB": max(turn[n].peak_mb for turn in later)}
        for n, name in enumerate(commands)
    ]
