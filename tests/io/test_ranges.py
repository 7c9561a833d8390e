"""A file that is read in ranges gives what it gives whole, or else it is not read so."""

from dataclasses import fields

import numpy as np
import pytest

from examples.simulate import random_peptides, save, simulate
from mlscore.io import ranges
from mlscore.io.ranges import RangeError, ranges_of
from mlscore.io.spectrum_sources import SpectrumFile
from mlscore.runs import reading
from mlscore.runs.inputs import Input
from mlscore.runs.reading import read_in_ranges
from mlscore.spectra.packing import packed_spectra, unpacked_spectra
from mlscore.spectra.spectrum import Spectrum
from tests.io.test_mzml import RUN, SCANS, scan

N = 60


@pytest.fixture(autouse=True)
def short_ranges(monkeypatch):
    monkeypatch.setattr(ranges, "RANGE_SCANS", 4)


@pytest.fixture
def mgf(tmp_path):
    return save(simulate(random_peptides(N, seed=1)), tmp_path / "run.mgf")


def mzml(folder, levels, count=None):
    scans = "\n".join(scan(n, level, level > 1) for n, level in enumerate(levels, 1))
    text = RUN.replace(SCANS, scans)
    text = text.replace("<spectrumList>", f'<spectrumList count="{count or len(levels)}">')
    (path := folder / "run.mzML").write_text(text)
    return path


def described(spectra):
    names = [field.name for field in fields(Spectrum) if field.name != "share_read"]
    return [{name: np.array(getattr(x, name)).tolist() for name in names} for x in spectra]


def read(path, cluster=None):
    return Input(0, [SpectrumFile(path)]).read(cluster)


def assert_ranges_give_the_whole(path):
    (whole, surveyed), (ranged, surveyed_apart) = read(path), read(path, map)
    assert len(ranged.ranges) >= 8
    assert ranged.reading == whole.reading
    assert described(surveyed_apart) == described(surveyed)
    for size, first in ((256, 0), (2, 0), (3, 11)):
        batches = [batch() for batch in ranged.batches(size, first)]
        assert (
            described(x for batch in batches for x in batch) == described(whole.spectra())[first:]
        )


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
def test_mgf_in_ranges_keeps_the_charge_of_its_head(mgf, ending):
    text = b"CHARGE=3+\n" + mgf.read_bytes().replace(b"CHARGE=2+\n", b"")
    mgf.write_bytes(text.replace(b"\n", ending))
    assert_ranges_give_the_whole(mgf)
    assert {x.charges for x in read(mgf, map)[1]} == {(3,)}


@pytest.mark.parametrize("cycle", [(2,), (1, 2, 2, 3, 2)])
def test_mzml_in_ranges_keeps_its_ms1_scans_and_its_numbers(tmp_path, cycle):
    assert_ranges_give_the_whole(mzml(tmp_path, cycle * (N // len(cycle))))


@pytest.mark.parametrize("is_too_large", [False, True])
def test_file_that_cores_share_is_parsed_once_unless_too_large_to_keep(
    mgf, monkeypatch, is_too_large
):
    whole, surveyed = read(mgf)
    monkeypatch.setattr(reading, "may_fork", lambda _: True)
    monkeypatch.setattr(reading, "_whole", None)
    if is_too_large:
        monkeypatch.setattr(reading, "_MAX_SPOOLED", 100)
    shared, surveyed_apart = Input(0, [SpectrumFile(mgf)]).read(cores=2)
    if not is_too_large:
        mgf.unlink()
    assert (shared.reading, bool(shared.ranges)) == (whole.reading, is_too_large)
    assert described(surveyed_apart) == described(surveyed)
    batches = [batch() for batch in shared.batches(7, 11)]
    assert described(x for batch in batches for x in batch) == described(whole.spectra())[11:]
    assert described(shared.spectra()) == described(whole.spectra())


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text[:-30],
        lambda text: text.replace(b"BEGIN IONS\nTITLE=simulated 31", b"CHARGE=3+\nBEGIN IONS\nX=1"),
        lambda text: text.replace(b"TITLE=simulated 31\n", b"12 garbled\n"),
    ],
    ids=["cut short", "a charge for later spectra", "a fault"],
)
def test_mgf_whose_ranges_would_differ_is_read_whole(mgf, change, monkeypatch):
    mgf.write_bytes(change(mgf.read_bytes()))
    assert ranges_of(mgf)
    assert read_in_ranges([SpectrumFile(mgf)], map) is None
    whole, _ = read(mgf)
    monkeypatch.setattr(reading, "may_fork", lambda _: True)
    shared, _ = Input(0, [SpectrumFile(mgf)]).read(cores=2)
    assert (shared.reading, described(shared.spectra())) == (
        whole.reading,
        described(whole.spectra()),
    )


def test_mzml_with_fewer_scans_than_it_promises_is_read_whole(tmp_path):
    path = mzml(tmp_path, [2] * N, count=N + 1)
    assert not read(path, map)[0].ranges


def test_range_of_a_file_that_has_changed_or_gone_is_refused(mgf):
    first, *_, last = ranges_of(mgf)
    mgf.write_bytes(mgf.read_bytes().replace(b"simulated 60", b"simulated 99"))
    assert first.scans().spectra
    with pytest.raises(RangeError):
        last.scans()
    mgf.unlink()
    with pytest.raises(RangeError):
        first.scans()


def test_small_file_has_no_ranges(tmp_path):
    assert not ranges_of(save(simulate(random_peptides(9, seed=1)), tmp_path / "run.mgf"))


def test_packed_spectra_come_back_as_they_were():
    spectra = [*simulate(["SAMPLEK", "PEPTLDER"]), Spectrum(fault="why", ms1_peaks=np.eye(2))]
    assert described(unpacked_spectra(packed_spectra(spectra))) == described(spectra)
    assert unpacked_spectra(packed_spectra([])) == []
