"""On a real scheduler and workers, which these tests start on loopback."""

import json
import logging
import re
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from distributed import Client

import mlscore
from examples.simulate import as_fasta, random_peptides, save, simulate
from mlscore.execution import cluster as ours
from mlscore.io import ranges
from mlscore.runs.inputs import Input
from mlscore.runs.worker_files import MIN_FILES
from mlscore.stages.effort import EFFORTS

pytestmark = pytest.mark.slow

PEPTIDES = random_peptides(40, seed=40)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("dask"), []

    def start(*command):
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "dask", *command, *LOOPBACK],
                cwd=folder,
                stderr=subprocess.DEVNULL,
            )
        )
        return processes[-1]

    try:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        while not (file := folder / "address.json").exists() or not file.read_text().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(address=address, workers=workers, client=client, folder=folder)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def run(tmp_path):
    return save(simulate(PEPTIDES) * 8, tmp_path / "run.mgf")


def tasks_done(cluster):
    return sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("job", [mlscore.sequence, mlscore.search])
def test_results_are_the_local_ones(cluster, run, tmp_path, job):
    (fasta := tmp_path / "p.fasta").write_text(as_fasta(PEPTIDES[:30]))
    local, before = job(run, fasta=fasta, top=2), tasks_done(cluster)
    assert job(run, fasta=fasta, top=2, scheduler=cluster.address).equals(local)
    assert tasks_done(cluster) > before
    assert not cluster.client.list_datasets()


def test_second_pass_gives_the_local_results(cluster, run, tmp_path):
    (fasta := tmp_path / "p.fasta").write_text(as_fasta(PEPTIDES[:30]))
    options = {"homologs": fasta, "open_mods": True}
    local = mlscore.sequence(run, **options)
    assert local["homolog"].count() > len(local) / 2
    assert mlscore.sequence(run, **options, scheduler=cluster.address).equals(local)


@pytest.mark.parametrize("is_shared", [True, False])
def test_workers_read_ranges_of_a_file_that_they_have(cluster, run, monkeypatch, caplog, is_shared):
    monkeypatch.setattr(ranges, "RANGE_SCANS", 32)
    monkeypatch.chdir(run.parent)
    local = mlscore.sequence(name := run if is_shared else run.name)
    if is_shared:
        monkeypatch.setattr("mlscore.runs.inputs.read_here", None)
    with caplog.at_level(logging.INFO, "mlscore"):
        assert mlscore.sequence(name, scheduler=cluster.address).equals(local)
    assert ("its spectra are sent" in caplog.text) != is_shared


@pytest.mark.parametrize(("seconds", "sizes"), [([], [1] * 5), ([0.1, 1.1], [2, 2, 1]), ([0], [5])])
def test_quick_items_share_a_task(seconds, sizes):
    assert list(map(len, ours._bundled([b"item"] * 5, seconds))) == sizes


@pytest.fixture
def study(tmp_path):
    """Eight files, of which one is cut short and one is empty."""
    files = [
        save(simulate(PEPTIDES[n : n + 6]) * 3, tmp_path / f"{n}.mgf") for n in range(MIN_FILES)
    ]
    files[2].write_bytes(files[2].read_bytes()[:-200])
    files[4].write_text("")
    return files


def outcome(job, caplog, *arguments, **options):
    """The table, its settings, the error, and what was said."""
    caplog.clear()
    with caplog.at_level(logging.INFO, "mlscore"), pytest.raises(mlscore.IncompleteError) as error:
        job(*arguments, **options)
    once = ("Compiling", "Indexing")
    said = [re.sub(r"in [\d.]+ s", "", x) for x in caplog.messages if not x.startswith(once)]
    return error.value.result.to_csv(), error.value.result.attrs, str(error.value), said


@pytest.fixture
def sent(monkeypatch):
    """The files whose spectra this process reads to sequence them."""

    def noted(each, *how):
        names.append(each.sources[0].path.name)
        return real(each, *how)

    names, real = [], Input.read
    monkeypatch.setattr(Input, "read", noted)
    return names


@pytest.mark.parametrize("job", [mlscore.sequence, mlscore.search])
def test_workers_read_a_studys_files_and_give_the_local_results(
    cluster, study, tmp_path, job, caplog, sent
):
    (fasta := tmp_path / "p.fasta").write_text(as_fasta(PEPTIDES[:10]))
    options = {"fasta": fasta, "top": 2, "report": (report := tmp_path / "run.html")}
    options |= {"homologs": fasta} if job is mlscore.sequence else {}
    remote = outcome(job, caplog, study, scheduler=cluster.address, **options)
    assert (sent, report.exists()) == ([], True)
    assert remote == outcome(job, caplog, study, **options)


def test_file_that_workers_lack_or_have_otherwise_is_sent(
    cluster, study, tmp_path, caplog, sent, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (cluster.folder / "1.mgf").write_bytes(study[0].read_bytes())
    study[1], study[6] = "1.mgf", "6.mgf"
    *remote, said = outcome(mlscore.sequence, caplog, study, scheduler=cluster.address)
    assert sent == ["1.mgf", "6.mgf"]
    assert sum("a worker lacks this file" in line for line in said) == 2
    assert tuple(remote) == outcome(mlscore.sequence, caplog, study)[:3]


@pytest.mark.parametrize(("first", "then"), [(True, True), (True, False), (False, True)])
def test_study_resumes_with_or_without_a_cluster(
    cluster, study, tmp_path, caplog, monkeypatch, first, then
):
    def stop(record):
        if record.done > 60:
            raise KeyboardInterrupt

    out, journal = tmp_path / "out.tsv", tmp_path / "out.tsv.unfinished"
    first, then = (cluster.address if is_remote else None for is_remote in (first, then))
    unbroken = outcome(mlscore.sequence, caplog, study, out)
    caplog.set_level(logging.DEBUG, "mlscore.progress")
    monkeypatch.setattr(logging.getLogger("mlscore.progress"), "filters", filters := [stop])
    with pytest.raises(KeyboardInterrupt):
        mlscore.sequence(study, out, scheduler=first)
    filters.clear()
    journal.write_bytes(journal.read_bytes()[:-10])
    *resumed, said = outcome(mlscore.sequence, caplog, study, out, scheduler=then, resume=True)
    assert tuple(resumed) == unbroken[:3]
    assert "Resuming after 53 spectra" in said


def test_simulated_spectra_are_the_local_ones(cluster, labelled, tmp_path):
    before, local, remote = tasks_done(cluster), tmp_path / "local.mgf", tmp_path / "remote.mgf"
    mlscore.simulate(labelled, local, n=300)
    mlscore.simulate(labelled, remote, n=300, scheduler=cluster.address)
    assert remote.read_bytes() == local.read_bytes()
    assert tasks_done(cluster) > before


def test_training_gives_the_local_model(cluster, labelled, small_model):
    before = tasks_done(cluster)
    assert mlscore.train(labelled, scheduler=cluster.address).id == small_model.id
    assert tasks_done(cluster) > before


def test_model_goes_to_each_worker_once(cluster, run, example):
    def count_fetches(dask_worker):
        def counted(self, name):
            dask_worker.fetched.append(len(content := real(self, name)))
            return content

        dask_worker.fetched, real = [], Client.get_dataset
        Client.get_dataset = counted

    cluster.client.run(count_fetches)
    mlscore.sequence([run, example, run], scheduler=cluster.address)
    trees = mlscore.load_model("hcd").submodels.trees.values()
    size = sum(len(saved) for own in trees for saved in own.saved)
    fetched = cluster.client.run(lambda dask_worker: sum(dask_worker.fetched))
    assert [size < own < 1.2 * size for own in fetched.values()] == [True, True]


def test_worker_with_other_code_of_the_same_version_is_refused(monkeypatch):
    wanted = ours._release()
    monkeypatch.setattr(ours, "_code_digest", lambda _: "another")
    with pytest.raises(ImportError, match=r"one has .*another"):
        ours._work(wanted, "client", "function", b"")


def test_worker_of_another_version_is_refused(cluster, run, monkeypatch):
    monkeypatch.setattr(ours, "version", lambda _: "99")
    with pytest.raises(mlscore.InputError, match=r"every worker needs mlscore 99\+\w+: one has"):
        mlscore.sequence(run, scheduler=cluster.address)


def test_killed_worker_loses_nothing_and_repeats_nothing(cluster, tmp_path, caplog, monkeypatch):
    def kill(record):
        if record.done == 2 * EFFORTS["normal"].batch_size:
            held = cluster.client.has_what().values(), cluster.client.processing().values()
            busy.extend(bool(done or doing) for done, doing in zip(*held, strict=True))
            cluster.workers[0].kill()

    run, busy = save(simulate(PEPTIDES) * 40, tmp_path / "run.mgf"), []
    local = mlscore.sequence(run)
    caplog.set_level(logging.DEBUG, "mlscore.progress")
    monkeypatch.setattr(logging.getLogger("mlscore.progress"), "filters", [kill])
    assert mlscore.sequence(run, scheduler=cluster.address).equals(local)
    assert (busy, len(cluster.client.nthreads())) == ([True, True], 1)


def test_scheduler_that_is_not_there_is_named(cli, example, monkeypatch):
    monkeypatch.setattr(ours, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        code, _, log = cli("sequence", example, "--scheduler", address)
    assert (code, f"cannot reach a Dask scheduler at '{address}'" in log) == (2, True)
