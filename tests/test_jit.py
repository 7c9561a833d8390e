"""Kernels are compiled ahead, and give the same answers under NUMBA_DISABLE_JIT=1."""

import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import mlscore
from examples.simulate import as_fasta, random_peptides, save, simulate
from mlscore.jit import ahead
from mlscore.stages.candidates import mix
from training.kernel_list import kernel_list

# An integer that overflows only in plain Python gives this warning.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def run(tmp_path):
    return save(simulate(["SAMPLEVK"]), tmp_path / "run.mgf")


def test_hash_wraps_around_at_64_bits():
    assert mix(mix(0, 1), 2) == 4820549371842518076  # as compiled


def test_spectrum_is_sequenced(run):
    (row,) = mlscore.sequence(run, model="hcd").itertuples()
    assert row.peptide == "SAMPLEVK"
    assert row.confidence > 0.9


def test_spectrum_is_found_in_a_database(run, tmp_path):
    (fasta := tmp_path / "p.fasta").write_text(as_fasta([*random_peptides(12, 0), "SAMPLEVK"]))
    (row,) = mlscore.search(run, fasta, model="hcd").itertuples()
    assert (row.peptide, row.proteins) == ("SAMPLEVK", "simulated_2")


@pytest.mark.slow
def test_command_gives_the_compiled_answers_with_the_jit_off(cli, run):
    arguments = ("sequence", run, "--model", "hcd", "--top", "5")
    done = subprocess.run(
        [sys.executable, "-m", "mlscore", *arguments],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    plain, compiled = (
        pd.read_csv(io.StringIO(out), sep="\t") for out in (done.stdout, cli(*arguments)[1])
    )
    assert len(plain) == 5
    assert list(plain["peptide"]) == list(compiled["peptide"])
    assert list(plain["score"]) == pytest.approx(list(compiled["score"]), abs=0.01)
    assert "overflow" not in done.stderr


@pytest.mark.slow
def test_list_of_kernels_is_up_to_date():
    assert ahead.LIST.read_text() == kernel_list(), "run `python -m training.kernel_list`"


@pytest.mark.slow
def test_kernels_that_are_compiled_ahead_are_cached_once(tmp_path):
    listed = json.loads(ahead.LIST.read_bytes())["sequence"][-ahead._LEAST_MISSING :]
    script = (
        "import logging; from mlscore.jit import ahead; logging.basicConfig(level=logging.INFO);"
        f"ahead._listed = lambda _: {listed}; [ahead.compile_ahead('', 2) for _ in range(2)]"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (done.returncode, done.stderr.count(b"Compiling")) == (0, 1)
    cached = [file.name.split("-")[0] for file in tmp_path.rglob("*.nbc")]
    assert sorted(cached) == sorted(name for _, name, _ in listed)
