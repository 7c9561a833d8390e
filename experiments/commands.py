"""Running the `mlscore` command, for its time and memory. Linux only."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mlscore.io.spectra.mgf import write_mgf
from mlscore.spectra.spectrum import Spectrum

# A child starts with its parent's peak memory, so a small process stands in between.
_LAUNCHER = """import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_maxrss // 1024)
sys.exit(bool(status))"""


class Cost(NamedTuple):
    seconds: float
    peak_mb: int


def cost_of(*arguments: object, **environment: object) -> Cost:
    command = [sys.executable, "-m", "mlscore", *map(str, arguments)]
    settings = os.environ | {name: str(value) for name, value in environment.items()}
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command],
        env=settings,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Cost(time.perf_counter() - started, int(done.stdout))


def saved(spectra: Iterable[Spectrum], path: Path) -> Path:
    with path.open("w", encoding="utf-8") as out:
        write_mgf(spectra, out)
    return path
