import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlscore.chem.notation import parse_peptide


@pytest.mark.parametrize(
    "text",
    [
        "AM[Oxidation]K",
        "AM[UNIMOD:35]K",
        "AM[+15.995]K",
        "AM[15.9949]K",
        "AM+15.995K",
        "AM(+15.99)K",
        "AM(ox)K",
        "AM[147]K",
        "_AM(Oxidation (M))K_",
        "R.AM[147.035]K.V",
        "-.AM+15.995K.-",
        "AM[Oxidation]K/2",
    ],
)
def test_every_notation_of_oxidation_reads_the_same(text):
    assert str(parse_peptide(text)) == "AM[Oxidation]K"


@pytest.mark.parametrize(
    ("text", "proforma"),
    [
        ("_(Acetyl (Protein N-term))AK_", "[Acetyl]-AK"),
        ("+42.011AK", "[Acetyl]-AK"),
        ("n[43]AK", "[Acetyl]-AK"),
        ("AN(+.98)K", "AN[Deamidated]K"),
        ("AK-[Amidated]", "AK-[Amidated]"),
        ("AS[+123.4567]K", "AS[+123.4567]K"),
        ("R.PEPTIDEK.V", "PEPTIDEK"),
    ],
)
def test_notation_is_written_back_as_proforma(text, proforma):
    assert str(parse_peptide(text)) == proforma
    assert parse_peptide(proforma) == parse_peptide(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("AXK", "'X' is not expected"),
        ("AM[ox", "never closed"),
        ("", "no residues"),
        ("M[Oxidatoin]", "did you mean 'Oxidation'"),
    ],
)
def test_bad_peptide_names_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_peptide(text)


@given(st.text("AMKnc[]()+-._0159ox", max_size=12))
def test_any_text_is_a_peptide_or_a_value_error_that_quotes_it(text):
    try:
        outcome = len(parse_peptide(text)) > 0
    except ValueError as error:
        outcome = str(error).startswith(f"peptide '{text}'")
    assert outcome
