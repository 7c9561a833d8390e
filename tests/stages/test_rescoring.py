import numpy as np
import pytest

from examples.simulate import ORBITRAP, random_peptides, simulate
from mlscore.arrays import take_rows
from mlscore.engine import Engine
from mlscore.model.shipped import shipped_model
from mlscore.options import Options
from mlscore.stages.candidates import Numbering
from mlscore.stages.confidence.stage import CONFIDENCE
from mlscore.stages.confidence.top_candidates import CANDIDATE
from mlscore.stages.effort import SCREEN
from mlscore.stages.rescoring.detours import detours
from mlscore.stages.rescoring.local_search import rounds_of_changes
from mlscore.stages.rescoring.pool import SOFTENING, prior_scores
from mlscore.stages.rescoring.screen import change_features


@pytest.fixture(scope="module")
def engine():
    return Engine.set_up(shipped_model("qtof").submodels, Options(pool=True))


@pytest.fixture(scope="module")
def spectra():
    poor = ORBITRAP._replace(ions={"y": (0.7, 60.0), "b": (0.5, 40.0)})
    return simulate(random_peptides(3, seed=4), poor)


@pytest.fixture(scope="module")
def rescored(engine, spectra):
    return engine.run(spectra, before=CONFIDENCE)


def test_keys_are_numbered_by_first_occurrence_however_they_come():
    keys, numbering, seen = np.random.default_rng(0).integers(-99, 99, 500) << 20, Numbering(), {}
    for part in np.split(keys, [0, 1, 30, 31, 400]):
        before, (numbers, new) = len(seen), numbering.add(part)
        assert numbers.tolist() == [seen.setdefault(key, len(seen)) for key in part.tolist()]
        assert part[new].tolist() == list(seen)[before:]


def test_candidate_scores_the_same_with_sites_kept_from_earlier_rounds(engine, rescored):
    pool = rescored.pool
    assert len(pool.scores) > len(rescored.paths.scores)
    rows = engine.setup.submodels.ensemble("residues").predict(pool.residue_table(pool.candidates))
    summed = np.bincount(np.repeat(range(len(pool.scores)), pool.candidates.length), rows)
    prior = prior_scores(pool.precursors, pool.candidates, pool.alphabet)
    assert pool.scores == pytest.approx(SOFTENING * (prior + summed) + pool.revision)


def test_parent_in_too_much_doubt_is_not_changed(engine, spectra):
    def tried(**settings):
        changed = engine.changed(effort=engine.setup.effort._replace(**settings))
        pool = changed.run(spectra, before=CONFIDENCE).pool
        return np.bincount(pool.spectrum), pool.doubt(pool.best(1))

    unchanged, doubt = tried(rounds=0)
    found, _ = tried(parents=1, parent_doubt=np.median(doubt))
    assert (found == unchanged).tolist() == (doubt > np.median(doubt)).tolist()


def test_screen_describes_just_the_stretch_that_a_change_replaces(rescored):
    pool, task = rescored.pool, rescored.paths.task
    rows, changes = next(rounds_of_changes(pool, task, task.effort))
    features, parents = change_features(pool, rows, changes), take_rows(pool.candidates, rows)
    for row, parent in list(enumerate(changes.parent))[::5]:
        old = parents.codes[parent, : parents.length[parent]].tolist()
        new = changes.codes[row, : changes.length[row]].tolist()
        before, after = (int(features[name][row]) for name in ("before", "after"))
        most = min(len(old), len(new)) - 1
        assert before == max(n for n in range(most + 1) if old[:n] == new[:n])
        assert after == max(n for n in range(most - before + 1) if old[::-1][:n] == new[::-1][:n])
        replaced = pool.by_residue(rows[[parent]])[before : len(old) - after]
        assert features["replaced"][row] == pytest.approx(replaced.sum(), abs=1e-4)
        assert features["weakest"][row] == pytest.approx(replaced.min(), abs=1e-4)


def test_screen_passes_the_changes_that_win_sooner_than_the_rest(engine):
    poor = ORBITRAP._replace(ions={"y": (0.6, 60.0), "b": (0.4, 40.0)})
    unchanged = engine.changed(effort=engine.setup.effort._replace(rounds=0, networks=0))
    paths, pool, *_ = unchanged.run(simulate(random_peptides(8, seed=4), poor), before=CONFIDENCE)
    rows, changes = next(rounds_of_changes(pool, paths.task, engine.setup.effort))
    promise = engine.setup.submodels[SCREEN].predict(change_features(pool, rows, changes))
    added = pool.add(changes.candidates)
    wins = np.isin(added, pool.best(1))
    assert promise[wins].min() > engine.setup.effort.least_promise
    assert np.median(promise[wins]) > np.median(promise[~wins]) + 1


def test_margin_drops_only_the_detours_that_trail_by_more(rescored):
    task, pool = rescored.paths.task, rescored.pool
    given = (
        task.nodes,
        task.edges,
        task.gaps,
        take_rows(pool.candidates, pool.best(2)),
        task.alphabet,
    )

    def found(n, margin):
        return {codes.tobytes() for codes in detours(*given, n, margin).codes}

    assert set() < found(999, 20) < found(999, np.inf)
    assert found(1, 20) <= found(1, np.inf)


def test_top_candidates_start_with_the_answer_and_its_confidence(engine, rescored):
    for answer, *_ in CONFIDENCE(engine.changed(has_second_pass=True).setup, rescored):
        log_p, charge, length, codes = (
            listed := np.frombuffer(answer.notes["candidates"], CANDIDATE)
        )[0]
        assert (engine.setup.alphabet.decode(codes[:length]), charge) == answer[:2]
        assert log_p == listed["log_probability"].max() == pytest.approx(np.log(answer.confidence))
