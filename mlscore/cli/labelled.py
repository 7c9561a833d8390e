"""The commands that read labelled spectra. Their parameters are named as the library's are."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import mlscore
from mlscore.cli import options as shared
from mlscore.cli.config import Config
from mlscore.cli.options import given

AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]


def _print_tables(job: Callable[..., Any], arguments: dict[str, Any]) -> None:
    def show(result: Any) -> None:
        print(json.dumps(result.to_dict(), indent=1) if as_json else result)

    as_json = arguments.pop("as_json")
    try:
        show(job(**arguments))
    except mlscore.IncompleteError as error:
        show(error.result)
        raise


def train(
    files: shared.SpectrumFiles,
    output: Annotated[
        Path, Option("--output", "-o", metavar="MODEL_DIR", help="The new model's folder.")
    ],
    base: Annotated[
        str | None, Option(metavar="MODEL", help="A model to adapt, named as for --model.")
    ] = None,
    psms: shared.Psms = None,
    fasta: Annotated[
        Path | None, Option(help="Find the labels in these proteins, with the next four options.")
    ] = None,
    fixed_mods: shared.FixedMods = None,
    variable_mods: shared.VariableMods = None,
    enzyme: shared.Enzyme = None,
    precursor_tolerance: shared.PrecursorTolerance = None,
    fragment_tolerance: Annotated[
        str | None, Option(help="[default: learned from the data]")
    ] = None,
    tune: Annotated[
        int, Option(metavar="N", help="Try N settings of the trees, and keep the best.")
    ] = 0,
    seed: int = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a model in MODEL_DIR.")] = False,
    register: Annotated[
        str | None, Option(metavar="NAME", help="Add the model to the registry.")
    ] = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    tracking_uri: shared.TrackingUri = None,
    config: Config = None,
) -> None:
    """Train a model on labelled spectra, or on a run and its proteins."""
    mlscore.train(**given(locals()))


def evaluate(
    files: shared.SpectrumFiles,
    model: shared.ModelName = "auto",
    effort: shared.Effort = None,
    scorers: Annotated[
        list[str] | None, Option("--scorer", help=f"Repeatable; all, or {shared.SCORERS}")
    ] = None,
    sequencers: Annotated[
        list[str] | None, Option("--sequencer", help=f"Repeatable; all, or {shared.SEQUENCERS}")
    ] = None,
    predictions: Annotated[
        list[Path] | None, Option(help="Another tool's answers: mzTab or a table. Repeatable.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="OUT.html", help="Also write a page with plots.")
    ] = None,
    as_json: AsJson = False,
    psms: shared.Psms = None,
    fixed_mods: shared.FixedMods = None,
    variable_mods: shared.VariableMods = None,
    enzyme: shared.Enzyme = None,
    precursor_tolerance: shared.PrecursorTolerance = None,
    fragment_tolerance: shared.FragmentTolerance = None,
    isotope_errors: shared.IsotopeErrors = None,
    precursor_method: shared.PrecursorMethod = None,
    threads: shared.Threads = None,
    tracking_uri: shared.TrackingUri = None,
    config: Config = None,
) -> None:
    """Measure accuracy on labelled spectra."""
    _print_tables(mlscore.evaluate, given(locals()))


def characterize(
    files: shared.SpectrumFiles,
    as_json: AsJson = False,
    psms: shared.Psms = None,
    fragment_tolerance: Annotated[
        str | None, Option(help="[default: learned from the data]")
    ] = None,
) -> None:
    """Count which ions labelled spectra show, and how much of each peptide."""
    _print_tables(mlscore.characterize, given(locals()))
