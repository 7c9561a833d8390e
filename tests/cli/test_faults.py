"""What goes wrong around a run: its caches, its disk, its user."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mlscore
from mlscore.io.output import only_writer
from mlscore.runs.run import Run
from mlscore.trees import boosting

pytestmark = pytest.mark.slow

KERNEL = (
    "import numpy as np; from mlscore.arrays import _count_better as k;"
    "print(k(np.array([1., 2.]), np.array([0, 2])), len(k.stats.cache_hits))"
)


def in_a_process(**environment):
    """A small kernel's answer, and whether it came from the cache."""
    clean = {name: x for name, x in os.environ.items() if not name.startswith("NUMBA_")}
    given = clean | {name: str(value) for name, value in environment.items()}
    done = subprocess.run([sys.executable, "-c", KERNEL], env=given, capture_output=True, text=True)
    return done.stdout.strip() or done.stderr


def test_damaged_kernel_cache_is_rebuilt_and_then_used(tmp_path):
    assert in_a_process(NUMBA_CACHE_DIR=tmp_path) == "[1 0] 0"
    for damage in (lambda x: x[:20], lambda x: x[:2000] + bytes(64) + x[2064:]):
        (file,) = tmp_path.rglob("*.nbc")
        file.write_bytes(damage(file.read_bytes()))
        assert in_a_process(NUMBA_CACHE_DIR=tmp_path) == "[1 0] 0"
    # It also serves a copy of the code that has another place and date.
    shutil.copytree(Path(mlscore.__file__).parent, tmp_path / "mlscore", copy_function=shutil.copy)
    elsewhere = {"PYTHONPATH": tmp_path, "PYTHONSAFEPATH": 1}
    assert in_a_process(NUMBA_CACHE_DIR=tmp_path, **elsewhere) == "[1 0] 1"


def test_kernels_are_cached_in_the_temporary_folder_if_not_at_home(tmp_path):
    (home := tmp_path / "home").touch()  # no folder can be made under a file, even by root
    places = {"HOME": home, "XDG_CACHE_HOME": home, "TMPDIR": tmp_path}
    assert [in_a_process(**places) for _ in range(2)] == ["[1 0] 0", "[1 0] 1"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_full_disk_on_stdout_gives_one_line(example):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "mlscore", "sequence", example]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("\nerror: cannot write the output: No space left on device\n")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--version >&-", "error: cannot write the output: Bad file descriptor\n"),
        ("sequence --top 1 --top 2 2>/dev/full", ""),
    ],
)
def test_closed_stdout_and_full_stderr_give_no_traceback(words, said):
    command = ["sh", "-c", f'"$0" -m mlscore {words}', sys.executable]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, said)


def test_termination_leaves_no_draft(tmp_path):
    program = """import os, pathlib, signal
from mlscore.cli import main
from mlscore.io.output import write_whole
def writing():
    with write_whole(pathlib.Path("a.tsv")):
        print(len(os.listdir()), flush=True)
        signal.raise_signal(signal.SIGTERM)
main.main = writing
main.run()"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.stdout, list(tmp_path.iterdir())) == (b"1\n", [])


@pytest.fixture
def interruptible():
    """A job that a shell has put in the background starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_waits_until_xgboost_has_its_table(monkeypatch):
    tables = boosting._Tables([], None)

    def interrupted(input_data):
        signal.raise_signal(signal.SIGINT)
        input_data(data=np.zeros((2, 1)))
        calls.append(1)
        return len(calls) % 2 == 1

    calls = []
    monkeypatch.setattr(tables, "next", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tables.binned(16)
    assert len(calls) > 1


def test_ctrl_c_says_how_to_resume_and_that_works(cli, example, tmp_path, monkeypatch, batch_size):
    batch_size(4)
    advance, command = Run.advance, ("sequence", example, "-o", tmp_path / "a.tsv")

    def interrupted(*arguments):
        advance(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Run, "advance", interrupted)
        code, _, said = cli(*command)
    assert (code, "Stopped after 4 spectra. The same command with --resume" in said) == (130, True)
    assert "Resuming after 4 spectra" in cli(*command, "--resume")[2]


def test_second_run_to_one_output_is_refused_while_the_first_lives(example, tmp_path):
    with only_writer(tmp_path / "a.tsv"), pytest.raises(mlscore.InputError, match="another run"):
        mlscore.sequence(example, tmp_path / "a.tsv")
    assert len(mlscore.sequence(example, tmp_path / "a.tsv")) == 12
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tsv", "a.tsv.json"]


def test_folder_names_whatever_it_passes_over(cli, example, tmp_path):
    (tmp_path / "a.mgf").write_bytes(example.read_bytes())
    (tmp_path / "more").mkdir()
    for name in (others := ["a.raw", "b.wiff", "c.mgf.zip", "results.tsv"]):
        (tmp_path / name).write_text("x")
    code, out, said = cli("sequence", tmp_path)
    assert (code, out.count("\n")) == (0, 13)
    assert all(f"passing over {name} (" in said for name in [*others, "more"])
