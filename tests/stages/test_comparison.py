from dataclasses import replace

import numpy as np
import pytest

from examples.simulate import ORBITRAP, random_peptides, simulate
from mlscore.arrays import take_rows
from mlscore.chem.masses import PROTON
from mlscore.chem.notation import parse_peptide
from mlscore.engine import Engine
from mlscore.model.shipped import shipped_model
from mlscore.network.coding import fit_coding
from mlscore.network.layers import random_weights
from mlscore.network.network import Network
from mlscore.options import Options
from mlscore.stages.confidence.stage import CONFIDENCE
from mlscore.stages.rescoring.comparison import (
    COMPARISON_NETWORKS,
    compare_contenders,
    contrast,
    whole_features,
)
from mlscore.stages.rescoring.residue_rows import RowNumbers

PEPTIDE = "SADPVLEFGDK"
LADDERS = ORBITRAP._replace(ions={"y": (1.0, 100.0), "b": (1.0, 50.0)}, noise_peaks=0)


@pytest.fixture(scope="module")
def engine():
    engine = Engine.set_up(shipped_model("hcd").submodels, Options())
    return engine.changed(effort=engine.setup.effort._replace(networks=0))


@pytest.fixture
def pool(engine):
    poor = ORBITRAP._replace(ions={"y": (0.7, 60.0), "b": (0.5, 40.0)})
    return engine.run(simulate(random_peptides(3, seed=4), poor), before=CONFIDENCE).pool


def features_with_peak(engine, mz=None):
    """Those of the right peptide, on its two ladders and one more peak."""
    (spectrum,) = simulate([PEPTIDE], LADDERS)
    if mz:
        spectrum.mz, spectrum.intensity = (
            np.append(spectrum.mz, mz),
            np.append(spectrum.intensity, 80),
        )
    pool = engine.run([spectrum], before=CONFIDENCE).pool
    best = take_rows(pool.candidates, pool.best(1))
    assert str(pool.alphabet.decode(best.codes[0, : best.length[0]])) == PEPTIDE
    return whole_features(pool.sites, pool.alphabet, best, np.arange(len(PEPTIDE)))


def test_residue_knows_what_its_fragments_are_made_of(engine):
    features = features_with_peak(engine)
    assert features["copies"].tolist() == [PEPTIDE.count(x) for x in PEPTIDE]
    assert features["prefix.DE"].tolist() == [0, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3]
    assert features["suffix.P"].tolist() == [1, 1, 1, *[0] * 8]
    assert features["places_left"].tolist() == list(range(10, -1, -1))
    assert not features["left.prefix.summed"].any()


def test_stray_peak_is_left_between_the_ions_of_one_residue(engine):
    b5 = sum(parse_peptide("SADPV").residue_masses) + PROTON
    features = features_with_peak(engine, b5 + 40.3)
    assert np.flatnonzero(features["left.prefix.tallest"]).tolist() == [PEPTIDE.index("L")]


def test_internal_ion_is_explained_and_credited_to_both_its_sites(engine):
    features = features_with_peak(engine, sum(parse_peptide("PVL").residue_masses) + PROTON)
    assert np.flatnonzero(features["own_from.3"]).tolist() == [PEPTIDE.index("P") - 1]
    assert np.flatnonzero(features["own_to.3"]).tolist() == [PEPTIDE.index("L")]
    assert not features["left.prefix.summed"].any()


def test_contrast_holds_just_the_rows_that_some_rival_lacks(pool):
    rows = pool.best(4)
    contenders, spectrum = take_rows(pool.candidates, rows), pool.spectrum[rows]
    start, row_of, _ = RowNumbers(pool.batch, pool.alphabet).lay_out(contenders)
    own = [set(x) for x in np.split(row_of, start[1:-1])]
    shared = [set.intersection(*(own[n] for n in np.flatnonzero(spectrum == x))) for x in spectrum]
    found = contrast(pool.sites, pool.alphabet, contenders)
    assert np.diff(found.start).tolist() == [len(a - b) for a, b in zip(own, shared, strict=True)]
    assert any(shared)


def test_comparing_moves_probability_only_among_a_spectrums_contenders(engine, pool):
    effort = engine.setup.effort._replace(networks=1, contenders=3, contender_margin=np.inf)
    rows, before = pool.best(3), pool.scores.copy()
    features = contrast(pool.sites, pool.alphabet, take_rows(pool.candidates, rows)).features
    coding = fit_coding(list(features), np.array(list(features.values()), np.float32), ())
    weights = random_weights(len(coding.source), (32, 32), np.random.default_rng(0))
    networks = {COMPARISON_NETWORKS[0]: Network.of(coding, weights)}
    compare_contenders(replace(engine.setup.submodels, networks=networks), pool, effort)
    assert set() < set(np.flatnonzero(pool.scores != before)) <= set(rows)
    totals = [np.bincount(pool.spectrum[rows], np.exp(x[rows])) for x in (pool.scores, before)]
    assert totals[0] == pytest.approx(totals[1])
