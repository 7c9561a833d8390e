"""An evaluation as one HTML page that needs no other file."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import pandas as pd

from mlscore.evaluate.evaluation import Evaluation, readable_tables
from mlscore.evaluate.plots import plots
from mlscore.pictures.style import page_templates


def _as_cell(value: Any) -> str:
    return "-" if pd.isna(value) else f"{value:.3f}" if isinstance(value, float) else str(value)


def html_report(evaluation: Evaluation, settings: Mapping[str, Any]) -> str:
    templates = page_templates()
    templates.filters["cell"] = _as_cell
    files = [
        {
            "first": own.sequencing.iloc[0],
            "plots": list(plots(own)),
            "tables": readable_tables(own),
        }
        for own in map(evaluation.of_file, evaluation.sequencing["file"].unique())
    ]
    page = templates.get_template("evaluate/report.html")
    return page.render(files=files, settings=settings, version=version("mlscore"))
