"""A result that is several tables."""

import json
from typing import Any

import pandas as pd


def as_records(result: object) -> dict[str, list[dict[str, Any]]]:
    """Each table of a dataclass as JSON has it, with None for NaN."""
    return {
        name: json.loads(table.to_json(orient="records", double_precision=15))
        for name, table in vars(result).items()
    }


def as_text(title: str, table: pd.DataFrame) -> str:
    return f"{title}\n{table.to_string(index=False, float_format='{:.3f}'.format, na_rep='-')}"
