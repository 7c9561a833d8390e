"""The commands that read spectra. Their parameters are named as the library's are."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import mlscore
from mlscore.cli import options as shared
from mlscore.cli.options import given


def _print_unless_saved(job: Callable[..., Any], arguments: dict[str, Any]) -> None:
    from mlscore.io.output import write_table

    try:
        table = job(**arguments)
    except mlscore.IncompleteError as error:
        if "output" not in arguments:
            write_table(error.result, sys.stdout)
        raise
    if "output" not in arguments:
        write_table(table, sys.stdout)


def sequence(
    files: shared.SpectrumFiles,
    output: Annotated[
        Path | None, Option("--output", "-o", help=".tsv or .csv. [default: TSV on stdout]")
    ] = None,
    model: shared.ModelName = "auto",
    scorer: Annotated[str | None, Option(help="learned or hand-tuned. [default: learned]")] = None,
    sequencer: Annotated[str | None, Option(help="[default: beam]")] = None,
    fixed_mods: shared.FixedMods = None,
    variable_mods: shared.VariableMods = None,
    enzyme: shared.Enzyme = None,
    precursor_tolerance: shared.PrecursorTolerance = None,
    fragment_tolerance: shared.FragmentTolerance = None,
    isotope_errors: shared.IsotopeErrors = None,
    precursor_method: shared.PrecursorMethod = None,
    top: shared.Top = None,
    fdr: Annotated[
        float | None, Option(help="Withhold answers whose q-value is above this.")
    ] = None,
    threads: shared.Threads = None,
    tracking_uri: shared.TrackingUri = None,
) -> None:
    """Read each spectrum's peptide, with no database."""
    _print_unless_saved(mlscore.sequence, given(locals()))


def precursor(
    files: shared.SpectrumFiles,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help=".tsv or .csv; .mgf for corrected spectra. [default: TSV on stdout]",
        ),
    ] = None,
    method: shared.PrecursorMethod = None,
    top: shared.Top = None,
    model: shared.ModelName = "auto",
    fixed_mods: shared.FixedMods = None,
    variable_mods: shared.VariableMods = None,
    enzyme: shared.Enzyme = None,
    precursor_tolerance: shared.PrecursorTolerance = None,
    fragment_tolerance: shared.FragmentTolerance = None,
    isotope_errors: shared.IsotopeErrors = None,
    threads: shared.Threads = None,
    tracking_uri: shared.TrackingUri = None,
) -> None:
    """Correct each spectrum's parent mass, and infer a missing charge."""
    _print_unless_saved(mlscore.precursor, given(locals()))


def train(
    files: shared.SpectrumFiles,
    output: Annotated[
        Path, Option("--output", "-o", metavar="MODEL_DIR", help="The new model's folder.")
    ],
    base: Annotated[
        str | None, Option(metavar="MODEL", help="A model to adapt, named as for --model.")
    ] = None,
    psms: shared.Psms = None,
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
    tracking_uri: shared.TrackingUri = None,
) -> None:
    """Train a model on labelled spectra."""
    mlscore.train(**given(locals()))


def evaluate(
    files: shared.SpectrumFiles,
    model: shared.ModelName = "auto",
    scorers: Annotated[
        list[str] | None, Option("--scorer", help="Repeatable. [default: learned]")
    ] = None,
    sequencers: Annotated[
        list[str] | None, Option("--sequencer", help="Repeatable. [default: beam]")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of tables.")] = False,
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
) -> None:
    """Measure accuracy on labelled spectra."""
    arguments = given(locals())
    del arguments["as_json"]
    evaluation = mlscore.evaluate(**arguments)
    print(json.dumps(evaluation.to_dict(), indent=1) if as_json else evaluation)
