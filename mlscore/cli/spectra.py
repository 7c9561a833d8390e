"""The commands that give a table of answers. Their parameters are named as the library's are."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import mlscore
from mlscore.cli import options as shared
from mlscore.cli.options import given

Output = Annotated[
    Path | None, Option("--output", "-o", help=".tsv or .csv. [default: TSV on stdout]")
]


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
    output: Output = None,
    model: shared.ModelName = "auto",
    effort: shared.Effort = None,
    scorer: Annotated[str | None, Option(help=shared.SCORERS)] = None,
    sequencer: Annotated[str | None, Option(help=shared.SEQUENCERS)] = None,
    rescoring: Annotated[
        bool, Option(help="Without it the answers are the sequencer's own, and have no confidence.")
    ] = True,
    fixed_mods: shared.FixedMods = None,
    variable_mods: shared.VariableMods = None,
    enzyme: shared.Enzyme = None,
    precursor_tolerance: shared.PrecursorTolerance = None,
    fragment_tolerance: shared.FragmentTolerance = None,
    isotope_errors: shared.IsotopeErrors = None,
    precursor_method: shared.PrecursorMethod = None,
    top: shared.Top = None,
    gapped: Annotated[
        float | None,
        Option(
            metavar="P", help="Write a stretch as its mass where its bonds are less sure than P."
        ),
    ] = None,
    tags: Annotated[
        int | None, Option(metavar="K", help="Add each spectrum's K best tags, with their flanks.")
    ] = None,
    tag_length: Annotated[int | None, Option(help="Residues in a tag. [default: 3]")] = None,
    fdr: shared.Fdr = None,
    fasta: Annotated[
        Path | None, Option(help="Mark each answer as known, one substitution away, or new.")
    ] = None,
    threads: shared.Threads = None,
    tracking_uri: shared.TrackingUri = None,
) -> None:
    """Read each spectrum's peptide, with no database."""
    _print_unless_saved(mlscore.sequence, given(locals()))


def search(
    files: shared.SpectrumFiles,
    fasta: Annotated[Path, Option(help="The proteins. Decoys are made for them.")],
    output: Output = None,
    model: shared.ModelName = "auto",
    effort: shared.Effort = None,
    fixed_mods: shared.FixedMods = None,
    variable_mods: shared.VariableMods = None,
    enzyme: shared.Enzyme = None,
    missed_cleavages: Annotated[int | None, Option(help="[default: 2]")] = None,
    precursor_tolerance: shared.PrecursorTolerance = None,
    fragment_tolerance: shared.FragmentTolerance = None,
    isotope_errors: shared.IsotopeErrors = None,
    precursor_method: shared.PrecursorMethod = None,
    scorer: Annotated[str | None, Option(help=shared.SCORERS)] = None,
    algorithm: Annotated[str | None, Option(help="tree or graph. [default: tree]")] = None,
    match_score: Annotated[
        str | None, Option(help="learned or sequest. [default: learned]")
    ] = None,
    top: shared.Top = None,
    fdr: shared.Fdr = None,
    threads: shared.Threads = None,
    tracking_uri: shared.TrackingUri = None,
) -> None:
    """Match each spectrum to a protein database."""
    _print_unless_saved(mlscore.search, given(locals()))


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
