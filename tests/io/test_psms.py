import pytest

from mlscore.chem.notation import parse_peptide
from mlscore.errors import InputError
from mlscore.io.psms import read_psms

# Each file, made up here, has a target on scan 7 and then a decoy.
FILES = {
    "sage": "peptide\tproteins\tfilename\tscannr\trank\tlabel\thyperscore\tspectrum_q\n"
    "[+42.0106]-AM[+15.9949]K\tP1\trun.mzML\tcontrollerType=0 scan=7\t1\t1\t30\t0.001\n"
    "KMA\trev_P1\trun.mzML\tcontrollerType=0 scan=8\t1\t-1\t9\t0.5\n",
    "maxquant": "Raw file\tScan number\tSequence\tModified sequence\tPEP\tScore\tReverse\n"
    "run\t7\tAMK\t_(Acetyl (Protein N-term))AM(Oxidation (M))K_\t0.001\t100\t\n"
    "run\t8\tKMA\t_KMA_\t0.4\t20\t+\n",
    "fragpipe": "Spectrum\tPeptide\tModified Peptide\t"
    "Probability\tAssigned Modifications\tProtein\n"
    "run.00007.00007.2\tAMK\tn[43]AM[147]K\t0.99\t2M(15.9949), N-term(42.0106)\tP1\n"
    "run.00008.00008.2\tKMA\t\t0.1\t\trev_P1\n",
    "plain": "run,scan,peptide,score,decoy\nrun,7,[Acetyl]-AM[ox]K,5,false\nrun,8,KMA,1,true\n",
    "mztab": "MTD\tms_run[1]-location\tfile:///data/run.mgf\n"
    "MTD\tpsm_search_engine_score[1]\t[MS, MS:1001328, OMSSA:evalue, ]\n"
    "PSH\tsequence\taccession\tsearch_engine_score[1]\tmodifications\tspectra_ref\n"
    "PSM\tAMK\tP1\t1e-5\t0-UNIMOD:1,"
    "2[MS, MS:1001876, probability, 0.9]-CHEMMOD:+15.9949\tms_run[1]:scan=7\n"
    "PSM\tKMA\tDECOY_P1\t3\tnull\tms_run[1]:scan=8\n",
    "pepxml": '<msms_pipeline_analysis xmlns="http://regis-web.systemsbiology.net/pepXML">'
    "<msms_run_summary>"
    '<spectrum_query spectrum="run.7.7.2" start_scan="7"><search_result>'
    '<search_hit hit_rank="1" peptide="AMK" protein="P1">'
    '<modification_info mod_nterm_mass="43.0184">'
    '<mod_aminoacid_mass position="2" mass="147.0354"/></modification_info>'
    '<search_score name="expect" value="1e-5"/></search_hit></search_result></spectrum_query>'
    '<spectrum_query spectrum="run.8.8.2" start_scan="8"><search_result>'
    '<search_hit hit_rank="1" peptide="KMA" protein="DECOY_P1">'
    '<search_score name="expect" value="3"/>'
    "</search_hit></search_result></spectrum_query></msms_run_summary></msms_pipeline_analysis>",
}


@pytest.mark.parametrize("engine", FILES)
def test_each_format_gives_peptide_scan_score_and_decoy(tmp_path, engine):
    (tmp_path / "results").write_text(FILES[engine])
    target, decoy = read_psms(tmp_path / "results")
    assert str(parse_peptide(target.peptide)) == "[Acetyl]-AM[Oxidation]K"
    assert (target.scan, target.is_decoy, decoy.is_decoy) == (7, False, True)
    assert "run" in target.run
    assert target.score > decoy.score


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a\tb\n1\t2\n", "needs a 'peptide' column"),
        ("<html/>", "neither"),
        ("scan,peptide\n", "holds no"),
    ],
)
def test_file_of_another_kind_is_refused(tmp_path, content, cause):
    (tmp_path / "results").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_psms(tmp_path / "results")


@pytest.mark.parametrize("name", ["sage.tsv", "maxquant-msms.txt", "55merge-omssa.mzid"])
def test_real_results_have_readable_peptides_and_scores(shared, name):
    psms = read_psms(shared / "results" / name)
    assert all(len(parse_peptide(psm.peptide)) > 4 and psm.score is not None for psm in psms)
    assert all(psm.scan or psm.spectrum_index is not None for psm in psms)
