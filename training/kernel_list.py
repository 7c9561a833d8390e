"""Rewrite the list of kernels that are compiled ahead:  python -m training.kernel_list

It notes which kernels each command calls on simulated spectra, and with which types.
"""

import json
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import mlscore
from examples.simulate import as_fasta, random_peptides, save, simulate
from mlscore.jit import Kernel
from mlscore.jit.ahead import LIST, Listed
from mlscore.jit.signatures import described

COMMANDS = ("sequence", "search")


def _called_by(command: str, folder: Path) -> list[Listed]:
    os.environ["MLSCORE_CACHE"] = str(folder)  # so that the proteins are indexed anew
    peptides = random_peptides(40, seed=0)
    run = save(simulate(peptides + peptides[:8]), folder / "run.mgf")
    (fasta := folder / "proteins.fasta").write_text(as_fasta(peptides))
    with patch.object(import_module("mlscore.runs.steps"), "compile_ahead"):
        getattr(mlscore, command)(run, *[fasta] * (command == "search"), threads=1)
    modules = [module for name, module in sys.modules.items() if name.startswith("mlscore.")]
    kernels = {x for module in modules for x in vars(module).values() if isinstance(x, Kernel)}
    # Those that take longest go first, so that no process is left alone with one at the end.
    ordered = sorted(kernels, key=lambda x: (-_size(x), x.__module__, x.__name__))
    return [
        (x.__module__, x.__name__, signature)
        for x in ordered
        for signature in sorted(map(described, x.signatures), key=str)
    ]


def _size(kernel: Kernel) -> int:
    """Count its lines, with those of the kernels that it calls."""
    code, seen = kernel.py_func.__code__, kernel.py_func.__globals__
    called = (seen[name] for name in code.co_names if hasattr(seen.get(name), "py_func"))
    lines = max(line or 0 for *_, line in code.co_lines()) - code.co_firstlineno
    return int(lines + sum(map(_size, called)))


def kernel_list() -> str:
    """Run each command in a process of its own, in which no kernel has been called yet."""
    parts = []
    for command in COMMANDS:
        words = [sys.executable, "-m", "training.kernel_list", command]
        root = Path(__file__).parents[1]
        lines = subprocess.run(words, cwd=root, stdout=subprocess.PIPE, text=True, check=True)
        parts.append(f'"{command}": [\n' + ",\n".join(lines.stdout.splitlines()) + "\n]")
    return "{" + ",\n".join(parts) + "}\n"


if __name__ == "__main__":
    if len(sys.argv) == 1:
        LIST.write_text(kernel_list())
    else:
        with tempfile.TemporaryDirectory() as temporary:
            print(*map(json.dumps, _called_by(sys.argv[1], Path(temporary))), sep="\n")
