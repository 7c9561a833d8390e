"""The `mlscore` command."""

import ctypes
import errno
import gc
import io
import logging
import os
import platform
import signal
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from mlscore.cli import assembling, labelled, models, reasons, spectra
from mlscore.cli.command import Command
from mlscore.cli.progress import Reporter, forget, say
from mlscore.errors import InputError
from mlscore.execution.forks import allow_forks

USER_ERROR = 2  # the exit status that Click and argparse give a usage error
_OVERVIEW_COMMANDS = 6  # the first few have an example in `mlscore --help`; a round figure

app = typer.Typer(
    help="De novo peptide sequencing with boosted trees.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_EXAMPLES: dict[Callable[..., None], tuple[str, ...]] = {
    spectra.sequence: (
        "run.mzML -o peptides.tsv",
        "runs/ --variable-mod Phospho:STY --fdr 0.05 -o all.mztab --report all.html",
    ),
    assembling.assemble: (
        "digests/ --germline human -o chains.fasta --report chains.html",
        "reads.csv --template related.fasta -o chains.fasta --residue-table residues.tsv",
    ),
    spectra.search: ("run.mzML --fasta proteome.fasta --fdr 0.01 -o matches.pep.xml",),
    spectra.precursor: ("run.mgf -o corrected.mgf",),
    spectra.plot: ("run.mzML --scan 1204 --graph -o spectrum.png",),
    labelled.train: (
        "run.mzML --fasta proteome.fasta -o my-model",
        "run.mzML --psms run.pep.xml --base auto -o my-model",
    ),
    labelled.evaluate: (
        "labelled.mgf --model auto --model my-model --report report.html",
        "labelled.mgf --scorer all --per-spectrum spectra.tsv",
    ),
    reasons.detect: ("run.mzML",),
    reasons.explain: ("run.mzML --index 12",),
    spectra.features: ("labelled.mgf --stage nodes -o nodes.parquet",),
    labelled.simulate: ("labelled.mgf -n 5000 -o simulated.mgf",),
    labelled.characterize: ("labelled.mgf",),
    models.ui: ("--port 5001",),
}


def _epilog(*lines: str) -> str:
    """The backspace keeps the lines from being rewrapped."""
    return "\b\nExamples:\n" + "\n".join(f"  mlscore {line}" for line in lines)


_overview = list(_EXAMPLES.items())[:_OVERVIEW_COMMANDS]
app.info.epilog = _epilog(*(f"{job.__name__} {lines[0]}" for job, lines in _overview))
for command, examples in _EXAMPLES.items():
    _shown = _epilog(*(f"{command.__name__} {line}" for line in examples))
    app.command(cls=Command, epilog=_shown)(command)
app.add_typer(models.models, name="models")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mlscore {version('mlscore')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def _open_closed_streams() -> None:
    """Let writing to a closed stdout fail as any write does, and drop what is said to no stderr."""
    for name, mode in (("stdout", os.O_RDONLY), ("stderr", os.O_WRONLY)):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, mode), "w"))


def run() -> None:
    """Run `main` as a process of its own."""
    keep_freed_memory()
    allow_forks()
    _open_closed_streams()
    # A scheduler's kill and a closed terminal end a run as Ctrl-C does, with no drafts left.
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    try:
        main()
    finally:
        gc.freeze()  # or all would be collected once more at the exit


def _in_one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        is_output = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EBADF) and not error.filename
        return (
            f"{error.filename or 'cannot write the output' * is_output}: {error.strerror}".lstrip(
                ": "
            )
        )
    return " ".join(str(error).splitlines())


def main(arguments: list[str] | None = None) -> None:
    handler = Reporter()
    logger = logging.getLogger("mlscore")
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as files are written, whatever the locale
    try:
        try:
            app(arguments, prog_name="mlscore")
        finally:
            sys.stdout.flush()
    except (InputError, OSError) as error:
        handler.close()
        if isinstance(error, OSError):
            forget(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # then the reader has all that it wants
            say(f"error: {_in_one_line(error)}")
        sys.exit(USER_ERROR)
    finally:
        handler.close()
        logger.removeHandler(handler)


_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # a round figure, above what the imports make
# glibc's numbers for the settings of `mallopt`, and round figures in bytes.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_ALLOCATOR = {_M_TRIM_THRESHOLD: 2**28, _M_TOP_PAD: 2**24, _M_MMAP_THRESHOLD: 2**25}


def keep_freed_memory() -> None:
    """Collecting garbage as often as Python would takes a third of a small file's time. And glibc
    would hand each batch's arrays back to the system, to fault them in again for the next."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        for setting, size in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(setting, size)
