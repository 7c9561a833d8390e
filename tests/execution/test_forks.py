import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from examples.simulate import random_peptides, save, simulate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

START = """import os, signal, threading, time
from mlscore.errors import InputError
from mlscore.execution.forks import allow_forks, map_on_cores
home = os.getpid()
"""
IN_FORKS = "print(sum(x != home for x in map_on_cores(lambda _: os.getpid(), range(20), 2)))"


def python(program):
    return subprocess.run([sys.executable, "-c", START + program], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("before", "forked"),
    [
        ("allow_forks()", 18),
        ("", 0),
        ("allow_forks(); threading.Thread(target=time.sleep, args=[60], daemon=True).start()", 0),
        ("allow_forks(); import pydivsufsort", 0),
        ("allow_forks(); os.fork = lambda: open('')", 0),
    ],
    ids=["command", "library", "other thread", "OpenMP", "refused"],
)
def test_forks_work_only_where_they_are_safe_and_threads_elsewhere(before, forked):
    assert python(f"{before}\n{IN_FORKS}").stdout == f"{forked}\n"


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("raise InputError('bad peak')", "bad peak"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "a worker process was killed"),
    ],
)
def test_fault_in_a_fork_is_an_error_after_the_results_before_it(fault, said):
    done = python(f"""allow_forks()
def work(n):
    if n == 15:
        {fault}
    return n
try:
    for n in map_on_cores(work, range(20), 2):
        print(n, end=" ")
except InputError as error:
    print(error)""")
    assert done.stdout.startswith("0 1 2 3 4 5 6 7 8 9 ")
    assert said in done.stdout
    assert not done.stderr


def test_forks_end_with_a_parent_that_is_killed():
    program = """allow_forks()
def work(n):
    if n > 1:
        os.write(1, b"forked\\n")
        time.sleep(60)
list(map_on_cores(work, range(20), 2))"""
    command = [sys.executable, "-c", START + program]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        forks = psutil.Process(parent.pid).children()
        parent.kill()
        parent.stdout.read()  # ends once no fork holds the pipe
    assert len(forks) == 2
    time.sleep(0.2)
    for fork in forks:
        with suppress(psutil.NoSuchProcess):
            assert fork.status() == psutil.STATUS_ZOMBIE


@pytest.mark.slow
def test_command_gives_the_same_table_from_forks_as_from_one_thread(tmp_path):
    run = save(simulate(random_peptides(60, seed=3) * 2, seed=3), tmp_path / "run.mgf")
    program = """import sys
from mlscore.cli.main import run
from mlscore.stages.effort import EFFORTS
EFFORTS["normal"] = EFFORTS["normal"]._replace(batch_size=10)
os.register_at_fork(before=lambda: print("fork", file=sys.stderr))
sys.argv[1:] = ["sequence", {!r}, "--no-detect", "--open-mods", "--threads", "{}"]
run()"""
    alone, forked = (python(program.format(str(run), threads)) for threads in (1, 2))
    assert (alone.stderr.count("fork\n"), forked.returncode) == (0, 0)
    assert forked.stderr.count("fork\n") >= 4
    assert forked.stdout == alone.stdout
    assert alone.stdout.count("\tok\t") == 120
