import base64
import gzip
import zlib

import numpy as np
import pytest

from mlscore.errors import InputError
from mlscore.io.spectrum_files import read_spectra


def term(number, name, value="", more=""):
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="{name}" value="{value}" {more}/>'


def array(values, kind):
    packed = base64.b64encode(zlib.compress(np.array(values, "<f4").tobytes())).decode()
    terms = term(1000521, "32-bit float") + term(1000574, "zlib compression") + kind
    return f"<binaryDataArray>{terms}<binary>{packed}</binary></binaryDataArray>"


def scan(number, level, precursor=True):
    time = term(1000016, "scan start time", 1.5, 'unitName="minute"')
    ion = term(1000744, "selected ion m/z", 500.25) + term(1000041, "charge state", 2)
    selected = f"<selectedIonList><selectedIon>{ion}</selectedIon></selectedIonList>"
    arrays = array([100.5, 200.5], term(1000514, "m/z array")) + array(
        [1, 2], term(1000515, "intensity array")
    )
    return (
        f'<spectrum index="{number - 1}" id="scan={number}" defaultArrayLength="2">'
        f"{term(1000511, 'ms level', level)}<scanList><scan>{time}</scan></scanList>"
        + (f"<precursorList><precursor>{selected}</precursor></precursorList>" if precursor else "")
        + f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


SCANS = scan(1, 1, False) + scan(2, 2) + scan(3, 3) + scan(4, 2, False)
RUN = (
    '<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">'
    f"<run><spectrumList>{SCANS}</spectrumList></run></mzML>"
)


@pytest.mark.parametrize(("name", "pack"), [("run.mzML", bytes), ("RUN.MZML.GZ", gzip.compress)])
def test_only_tandem_scans_are_read(tmp_path, name, pack):
    (tmp_path / name).write_bytes(pack(RUN.encode()))
    first, second = read_spectra(tmp_path / name)
    assert (first.index, first.scan, first.retention_time) == (0, 2, 90.0)
    assert (first.precursor_mz, first.charges, list(first.mz)) == (500.25, (2,), [100.5, 200.5])
    assert (second.index, second.scan, second.precursor_mz) == (1, 4, None)


def test_cut_off_file_gives_the_scans_before_the_cut(tmp_path):
    (tmp_path / "cut.mzML").write_text(RUN[:-200])
    spectra = read_spectra(tmp_path / "cut.mzML")
    assert next(spectra).scan == 2
    with pytest.raises(InputError, match="cut off"):
        next(spectra)


def test_real_run_has_the_published_number_of_spectra(shared):
    assert sum(1 for _ in read_spectra(shared / "runs" / "hek293.mzML.gz")) == 321
