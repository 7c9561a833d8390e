"""The `mlscore` command."""

import io
import logging
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from mlscore.cli import labelled, models, spectra
from mlscore.errors import InputError

USER_ERROR = 2

app = typer.Typer(
    help="De novo peptide sequencing with boosted trees.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    spectra.sequence,
    spectra.search,
    spectra.precursor,
    labelled.train,
    labelled.evaluate,
    labelled.characterize,
    models.ui,
):
    app.command()(command)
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


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main(arguments: list[str] | None = None) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    logger = logging.getLogger("mlscore")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as files are written, whatever the locale
    try:
        app(arguments, prog_name="mlscore")
    except InputError as error:
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(USER_ERROR)
    finally:
        logger.removeHandler(handler)
