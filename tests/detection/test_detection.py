import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

import mlscore
from examples.simulate import random_peptides, save, simulate
from mlscore.chem.notation import parse_peptide
from mlscore.detection import sampling
from mlscore.detection.acquisition import of_acquisition
from mlscore.spectra.spectrum import Spectrum

PEPTIDES = random_peptides(60, seed=3)
USUAL = ["Carbamidomethyl:C"]


def on_amines(label):
    return [f"[{label}]-{text.replace('K', f'K[{label}]')}" for text in PEPTIDES]


def heavy(text):
    return text + ("[Label:13C(6)15N(2)]" if text[-1] == "K" else "[Label:13C(6)15N(4)]")


def detected(spectra, **options):
    (found,) = mlscore.detect(spectra, **options)
    return found


@pytest.mark.slow
def test_plain_run_keeps_the_defaults():
    found = detected(simulate(PEPTIDES))
    assert (found["detected"], found["warnings"], found["options"]["model"]) == ([], [], "hcd")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("peptides", "option", "expected"),
    [
        (on_amines("Dimethyl"), "fixed_mods", "Dimethyl:K,N-term"),
        (on_amines("+183.0354"), "fixed_mods", "+183.03"),
        ([heavy(x) for x in PEPTIDES], "fixed_mods", "Label:13C(6)15N(4):R"),
        (
            [heavy(x) for x in PEPTIDES[:30]] + PEPTIDES[30:],
            "variable_mods",
            "Label:13C(6)15N(2):K",
        ),
        ([x.replace("S", "S[Phospho]", 1) for x in PEPTIDES], "variable_mods", "Phospho:STY"),
        ([x.replace("[Carbamidomethyl]", "") for x in PEPTIDES], "fixed_mods", "none"),
        ([x[:-1] + "E" for x in PEPTIDES], "enzyme", "glu-c"),
    ],
    ids=["dimethyl", "nameless", "heavy", "half-heavy", "phospho", "free-cysteine", "glu-c"],
)
def test_treatment_is_found(peptides, option, expected):
    assert expected in str(detected(simulate(peptides))["options"][option])


@pytest.mark.slow
@pytest.mark.parametrize("marker", [126.0913, 110.0713])
def test_acetylated_lysine_needs_its_marker_ion(marker):
    spectra = [
        replace(x, mz=np.append(x.mz, marker), intensity=np.append(x.intensity, 50))
        for x in simulate(f"SEK[Acetyl]{text}" for text in PEPTIDES)
    ]
    assert ("Acetyl:K" in detected(spectra)["options"]["variable_mods"]) == (marker > 126)


@pytest.mark.slow
def test_steady_offset_is_found_and_taken_off():
    spectra = [replace(x, mz=x.mz * (1 + 40e-6)) for x in simulate(PEPTIDES)]
    table = mlscore.sequence(spectra, model="hcd")
    offset = table.attrs["files"][0]["fragment_offset"]
    assert float(offset.removesuffix("ppm")) == pytest.approx(40, abs=3)
    assert (table["peptide"] == PEPTIDES).mean() > 0.8


@pytest.mark.slow
def test_findings_are_printed_recorded_and_can_be_repeated(cli, tmp_path):
    path = save(simulate(on_amines("TMT6plex")), tmp_path / "run.mgf")
    out, page = tmp_path / "out.tsv", tmp_path / "run.html"
    _, _, said = cli("sequence", path, "-o", out, "--report", page)
    (record,) = json.loads(out.with_suffix(".tsv.json").read_text())["files"]
    (finding,) = record["detected"]
    assert "TMT6plex:K,N-term" in finding["options"]
    for text in (said, page.read_text(), cli("detect", path)[1]):
        assert finding["evidence"] in text
        assert record["repeat_with"] in text
    assert cli("sequence", path, *shlex.split(record["repeat_with"]))[1] == out.read_text()
    assert "TMT" not in cli("sequence", path, "--no-detect")[1]


@pytest.mark.slow
def test_option_stands_with_a_warning_where_the_data_contradicts_it():
    found = detected(simulate(on_amines("TMT6plex")), fixed_mods=USUAL)
    assert found["options"]["fixed_mods"] == USUAL
    assert "TMT6plex:K,N-term" in found["warnings"][0]


@pytest.mark.slow
def test_search_detects_too(tmp_path):
    fasta = tmp_path / "proteins.fasta"
    fasta.write_text(">one\n" + "".join(parse_peptide(text).backbone for text in PEPTIDES))
    table = mlscore.search(simulate(on_amines("Dimethyl")), fasta)
    assert (table["peptide"] == on_amines("Dimethyl")).mean() > 0.8


def test_too_few_spectra_keep_the_defaults_and_say_so():
    found = detected(simulate(on_amines("TMT6plex")[:10]), model="hcd")
    assert found["options"]["fixed_mods"] == USUAL
    assert "too few" in found["detected"][0]["evidence"]


def test_survey_is_spread_over_a_large_file_whatever_its_order():
    rng = np.random.default_rng(0)
    spectra = [Spectrum(rng.random(3), rng.random(3), scan=n) for n in range(2000)]
    scans = []
    for order in (spectra, spectra[::-1] * 2):
        survey = sampling.Survey(400)
        for spectrum in order:
            survey.see(spectrum)
        scans.append(sorted(x.scan for x in survey.kept.values()))
    assert (len(scans[0]), scans[0]) == (400, scans[1])
    assert np.histogram(scans[0], 4, (0, 2000))[0].min() > 70


def test_dia_is_told_by_wide_windows_or_by_precursors_that_cycle():
    spectra = simulate(PEPTIDES)
    wide = [replace(x, isolation_width=25.0) for x in spectra]
    cycling = [replace(x, precursor_mz=400.0 + 25 * (n % 10)) for n, x in enumerate(spectra)]
    assert ["DIA" in "".join(of_acquisition(x, [])) for x in (spectra, wide, cycling)] == [0, 1, 1]


def test_mass_takes_the_name_of_the_nearest_modification():
    assert str(parse_peptide("AK[+304.2054]")) == "AK[iTRAQ8plex]"
    assert str(parse_peptide("AK[+304.2071]")) == "AK[TMTpro]"


@pytest.mark.parametrize(
    ("path", "found"),
    [("runs/human-tmt-lumos.mgf.gz", "TMT6plex"), ("test/hcd-itraq8.mgf.gz", "iTRAQ8plex")],
)
def test_real_labels_are_found(shared, path, found):
    assert detected(shared / path)["options"]["fixed_mods"] == [*USUAL, f"{found}:K,N-term"]


def test_warning_of_etd_scans_is_recorded(shared):
    assert "ETD" in detected(shared / "runs" / "yeast-etd.mzML.gz")["warnings"][0]
