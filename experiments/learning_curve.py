"""How many spectra a new instrument needs:  python -m experiments.learning_curve

MALDI plays the new instrument: no shipped model has seen it. The base is told from the spectra.
"""

import tempfile
from pathlib import Path

import numpy as np

import mlscore
from experiments.datasets import data_file, print_table
from mlscore.io.spectra.mgf import write_mgf
from mlscore.io.spectrum_files import read_spectra
from mlscore.model.shipped import SHIPPED

SIZES = (50, 100, 200, 458)
SEEDS = (0, 1)  # each draws its own spectra


def recall(model: mlscore.Model | str) -> float:
    evaluation = mlscore.evaluate(data_file("test", "maldi"), model=model)
    return float(evaluation.sequencing["peptide_recall"][0])


def main() -> None:
    print_table([{name: recall(name) for name in SHIPPED}])
    spectra = list(read_spectra(data_file("train", "maldi")))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.mgf")
        for size in SIZES:
            results = []
            for seed in SEEDS:
                chosen = np.sort(np.random.default_rng(seed).permutation(len(spectra))[:size])
                with path.open("w", encoding="utf-8") as out:
                    write_mgf((spectra[row] for row in chosen), out)
                models = [mlscore.train(path, base=base, seed=seed) for base in (None, "auto")]
                results.append([recall(model) for model in models])
            afresh, adapted = np.mean(results, axis=0)
            rows.append({"Spectra": size, "Afresh": afresh, "Adapted": adapted})
    print_table(rows)


if __name__ == "__main__":
    main()
