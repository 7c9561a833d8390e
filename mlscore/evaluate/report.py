"""An evaluation as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from mlscore.evaluate.evaluation import Evaluation, readable_tables
from mlscore.evaluate.plots import plots


def _as_image(figure: Figure) -> str:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def _as_cell(value: Any) -> str:
    return "-" if pd.isna(value) else f"{value:.3f}" if isinstance(value, float) else str(value)


def html_report(evaluation: Evaluation, settings: Mapping[str, Any]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mlscore.evaluate", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"image": _as_image, "cell": _as_cell}
    files = [
        {
            "first": own.sequencing.iloc[0],
            "plots": list(plots(own)),
            "tables": readable_tables(own),
        }
        for own in map(evaluation.of_file, evaluation.sequencing["file"].unique())
    ]
    page = templates.get_template("report.html")
    return page.render(files=files, settings=settings, version=version("mlscore"))
