"""Running CompNovoCID (Debian's topp), the peer of `mlscore sequence`."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from experiments.commands import saved
from mlscore.spectra.spectrum import Spectrum

_SETTINGS = {
    "precursor_mass_tolerance": "0.02",
    "fragment_mass_tolerance": "0.02",
    "estimate_precursor_mz": "false",
    "min_mz": "100",
}


def compnovo_seconds(spectra: Sequence[Spectrum], threads: int) -> float:
    """Of its whole command, on a file that is already converted."""
    if not shutil.which("CompNovoCID"):
        sys.exit("this needs CompNovoCID: apt install topp")
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str) -> None:
            offline = os.environ | {"OPENMS_DISABLE_UPDATE_CHECK": "ON", "HOME": folder}
            subprocess.run(command, cwd=folder, env=offline, capture_output=True, check=True)

        saved(spectra, Path(folder, "run.mgf"))
        run("FileConverter", "-in", "run.mgf", "-out", "run.mzML")
        settings = [word for key, x in _SETTINGS.items() for word in (f"-algorithm:{key}", x)]
        files = ("-in", "run.mzML", "-out", "run.idXML")
        started = time.perf_counter()
        run("CompNovoCID", *files, "-threads", str(threads), *settings)
        seconds = time.perf_counter() - started
        if "<PeptideHit" not in Path(folder, "run.idXML").read_text():
            sys.exit("CompNovoCID found no peptide")
    return seconds
