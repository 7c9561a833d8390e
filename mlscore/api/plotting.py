"""Drawing one spectrum."""

from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mlscore.api.models import AUTO, ModelLike, load_unless_auto
from mlscore.errors import InputError
from mlscore.graph.spectrum_graph import graph_of
from mlscore.io.output import check_writable, write_whole_bytes
from mlscore.io.source import PathLike
from mlscore.io.spectrum_files import read_spectra, spectrum_paths
from mlscore.pictures.figures import spectrum_figure
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.pipeline.survey import SURVEYED, fit_to_run
from mlscore.spectra.spectrum import Spectrum

_DPI = 150


def plot(
    file: PathLike,
    index: int = 0,
    output: PathLike | None = None,
    *,
    graph: bool = False,
    model: ModelLike = AUTO,
    tracking_uri: str | None = None,
    **options: Any,
) -> Figure:
    """Draw the spectrum of that `spectrum_index`, with the answer that `sequence` gives it.

    `graph` adds its scored spectrum graph. `output` is .png, .svg or .pdf.
    """
    (path, *others), settings = spectrum_paths(file), Options(**options)
    if others or not settings.rescoring:
        raise InputError("plot takes one file, and needs rescoring")
    if output:
        check_writable(Path(output), (".png", ".svg", ".pdf"), [path])
    chosen = load_unless_auto(model, tracking_uri)
    head, spectrum = _read_up_to(path, index)
    chosen, settings = fit_to_run(head, chosen, settings)
    engine = Engine.set_up(chosen.parts, settings)
    if status := engine.obstacle(spectrum):
        raise InputError(f"spectrum {index} of {path} cannot be sequenced: {status}")
    searched = engine.search([spectrum])
    answer, nodes = next(iter(engine.answer(searched, rescoring=True)[0]), None), None
    if graph and answer and searched.found:
        (_, precursors, _), paths = searched.found
        nodes = graph_of(paths.nodes, int(np.abs(precursors.mass - answer.peptide.mass).argmin()))
    figure = spectrum_figure(spectrum, answer, engine.parts.instrument, nodes)
    if output:
        with write_whole_bytes(Path(output)) as out:
            figure.savefig(out, format=Path(output).suffix[1:].lower(), dpi=_DPI)
    return figure


def _read_up_to(path: Path, index: int) -> tuple[list[Spectrum], Spectrum]:
    """The spectra by which the model is chosen, and the one asked for."""
    stream, head = read_spectra(path), list[Spectrum]()
    try:
        for spectrum in islice(stream, SURVEYED):
            head.append(spectrum)  # one by one, as a file may break off
    except InputError:
        if index >= len(head) or not head:
            raise
    for spectrum in chain(head, stream):
        if spectrum.index == index:
            return head, spectrum
    raise InputError(f"{path} has no spectrum {index}: its indexes are 0 to {spectrum.index}")
