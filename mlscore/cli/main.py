"""The `mlscore` command."""

import gc
import io
import logging
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from mlscore.cli import labelled, models, spectra
from mlscore.cli.progress import Reporter
from mlscore.errors import InputError

USER_ERROR = 2
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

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
    spectra.search: ("run.mzML --fasta proteome.fasta --fdr 0.01 -o matches.pep.xml",),
    spectra.precursor: ("run.mgf -o corrected.mgf",),
    spectra.plot: ("run.mzML --index 12 --graph -o spectrum.png",),
    labelled.train: (
        "run.mzML --fasta proteome.fasta -o my-model",
        "run.mzML --psms run.pep.xml --base auto -o my-model",
    ),
    labelled.evaluate: ("labelled.mgf --scorer all --report report.html",),
    labelled.characterize: ("labelled.mgf",),
    models.ui: ("--port 5001",),
}


def _epilog(*lines: str) -> str:
    """The backspace keeps the lines from being rewrapped."""
    return "\b\nExamples:\n" + "\n".join(f"  mlscore {line}" for line in lines)


app.info.epilog = _epilog(*(f"{job.__name__} {own[0]}" for job, own in list(_EXAMPLES.items())[:5]))
for command, examples in _EXAMPLES.items():
    app.command(epilog=_epilog(*(f"{command.__name__} {line}" for line in examples)))(command)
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


def run() -> None:
    """`main` as a process of its own. Collecting garbage as often as Python would, and again at the
    exit, takes a third of a small file's time."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        main()
    finally:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    handler = Reporter()
    logger = logging.getLogger("mlscore")
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as files are written, whatever the locale
    try:
        app(arguments, prog_name="mlscore")
    except InputError as error:
        handler.close()
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(USER_ERROR)
    finally:
        handler.close()
        logger.removeHandler(handler)
