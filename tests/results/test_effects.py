"""Results with random effects, and with very many parameters."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import partialid as pid
from partialid.models.labels import Index, Label
from partialid.models.posterior import draws_frame
from partialid.studies import back_simulation
from support.results import convergence_warnings, write_folder_of

MODEL = pid.SCR(lambda0="~(1 | station)", records="count")
VALUES = {"N": 200, "lambda0": 0.12, "sigma": 0.6, "sd[station]": 0.9}
VALUES |= {f"effect[station:S{n:02}]": 1.4 * np.sin(2.4 * n) for n in range(1, 26)}


@pytest.fixture(scope="module")
def simulation():
    return MODEL.simulate(pid.station_grid(5, 5, occasions=6), VALUES, seed=1)


@pytest.fixture(scope="module")
def mixed(simulation, quick):
    return quick(MODEL, simulation.data, draws=150)


def test_effects_are_listed_apart_and_follow_the_truth(mixed, simulation, tmp_path):
    main = ["N", "density", "lambda0", "sigma", "sd[station]", "n_detected"]
    assert mixed.summary()["parameter"].to_list() == main
    assert mixed.summary(level=0.5)["parameter"].to_list() == main
    assert [axes.get_title("left") for axes in mixed.plot("trace").axes] == main
    assert "\neffect[" not in str(mixed) and "fit.effects()" in str(mixed)
    effects = mixed.effects()
    assert effects["level"].to_list() == simulation.data.stations["station"].to_list()
    truth = np.array([simulation.truth[f"effect[station:{name}]"] for name in effects["level"]])
    assert np.corrcoef(truth, effects["mean"])[0, 1] > 0.8
    assert effects[3, "mean"] == pytest.approx(mixed.draws["effect[station:S04]"].mean())
    assert (mixed.effects(level=0.5)["upper"] < effects["upper"]).all()
    assert pid.load(mixed.save(tmp_path / "fit.pid")).effects().equals(effects)


def test_a_fit_without_effects_says_how_to_get_them(fit):
    with pytest.raises(pid.PartialIdError, match=r"lambda_single='~\(1 \| station\)'"):
        fit.effects()


def test_an_effect_that_has_not_converged_is_warned_of(mixed):
    shifted = mixed.posterior.draws.with_columns(pl.col("effect[station:S07]") + pl.col("chain"))
    assert "about effect[station:S07]" in convergence_warnings(shifted)[0]


def test_the_map_colours_each_station_by_its_effect(mixed):
    (discs,) = mixed.plot("effects").axes[0].collections
    assert discs.get_offsets().tolist() == mixed.data.stations["x", "y"].to_numpy().tolist()
    assert discs.get_array().tolist() == mixed.effects()["median"].to_list()


def test_terms_of_sites_are_mapped_and_those_of_occasions_are_not(simulation, quick):
    survey = simulation.data
    stations = survey.stations.with_columns(site=pl.col("y").cast(pl.Int64) * 10)
    records = survey.detections.drop("station_index")
    survey = pid.Survey(records, stations, None, survey.state_space, units="km", occasions=6)
    fit = quick(pid.SCR(lambda0="~(1 | site) + (1 | time)"), survey, chains=1)
    (discs,) = fit.plot("effects", term="site").axes[0].collections
    by_site = fit.effects().filter(term="site")["median"].to_numpy()
    assert discs.get_array().tolist() == by_site.repeat(5).tolist()
    (axes,) = fit.plot("effects", term="time").axes
    assert axes.get_xlabel() == "effect on lambda0"
    with pytest.raises(pid.PartialIdError, match="Did you mean 'site'"):
        fit.plot("effects", term="sites")


def test_the_stations_check_offers_effects_and_passes_with_them(mixed, quick):
    plain = quick(replace(MODEL, lambda0="~1"), mixed.data)
    assert "Try lambda0='~(1 | station)'" in " ".join(plain._checks(100).warnings())
    stations = mixed.goodness_of_fit(replicates=100).filter(check="records per station")
    assert stations["p_value"].min() > 0.05


def test_the_commands_files_hold_the_effects(mixed, tmp_path):
    write_folder_of(mixed, tmp_path, report=False)
    assert pl.read_csv(tmp_path / "effects.csv").equals(mixed.effects())
    page = mixed.report(tmp_path / "report.html", replicates=20).read_text(encoding="utf-8")
    assert 'alt="Effects of station' in page and "All 25 levels of station" in page
    assert "<code>effect[" not in page


def test_back_simulation_draws_new_effects_and_reports_only_their_sd(mixed, monkeypatch):
    study = mixed.back_simulate(replicates=1, chains=1, draws=100, workers=1)
    assert study.estimates["parameter"].equals(mixed.summary()["parameter"])
    monkeypatch.setattr(back_simulation, "study", lambda scenarios, **_: scenarios["fitted"])
    scenario = mixed.back_simulate()
    drawn = [scenario.simulate(seed).truth["effect[station:S01]"] for seed in range(40)]
    assert np.std(drawn) == pytest.approx(mixed.draws["sd[station]"].mean(), rel=0.3)


def test_hundreds_of_levels_do_not_bury_the_other_parameters(fit):
    levels = {f"lambda0[{n}]": np.random.default_rng(n).random((2, 40)) for n in range(300)}
    old = fit.posterior
    draws = draws_frame(levels).hstack(old.draws.drop("chain", "draw"))
    index = Index(old.index).enter(Label("lambda0", term=str(n)) for n in range(300))
    units = dict.fromkeys(levels, "") | old.units
    many = replace(fit, posterior=replace(old, draws=draws, units=units, index=index))
    assert len(many.summary()) == 306
    assert "100 of the 306" in str(many) and "\nsigma " in str(many)
    assert {*old.units} < {axes.get_title("left") for axes in many.plot("posterior").axes}
