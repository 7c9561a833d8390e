"""Accuracy of the shipped models on the test sets:  python -m experiments.accuracy"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import mlscore
from experiments.datasets import TEST_SETS, data_file, print_table
from mlscore.io.mgf import write_mgf
from mlscore.io.spectrum_files import read_spectra


def charge_accuracy(path: Path, options: dict[str, Any]) -> float:
    """With the charges taken out of the file."""
    spectra = list(read_spectra(path))
    with tempfile.TemporaryDirectory() as folder:
        stripped = Path(folder, "stripped.mgf")
        with stripped.open("w", encoding="utf-8") as out:
            write_mgf((replace(spectrum, charges=()) for spectrum in spectra), out)
        inferred = mlscore.precursor(stripped, **options)["charge"]
    return float(np.mean([(z,) == s.charges for z, s in zip(inferred, spectra, strict=True)]))


def main() -> None:
    peptides, masses = [], []
    for name, options in TEST_SETS.items():
        path = data_file("test", name)
        found = mlscore.evaluate(path, scorers=["learned", "hand-tuned"], **options)
        table = found.sequencing.set_index(["scorer", "rescoring"])
        recall, default = table["peptide_recall"].to_dict(), table.iloc[0]
        uncorrected = mlscore.evaluate(path, precursor_method="none", **options).sequencing
        peptides.append(
            {
                "Set": name,
                "Spectra": default["spectra"],
                "Model": default["model"],
                "Peptide recall": recall["learned", True],
                "Residue recall": default["residue_recall"],
                "Hand-tuned nodes": recall["hand-tuned", True],
                "Learned nodes, no rescoring": recall["learned", False],
                "Hand-tuned nodes, no rescoring": recall["hand-tuned", False],
                "No parent-mass correction": uncorrected["peptide_recall"][0],
            }
        )
        methods = found.precursors.set_index("method")
        masses.append(
            {"Set": name}
            | {str(method): top for method, top in methods["top_1"].items()}
            | {
                "learned, top 3": methods["top_3"]["learned"],
                "Charge": charge_accuracy(path, options),
            }
        )
    print_table(peptides)
    print_table(masses)


if __name__ == "__main__":
    main()
