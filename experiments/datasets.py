"""The test sets, and how each is sequenced."""

import os
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("MLSCORE_DATA", Path(__file__).parents[2] / "shared" / "data"))

# Options follow from the data's own description, never from trying them.
TEST_SETS: dict[str, dict[str, Any]] = {
    "hcd-human-qe": {},
    "hcd-human-2plus": {},
    "hcd-massivekb": {},
    "hcd-bacteria": {"fixed_mods": "none"},
    "trap-lcq": {},
    "trap-ltq": {},
    "trap-bsa": {"fixed_mods": "none", "variable_mods": ["Carbamidomethyl:C", "Oxidation:M"]},
    "qtof-micro": {},
    "qtof-qstar": {},
}


def data_file(part: str, name: str) -> Path:
    return DATA / part / f"{name}.mgf.gz"


def print_table(rows: list[dict[str, Any]]) -> None:
    """In Markdown, as docs/benchmarks.md has it."""
    cells = [[f"{x:.3f}" if isinstance(x, float) else str(x) for x in row.values()] for row in rows]
    for line in (list(rows[0]), ["---"] * len(rows[0]), *cells):
        print(f"| {' | '.join(line)} |")
    print()
