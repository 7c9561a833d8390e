import gzip
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlscore.errors import InputError
from mlscore.io.spectra.decimals import plain_runs
from mlscore.io.spectrum_files import read_spectra

ONE = "BEGIN IONS\nTITLE=café=1\nPEPMASS=500.25\nCHARGE=2+\n100.5 10\n200.5 20\nEND IONS\n"


def read(folder, content, name="run.mgf"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_spectra(folder / name))


@pytest.mark.parametrize(
    "content",
    [
        ONE,
        "\ufeff" + ONE,
        ONE.encode("utf-16"),
        ONE.encode("latin-1"),
        gzip.compress(ONE.encode(), mtime=0),  # the time would change the test's id
        ONE.replace("\n", "\r\n"),
        ONE.replace("\n", "\r"),
        ONE.lower().rstrip(),
        ONE.replace(".", ","),
        ONE.replace("2+", "+2"),
        ONE.replace("2+", "2.0"),
        ONE.replace("500.25\nCHARGE=2+", "500.25 1e5 2+"),
        ONE.replace(" 10\n", "\t1e1\t1+\n\n# comment\n"),
        "CHARGE=2+\n" + ONE.replace("CHARGE=2+\n", ""),
    ],
)
def test_dialects_read_as_the_clean_file_does(tmp_path, content):
    (spectrum,) = read(tmp_path, content)
    assert (spectrum.title, spectrum.precursor_mz, spectrum.charges) == ("café=1", 500.25, (2,))
    assert (list(spectrum.mz), list(spectrum.intensity)) == ([100.5, 200.5], [10, 20])


@pytest.mark.parametrize(("text", "charges"), [("", ()), ("0", ()), ("2+ and 3+", (2, 3))])
def test_charge_may_be_unknown_or_one_of_several(tmp_path, text, charges):
    assert read(tmp_path, ONE.replace("2+", text))[0].charges == charges


def test_broken_spectrum_costs_only_itself(tmp_path):
    spectra = read(tmp_path, ONE + ONE.replace("100.5 10", "100.5 ten") + ONE)
    assert [s.fault for s in spectra] == [None, "line 8: intensity 'ten' is not a number", None]


def test_cut_off_file_gives_its_whole_spectra_and_then_says_where(tmp_path):
    (tmp_path / "cut.mgf").write_text(ONE + ONE[:-12], "utf-8")
    spectra = read_spectra(tmp_path / "cut.mgf")
    assert next(spectra).fault is None
    with pytest.raises(InputError, match="cut off: the spectrum at line 8"):
        next(spectra)


@given(
    st.lists(
        st.lists(
            st.sampled_from(["PEPMASS=", "CHARGE=", "SCANS=", "1", "e9", " ", "\n", "x", "."]),
            max_size=12,
        ),
        min_size=1,
        max_size=4,
    )
)
def test_every_block_gives_one_spectrum(tmp_path_factory, bodies):
    text = "".join(f"BEGIN IONS\n{''.join(body)}\nEND IONS\n" for body in bodies)
    assert len(read(tmp_path_factory.getbasetemp(), text)) == len(bodies)


def test_msp_entry_takes_its_label_from_the_name_and_mods(tmp_path):
    entry = (
        "Name: ACM(O)K/2\nComment: Mods=2/1,C,Carbamidomethyl/2,M,Oxidation Parent=263.1\n"
        "Num peaks: 2\n100 1\n200 2\n"
    )
    (spectrum,) = read(tmp_path, entry, "library.msp")
    assert spectrum.peptide == "AC[Carbamidomethyl]M[Oxidation]K"
    assert (spectrum.precursor_mz, spectrum.charges, len(spectrum.mz)) == (263.1, (2,), 2)


@given(
    st.lists(
        st.from_regex(r"[0-9]{0,9}\.?[0-9]{0,9}(e1|,5|\.)?", fullmatch=True), min_size=2, max_size=2
    )
)
def test_quick_parser_gives_what_float_gives_or_declines(words):
    line = f" {words[0]}\t{words[1]}\n".encode()
    runs, columns = plain_runs(line)
    is_plain = all(re.fullmatch(r"\d{1,15}", x.replace(".", "", 1)) and x[0] != "." for x in words)
    assert runs == [[0, len(line), 0, 1]] * is_plain
    assert columns.T.tolist() == ([[float(word) for word in words]] if is_plain else [])


@pytest.mark.parametrize(
    ("line", "scan"),
    [
        ("SCANS=F1:12", 12),
        ("SCANS[0]=12\nSCANS[1]=14", 12),
        ("SCAN ID=12", 12),
        ("RAWSCANS=sn12", 12),
        ('TITLE=File: "a.raw"; SpectrumID: "3"; scans: "12"', 12),
        ("TITLE=RawFile: a FinneganScanNumber: 12", 12),
        ('TITLE=Locus:1.1.1.12.2 File:"a.wiff"', None),
        ("TITLE=merged=1 frame=2 scanStart=12", None),
    ],
)
def test_scan_number_is_found_in_each_converters_form(tmp_path, line, scan):
    assert read(tmp_path, ONE.replace("TITLE=café=1", line))[0].scan == scan


def test_first_of_several_precursors_is_taken(tmp_path):
    (spectrum,) = read(tmp_path, ONE.replace("100.5 10", "PEPMASS=655.3\nCHARGE=3+\n100.5 10"))
    assert (spectrum.precursor_mz, spectrum.charge) == (500.25, 2)
