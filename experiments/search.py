"""Database search beside Comet:  python -m experiments.search [PART...]

The parts are the functions below. Run nothing else meanwhile. Linux only.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mlscore
from experiments.comet import comet
from experiments.commands import cost_of, saved
from experiments.datasets import DATA, TEST_SETS, data_file, labelled_run, print_table
from experiments.hiding import YEAST, hide, is_label
from mlscore.database.index import build_index
from mlscore.io.fasta import read_fasta
from mlscore.io.spectrum_files import read_spectra

FDR = 0.01
SORANGIUM = DATA / "proteins" / "bsa-and-sorangium.fasta.gz"
COMET_STRIDE = 12  # with no enzyme, Comet gets every so many spectra
COMET_NO_ENZYME = {
    "search_enzyme_number": 0,
    "peptide_mass_tolerance": 3.0,
    "peptide_mass_units": 0,
    "precursor_tolerance_type": 0,
    "isotope_error": 0,
    "add_C_cysteine": 0.0,
    "variable_mod02": "57.021464 C 0 3 -1 0 0 0.0",
}
COMET_HCD = {"fragment_bin_tol": 0.02, "fragment_bin_offset": 0.0, "theoretical_fragment_ions": 0}
# The last two have under 100 matches, and cannot reach 1%.
WHOLE_RUNS = (
    ("bsa-hcd.mgf.gz", "contaminants", "trypsin", FDR),
    ("bsa-hcd.mgf.gz", "contaminants", "semi-trypsin", FDR),
    ("hek293.mzML.gz", "human-swissprot-partial", "trypsin", FDR),
    ("ecoli.mzML", "ecoli", "trypsin", 0.05),
    ("bsa.mzML.gz", "bsa-and-sorangium", "trypsin", 0.05),
)
SMALL_RUNS = 50


def searched(path: Path, fasta: Path, **options: Any) -> tuple[pd.DataFrame, float]:
    started = time.perf_counter()
    return mlscore.search(path, fasta, **options), time.perf_counter() - started


def no_enzyme(folder: Path) -> None:
    options: dict[str, Any]
    examples, options = (
        labelled_run("trap-bsa").examples,
        TEST_SETS["trap-bsa"] | {"enzyme": "none"},
    )
    few = examples[::COMET_STRIDE]
    few_path = saved([example.spectrum for example in few], folder / "few.mgf")
    mlscore.search(few_path, SORANGIUM, **options)  # compiles, and indexes
    path = data_file("test", "trap-bsa")
    trials = {
        "mlscore": (examples, *searched(path, SORANGIUM, **options)),
        "`--match-score fixed`": (
            examples,
            *searched(path, SORANGIUM, match_score="fixed", **options),
        ),
        "`--match-score sequest --scorer hand-tuned`": (
            examples,
            *searched(path, SORANGIUM, match_score="sequest", scorer="hand-tuned", **options),
        ),
        "mlscore, on Comet's sample": (few, *searched(few_path, SORANGIUM, **options)),
        "Comet": (few, *comet([e.spectrum for e in few], SORANGIUM, **COMET_NO_ENZYME)),
    }
    print_table(
        [
            {
                "Search": name,
                "Spectra": len(labelled),
                "Top match is the label": is_label(table, labelled).sum() / len(labelled),
                "Accepted": _accepted(table, FDR),
                "Wrong among them": (~is_label(table[table["q_value"] <= FDR], labelled)).sum(),
                "Spectra/s": f"{len(labelled) / seconds:.2f}",
            }
            for name, (labelled, table, seconds) in trials.items()
        ]
    )


def _accepted(table: pd.DataFrame, rate: float) -> int:
    return int((table["q_value"] <= rate).sum())


def whole_runs(_: Path) -> None:
    """The median of three turns, without start-up: each search is run once before."""
    rows = []
    for name, proteins, enzyme, rate in WHOLE_RUNS:
        path, fasta = DATA / "runs" / name, DATA / "proteins" / f"{proteins}.fasta.gz"
        spectra, is_hcd = list(read_spectra(path)), "hcd" in name or "hek" in name
        settings = COMET_HCD if is_hcd else {}
        fixed = mlscore.search(path, fasta, enzyme=enzyme, match_score="fixed")
        turns = []
        for _repeat in range(3):
            ours, taken = searched(path, fasta, enzyme=enzyme)
            theirs, they_took = comet(
                spectra, fasta, num_enzyme_termini=2 - ("semi" in enzyme), **settings
            )
            turns.append((taken, they_took, taken / they_took))
        seconds, their_seconds, ratio = np.median(turns, axis=0)
        rows.append(
            {"Run": name, "Proteins": proteins, "Enzyme": enzyme, "FDR": f"{rate:.0%}"}
            | {"mlscore": _accepted(ours, rate), "`fixed`": _accepted(fixed, rate)}
            | {"Comet": _accepted(theirs, rate)}
            | {"mlscore, s": f"{seconds:.1f}", "Comet, s": f"{their_seconds:.1f}"}
            | {"Against Comet": f"{ratio:.2f}"}
        )
    print_table(rows)


def wrong_proteins(_: Path) -> None:
    """Small runs of human spectra, against E. coli's proteins."""
    spectra, fasta = (
        list(read_spectra(data_file("test", "hcd-human-qe"))),
        DATA / "proteins" / "ecoli.fasta.gz",
    )
    accepting = 0
    for rng in map(np.random.default_rng, range(SMALL_RUNS)):
        run = [
            spectra[row] for row in rng.choice(len(spectra), rng.integers(20, 150), replace=False)
        ]
        accepting += bool(_accepted(mlscore.search(run, fasta, model="hcd", detect=False), FDR))
    print_table([{"Runs": SMALL_RUNS, "That accept a match": accepting}])


def scaling(folder: Path) -> None:
    """The larger database is yeast's, and nine copies with each protein shuffled."""
    rng, proteins = np.random.default_rng(0), [p.sequence.rstrip("*") for p in read_fasta(YEAST)]
    with (folder / "tenfold.fasta").open("w") as out:
        for copy, protein in ((copy, protein) for copy in range(10) for protein in proteins):
            letters = np.frombuffer(protein.encode(), np.uint8)
            shuffled = rng.permutation(letters).tobytes().decode() if copy else protein
            out.write(f">protein_{out.tell()}\n{shuffled}\n")
    path = saved([e.spectrum for e in labelled_run("trap-lcq").examples[::2]], folder / "run.mgf")
    mlscore.search(path, SORANGIUM, enzyme="none")  # compiles
    os.environ["MLSCORE_CACHE"], rows = str(folder), []
    for fasta in (YEAST, folder / "tenfold.fasta"):
        _, peak = cost_of("search", path, "--fasta", fasta, "--enzyme", "none")
        started = time.perf_counter()
        residues = len(build_index(fasta).letters)
        row = {"Residues": f"{residues:,}", "Indexing, s": f"{time.perf_counter() - started:.1f}"}
        table, seconds = searched(path, fasta, enzyme="none")
        rows.append(row | {"Peak MB": peak, "ms a spectrum": round(1000 * seconds / len(table))})
    print_table(rows)


def true_fdr(folder: Path) -> None:
    rows = []
    for name, options in TEST_SETS.items():
        examples = labelled_run(name).examples
        backbones, row = sorted({e.peptide.backbone for e in examples}), {"Set": name}
        for column, step in (("All hidden", 1), ("Half left out", 2)):
            fasta = hide(backbones[::step], folder / "hidden.fasta")
            table = mlscore.search(data_file("test", name), fasta, **options)
            right = is_label(table[table["q_value"] <= FDR], examples)
            counts = f"{sum(~right)} of {len(right)} ({sum(~right) / max(len(right), 1):.1%})"
            row[column] = counts if len(right) else "too few for 1%"
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (no_enzyme, whole_runs, scaling, true_fdr, wrong_proteins)
    }
    with tempfile.TemporaryDirectory() as temporary:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(temporary))
