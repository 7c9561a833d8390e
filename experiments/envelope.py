"""What the MS1 isotope envelope is worth:  python -m experiments.envelope

The runs are model-labelled, by mlscore's database search without their MS1 scans. Few of
their precursors are wrong, so each is also moved up by one and by two isotopes, as an instrument
would that picked another peak of the envelope.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import mlscore
from experiments.datasets import DATA, print_table
from mlscore.chem.masses import ISOTOPE_STEP
from mlscore.chem.notation import parse_peptide
from mlscore.stages.parent_mass.ranking import RIGHT_PARENT_MASS

# Each run's proteins, and the FDR of its labels. The second has too few matches to reach 1%.
RUNS = {
    "hek293.mzML.gz": ("human-swissprot-partial", 0.01),
    "bsa.mzML.gz": ("bsa-and-sorangium", 0.05),
}


def measured(name: str, proteins: str, fdr: float) -> list[dict[str, Any]]:
    spectra = list(mlscore.read_spectra(DATA / "runs" / name))
    bare = [replace(spectrum, ms1_peaks=None) for spectrum in spectra]
    matches = mlscore.search(bare, DATA / "proteins" / f"{proteins}.fasta.gz")
    (record,), matches = matches.attrs["files"], matches[matches["q_value"] <= fdr]
    labels = [parse_peptide(text) for text in matches["peptide"]]
    masses = np.array([label.mass for label in labels])
    true_steps = matches["isotope_error"].to_numpy(int)

    def right(given: list[mlscore.Spectrum], steps: int | None) -> float:
        moves = (steps - true_steps if steps else 0 * true_steps) * ISOTOPE_STEP / matches["charge"]
        moved = [
            replace(given[index], precursor_mz=given[index].precursor_mz + move)
            for index, move in zip(matches["spectrum_index"], moves, strict=True)
        ]
        found = mlscore.precursor(
            moved, model=record["model"], precursor_tolerance=record["precursor_tolerance"]
        )
        return float(np.mean(np.abs(found["neutral_mass"] - masses) < RIGHT_PARENT_MASS))

    return [
        {"Run": name, "Spectra": len(labels), "Precursor": how}
        | {"Without MS1": right(bare, steps), "With": right(spectra, steps)}
        for how, steps in (("as recorded", None), ("+1", 1), ("+2", 2))
    ]


if __name__ == "__main__":
    print_table([row for name, how in RUNS.items() for row in measured(name, *how)])
