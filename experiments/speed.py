"""Rate and memory of the whole command on the HCD test spectra:  python -m experiments.speed

Start-up is measured on a few spectra and taken off. Run nothing else meanwhile. Linux only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from experiments.datasets import TEST_SETS, data_file, print_table
from mlscore.io.spectra.mgf import write_mgf
from mlscore.io.spectrum_files import read_spectra

SETTINGS = (("normal", 2), ("normal", 1), ("fast", 2), ("thorough", 2))  # effort and threads
REPEATS = 2
FEW = 4


def timed(*arguments: object) -> tuple[float, int]:
    """Seconds, and peak memory in MB."""
    command = [sys.executable, "-m", "mlscore", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - started, usage.ru_maxrss // 1024


def main() -> None:
    sets = [name for name in TEST_SETS if name.startswith("hcd")]
    spectra = [s for name in sets for s in read_spectra(data_file("test", name))] * REPEATS
    with tempfile.TemporaryDirectory() as folder:
        few, many = Path(folder, "few.mgf"), Path(folder, "many.mgf")
        for path, chosen in ((few, spectra[:FEW]), (many, spectra)):
            with path.open("w", encoding="utf-8") as out:
                write_mgf(chosen, out)
        timed("sequence", few, "--model", "hcd")  # compiles the kernels, if they are not cached
        start_up, _ = timed("sequence", few, "--model", "hcd")
        runs = {
            (effort, threads): timed(
                "sequence", many, "--effort", effort, "--threads", str(threads)
            )
            for effort, threads in SETTINGS
        }
    rates = {key: (len(spectra) - FEW) / (seconds - start_up) for key, (seconds, _) in runs.items()}
    print(f"{len(spectra)} spectra; start-up {start_up:.1f} s\n")
    print_table(
        [
            {
                "Effort": effort,
                "Threads": threads,
                "Spectra/s": round(rate),
                "Against the first": f"{rate / rates[SETTINGS[0]]:.2f}",
                "Peak MB": runs[effort, threads][1],
            }
            for (effort, threads), rate in rates.items()
        ]
    )


if __name__ == "__main__":
    main()
