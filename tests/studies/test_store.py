"""Storing replicates, resuming, and refusing another study."""

import shutil
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import partialid as pid
from partialid.studies import Estimator, Scenario, Study, study
from studies.toy import Gauge, Reading


def run(store, **changes):
    arguments = {"scenarios": Scenario(Gauge(), None, mu=10), "replicates": 4, "seed": 1}
    return study(**arguments | changes, store=store, workers=1)


def test_a_stored_study_is_extended_without_repeating_a_replicate(tmp_path):
    seen = []

    def note(data, truth):
        seen.append(data.value)
        return data

    noting, store = Estimator(Gauge(), note), tmp_path / "new" / "a.study"
    first = run(store, estimators=noting, seed=None)
    # Each call also looks at replicate 0 once, to recognise the study.
    assert (len(seen), len(set(seen))) == (5, 4)
    longer = run(store, estimators=noting, seed=None, replicates=7)
    assert (len(seen), len(set(seen))) == (9, 7)
    assert_frame_equal(longer.estimates, run(None, seed=first.seed, replicates=7).estimates)
    assert_frame_equal(Study.load(store).estimates, longer.estimates)
    assert_frame_equal(run(store, estimators=noting, seed=None).estimates, first.estimates)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"draws": 600}, "draws was 500 and is now 600"),
        ({"level": 0.9}, "level was 0.95"),
        ({"scenarios": Scenario(Gauge(), None, mu=11)}, "mu was 10 and is now 11"),
        ({"scenarios": Scenario(Gauge(), 5, mu=10)}, "design differs"),
        ({"estimators": Gauge(sd=2)}, "sd was 1.0 and is now 2"),
        ({"estimators": {"Gauge": Gauge(), "more": Gauge()}}, "more is only in this study"),
    ],
)
def test_a_different_study_is_refused_and_the_store_is_untouched(tmp_path, change, message):
    run(store := tmp_path / "a.study")
    before = store.read_bytes()
    with pytest.raises(pid.PartialIdError, match=f"holds a different study.*{message}"):
        run(store, **change)
    assert store.read_bytes() == before


def test_an_edited_prepare_function_is_a_different_study(tmp_path):
    run(tmp_path / "a", estimators=Estimator(Gauge(), lambda data, _: Reading(data.value + 1)))
    with pytest.raises(pid.PartialIdError, match="first data set differs"):
        run(tmp_path / "a", estimators=Estimator(Gauge(), lambda data, _: Reading(data.value + 2)))


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "notes.csv").write_text("station,x,y\n" * 20)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE sightings (species TEXT)")
    run(tmp_path / "newer.study")
    with closing(sqlite3.connect(tmp_path / "newer.study")) as newer:
        newer.execute("PRAGMA user_version = 99")
    for name, message in {
        "notes.csv": "not a database",
        "other.db": "another program's",
        "newer.study": "newer partialid",
    }.items():
        before = (tmp_path / name).read_bytes()
        with pytest.raises(pid.PartialIdError, match=message):
            run(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(pid.PartialIdError, match="Give the name of a file"):
        run(tmp_path)
    with pytest.raises(pid.PartialIdError, match="There is no study"):
        Study.load(tmp_path / "missing")
    assert not (tmp_path / "missing").exists()


def released(name, tmp_path):
    """A store that the first release wrote, and the call that wrote it."""
    store = Path(shutil.copy(Path(__file__).with_name("version_1") / f"{name}.study", tmp_path))
    values = {"N": 25, "lambda0": 0.5, "sigma": 0.6}
    scenario = Scenario(pid.SCR(density="~1"), pid.station_grid(4, 4, occasions=4), values)
    models = {"plain": [pid.SCR(), pid.RandomThinning()], "time": [pid.SCR(lambda0="~time")]}[name]
    return store, partial(study, scenario, models, seed=1, draws=100, store=store, workers=1)


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_a_store_of_the_first_release_opens_and_carries_on(tmp_path):
    store, call = released("plain", tmp_path)
    old, longer = Study.load(store), call(replicates=3)
    assert (len(old.fits), len(longer.fits)) == (4, 6)
    assert_frame_equal(longer.estimates.head(len(old.estimates)), old.estimates)
    assert not any("run again" in text for text in old.warnings)


def test_replicates_under_the_first_releases_factor_prior_are_not_mixed_with_new_ones(tmp_path):
    store, call = released("time", tmp_path)
    before, old = store.read_bytes(), Study.load(store)
    assert len(old.estimates.filter(parameter="lambda0[4]")) == 2
    assert "should be run again" in old.warnings[0] and "lambda0" in old.warnings[0]
    with pytest.raises(pid.PartialIdError, match=r"cannot be carried on.*level of lambda0"):
        call(replicates=3)
    assert store.read_bytes() == before


def under_the_papers_defaults(name, tmp_path):
    return Path(shutil.copy(Path(__file__).with_name("papers_defaults") / name, tmp_path))


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_a_study_carries_on_under_the_defaults_that_it_began_with(tmp_path):
    store = under_the_papers_defaults("sexes.study", tmp_path)
    values = {"N": 25, "lambda_single": 0.2, "lambda_both": 0.25, "sigma": 0.5}
    design = pid.station_grid(4, 4, occasions=6, cameras="hybrid")
    scenario = Scenario(pid.TwoFlank(traits=["sex"]), design, values, share={"M": 0.4})
    call = partial(study, scenario, replicates=3, seed=1, draws=100, workers=1)
    old, longer = Study.load(store), call([pid.TwoFlank()], store=store)
    assert_frame_equal(longer.estimates.head(len(old.estimates)), old.estimates)
    stated = call({old.fits[0, "estimator"]: pid.TwoFlank(traits=[], priors={"N": "Flat()"})})
    assert_frame_equal(longer.estimates.filter(replicate=2), stated.estimates.filter(replicate=2))


def test_replicates_under_the_tempered_prior_of_sessions_are_not_mixed_with_new_ones(tmp_path):
    store, one = (
        under_the_papers_defaults("sessions.study", tmp_path),
        pid.station_grid(4, 4, occasions=6),
    )
    design, before = pid.Survey.of_sessions({"1": one, "2": one}), store.read_bytes()
    scenario = Scenario(pid.SCR(), design, N=25, lambda0=0.4, sigma=0.5)
    with pytest.raises(pid.PartialIdError, match=r"cannot be carried on.*prior on N"):
        study(scenario, [pid.SCR()], replicates=3, seed=1, draws=100, store=store, workers=1)
    assert store.read_bytes() == before and len(Study.load(store).fits) == 2


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_a_study_that_flagged_one_density_carries_on_only_with_that_density(tmp_path):
    store = shutil.copy(Path(__file__).with_name("version_3") / "densities.study", tmp_path)
    one = pid.station_grid(4, 4, occasions=6)
    design = pid.Survey.of_sessions({"2020": one, "2021": one})
    scenario = Scenario(pid.SCR(), design, N=25, lambda0=0.4, sigma=0.5)
    models = {"own": pid.SCR(), "one": pid.SCR(density="~1"), "thin": pid.RandomThinning()}
    call = partial(study, scenario, replicates=2, seed=1, draws=100, store=store, workers=1)
    with pytest.raises(pid.PartialIdError, match="density was '~1' and is now None"):
        call(models | {"one": pid.SCR()})
    assert len(call(models).fits) == 6


def test_a_study_of_a_mask_goes_on_with_the_prior_that_its_slope_began_with(tmp_path):
    store = shutil.copy(Path(__file__).with_name("version_3") / "mask.study", tmp_path)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-2.5, 6, 0.5)] * 2))
    mask = pid.StateSpace.mask(pl.DataFrame({"x": x, "y": y, "height": x}))
    design = pid.station_grid(4, 4, occasions=6).with_state_space(mask)
    values = {"N": 60, "lambda0": 0.4, "sigma": 0.5, "density": {"height": 0.1}}
    scenario = Scenario(pid.SCR(density="~height"), design, values)
    call = partial(study, scenario, replicates=2, seed=1, draws=100, workers=1)
    prior = {"density[height]": pid.priors.Normal(0, 2.5 / x.std())}
    stated, resumed = call(pid.SCR(density="~height", priors=prior)), call(store=store)
    second = [each.estimates.filter(replicate=1)["mean"] for each in (resumed, stated, call())]
    assert second[0].to_list() == pytest.approx(second[1].to_list()) != second[2].to_list()
