import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from psims.controlled_vocabulary import OBOCache
from pyteomics import mztab, pepxml

import mlscore
from examples.simulate import ORBITRAP, as_fasta, save, simulate
from mlscore.chem.notation import parse_peptide
from mlscore.io import results
from mlscore.io.psms import read_psms
from mlscore.io.psms.joining import join

pytestmark = pytest.mark.slow

PSI_MS = "http://purl.obolibrary.org/obo/ms/psi-ms.obo"  # the key of the copy that psims ships
PEPTIDES = ["[Acetyl]-FAM[Oxidation]PLEVK", "GAC[Carbamidomethyl]DEFHR", "TWNES[+12.3456]LHK"]
TITLES = ['=1+1,"a"', "one\ttwo\x0bthree", "@<b>é</b>"]
OPTIONS = {"variable_mods": ["Oxidation:M", "Acetyl:N-term", "+12.3456:S"], "model": "hcd"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    spectra = simulate(PEPTIDES, ORBITRAP._replace(ions={"y": (1.0, 100.0), "b": (1.0, 40.0)}))
    path = save(
        [*spectra, replace(spectra[0], precursor_mz=None)],
        tmp_path_factory.mktemp("a") / "my run.mgf",
    )
    text = path.read_text("utf-8")
    for number, title in enumerate(TITLES, 1):
        text = text.replace(f"simulated {number}", title, 1)
    path.write_text(text, "utf-8")
    path.with_name("p.fasta").write_text(as_fasta(PEPTIDES) + ">other\nKGACDEFHRK\n")
    return path


@pytest.fixture
def written(run, tmp_path):
    def write(name, **options):
        mlscore.sequence(run, tmp_path / name, **OPTIONS, **options)
        return tmp_path / name

    return write


def test_tsv_row_is_one_line_with_one_tab_between_fields(written):
    lines = written("a.tsv").read_text("utf-8").splitlines()
    assert [line.count("\t") for line in lines] == [16] * 5
    assert "one two three" in lines[2]


@pytest.mark.parametrize("name", ["a.CSV", "a.tsv"])
def test_spreadsheet_gets_no_formula_and_we_read_the_title_as_it_was(written, name):
    titles = pd.read_csv(path := written(name), sep="," if "CSV" in name else "\t")["title"]
    assert list(titles[:3]) == ["'" + TITLES[0], "one two three", "'" + TITLES[2]]
    assert [psm.title for psm in read_psms(path)][::2] == TITLES[::2]


@pytest.mark.parametrize(
    "name", ["tsv", "csv", "parquet", "mztab", "peaks.csv", "benchmark.csv", "proteobench.csv"]
)
def test_whatever_is_written_reads_back_as_the_answers_to_its_spectra(run, written, name):
    joined = join(run, mlscore.read_spectra(run), read_psms(written(f"a.{name}")), as_labels=False)
    assert [spectrum.index for spectrum, _ in joined] == [0, 1, 2]
    for (_, (psm,)), true in zip(joined, map(parse_peptide, PEPTIDES), strict=True):
        assert parse_peptide(psm.peptide).residue_masses == pytest.approx(
            true.residue_masses, abs=0.01
        )


def test_proteobench_gets_a_scan_and_a_list_of_scores(written):
    first = pd.read_csv(written("a.csv", format="proteobench")).iloc[0]
    assert (first["spectrum_id"], first["sequence"]) == ("scan=1", "[UNIMOD:1]-FAM[UNIMOD:35]PLEVK")
    assert len(json.loads(first["aa_scores"])) == 9


def test_spectra_are_named_by_their_files_ids_and_places(run, tmp_path):
    ids = [f"sample=1 period=1 cycle={n} experiment=2" for n in (1, 2, 3)]
    spectra = [
        replace(spectrum, scan=None, native_id=ids[n], file_position=2 * n + 1, file="Run.mzML")
        for n, spectrum in enumerate(list(mlscore.read_spectra(run))[:3])
    ]
    table = mlscore.sequence(spectra, tmp_path / "a.mztab", **OPTIONS)
    assert re.findall(r"ms_run\[1\]:([^\t]*)", (tmp_path / "a.mztab").read_text("utf-8")) == ids
    assert "native_id" not in table
    mlscore.search(spectra, run.with_name("p.fasta"), tmp_path / "a.pep.xml", **OPTIONS)
    psms = read_psms(tmp_path / "a.pep.xml")
    assert [(psm.native_id, psm.scan) for psm in psms] == list(zip(ids, (2, 4, 6), strict=True))
    assert 'raw_data=".mzML"' in (tmp_path / "a.pep.xml").read_text("utf-8")


def test_parquet_keeps_the_table_and_its_settings(run, written):
    table = pd.read_parquet(written("a.parquet"))
    pd.testing.assert_frame_equal(table, mlscore.sequence(run, **OPTIONS))
    assert (list(table["title"][:3]), table.attrs["files"][0]["model"]) == (TITLES, "hcd")


def test_mztab_is_read_by_pyteomics_and_by_us(written):
    path = written("a.mzTab")
    with path.open(encoding="utf-8") as text:
        theirs = mztab.MzTab(text)
    psms = theirs.spectrum_match_table
    assert (theirs.version, theirs.mode, theirs.type) == ("1.0.0", "Summary", "Identification")
    assert any("model = hcd" in str(value) for value in theirs.metadata.values())
    assert list(psms["spectra_ref"]) == [f"ms_run[1]:index={n}" for n in range(3)]
    assert list(psms["modifications"]) == [
        "0-UNIMOD:1,3-UNIMOD:35",
        "3-UNIMOD:4",
        "5-CHEMMOD:+12.3456",
    ]
    assert list(psms["opt_global_cv_MS:1003169_proforma_peptidoform_sequence"]) == PEPTIDES
    terms = OBOCache(enabled=False, use_remote=False).load(PSI_MS)
    assert "[CHEMMOD, CHEMMOD:+12.3456, unknown modification, ]" in path.read_text("utf-8")
    for accession, name in re.findall(r"\[MS, (MS:\d+), ([^,]+),", path.read_text("utf-8")):
        assert terms[accession].name == name
    assert [psm.spectrum_index for psm in read_psms(path)] == [0, 1, 2]


def test_peaks_csv_has_what_stitch_reads_at_each_position(written):
    _, *rows = (line.split(",") for line in written("a.peaks.csv").read_text().splitlines())
    assert [row[3] for row in rows] == [
        "F(+42.01)AM(+15.99)PLEVK",
        "GAC(+57.02)DEFHR",
        "TWNES(+12.35)LHK",
    ]
    assert [row[4] for row in rows] == ["F1:0", "F1:1", "F1:2"]  # an MGF's positions
    for row in rows:
        assert (len(row), row[13]) == (20, "0")  # any other constant area would give Stitch NaN
        assert all(row[at].isdigit() for at in (6, 7, 10))
        assert all(re.fullmatch(r"-?[\d.]+", row[at]) for at in (9, 11, 13, 14, 15))
        assert len([int(x) for x in row[17].split(" ")]) == sum(map(str.isupper, row[3]))


def test_benchmark_csv_has_a_score_for_each_token(written):
    with written("outputs.csv", format="benchmark").open() as text:
        first, *_ = rows = list(csv.DictReader(text))
    assert first["sequence"] == "[UNIMOD:1]-FAM[UNIMOD:35]PLEVK"
    assert [len(row["aa_scores"].split(",")) for row in rows] == [9, 8, 8]
    assert [row["spectrum_id"] for row in rows] == [f"my run:{n}" for n in range(3)]


def test_pepxml_is_read_by_pyteomics_and_gives_training_its_labels(run, tmp_path):
    path = tmp_path / "a.pep.xml"
    mlscore.search(run, run.with_name("p.fasta"), path, **OPTIONS)
    with pepxml.PepXML(str(path), read_schema=False, use_index=False) as queries:
        hits = [query["search_hit"][0] for query in queries]
    assert [entry["protein"] for entry in hits[1]["proteins"]] == ["simulated_1", "other"]
    assert [str(parse_peptide(psm.peptide)) for psm in read_psms(path)] == PEPTIDES


def test_output_appears_whole_or_not_at_all(run, tmp_path, monkeypatch):
    def fail(tables, about, out):
        out.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(results.FORMATS, "tsv", results.Format((".tsv",), fail))
    (tmp_path / "a.tsv").write_text("earlier")
    with pytest.raises(mlscore.IncompleteError, match="No space") as error:
        mlscore.sequence(run, tmp_path / "a.tsv")
    assert len(error.value.result) == 4
    assert (tmp_path / "a.tsv").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tsv", "a.tsv.unfinished"]


@pytest.mark.parametrize("name", ["a.tsv", "a.csv", "a.mztab", "a.peaks.csv", "a.parquet"])
def test_output_is_the_same_when_written_in_pieces(run, tmp_path, monkeypatch, batch_size, name):
    def written():
        mlscore.sequence(run, tmp_path / name, top=2, fdr=0.5)
        read = pd.read_parquet if name.endswith("parquet") else Path.read_text
        return read(tmp_path / name)

    whole = written()
    batch_size(1)
    monkeypatch.setattr("mlscore.runs.rows._LARGE_BATCH", 1)
    assert written().equals(whole) if name.endswith("parquet") else written() == whole
