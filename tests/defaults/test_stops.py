"""Fits that would give a wrong number stop, and sound ones do not."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from defaults.field import QUICK, centres_around, grid, median, records_of, survey_of, tables
from partialid.cli import main
from partialid.models import formula

RECORDS, STATIONS = tables()
HOMEBOUND = RECORDS.filter(pl.col("station") == pl.col("station").first().over("individual"))
ON_SIGMA = {"sigma": "LogNormal(-0.7, 0.2)"}


@pytest.mark.parametrize("model", [pid.SCR, pid.RandomThinning])
def test_no_spatial_recaptures_need_a_prior_a_collar_or_a_limit(model):
    survey = survey_of(HOMEBOUND, STATIONS, accept=["no-spatial-recaptures"], detector="proximity")
    with pytest.raises(pid.ModelError, match="no spatial recaptures"):
        model().fit(survey, **QUICK)
    xy = np.random.default_rng(1).normal(2, 0.5, (40, 2))
    fixes = pl.DataFrame({"individual": "collar", "x": xy[:, 0], "y": xy[:, 1]})
    for fit in (
        model(priors=ON_SIGMA).fit(survey, **QUICK),
        model(max_abundance=400).fit(survey, **QUICK),
        model().fit(survey_of(HOMEBOUND, STATIONS, telemetry=fixes, detector="proximity"), **QUICK),
    ):
        assert median(fit, "N") < 400


def test_samples_without_any_identity_need_a_prior():
    survey = survey_of(RECORDS.drop("individual"), STATIONS, unidentified=True)
    with pytest.raises(pid.ModelError, match="No sample is identified"):
        pid.RandomThinning().fit(survey, **QUICK)
    assert median(pid.RandomThinning(priors=ON_SIGMA).fit(survey, **QUICK), "N") < 400


def test_an_empty_session_cannot_have_a_sigma_of_its_own():
    records = pl.concat(RECORDS.with_columns(session=year) for year in (2020, 2021))
    survey = survey_of(
        records, STATIONS, occasions=8, sessions=pl.DataFrame({"session": [2020, 2021, 2022]})
    )
    with pytest.raises(pid.ModelError, match="Session 2022 has a sigma of its own"):
        pid.SCR(sigma="~session").fit(survey, **QUICK)
    assert median(pid.SCR().fit(survey, **QUICK), "N[2022]") < 5


@pytest.mark.parametrize("model", [pid.SCR(), pid.RandomThinning()], ids=repr)
def test_a_roster_caught_among_the_cameras_stops(model):
    centres = centres_around(STATIONS, 100)
    records = records_of(centres, STATIONS)

    def fit(animals, **options):
        roster = [f"A{k}" for k in animals]
        return model.fit(survey_of(records, STATIONS, marked=roster, buffer=3, **options), **QUICK)

    central = np.argsort(np.abs(centres - 2).max(axis=1))[:16]
    with pytest.raises(pid.ModelError, match=r"seen more often.*biased-roster"):
        fit(central)
    assert any("biased-roster" in note for note in fit(central, accept=["biased-roster"]).notes)
    assert median(fit(range(16)), "N") == pytest.approx(90, rel=0.3)


def lines_of(histories):
    return ["".join(map(str, row)) for row in histories.codes]


def test_closed_stops_on_an_open_population_and_the_command_fits_survival(tmp_path):
    lines = lines_of(pid.Survival().simulate(12, n_detected=200, p=0.6, phi=0.7, seed=1).data)
    with pytest.raises(pid.ModelError, match=r"test of closure.*open-population"):
        pid.Closed().fit(pid.read_histories(lines), **QUICK)
    fit = pid.Closed().fit(pid.read_histories(lines, accept=["open-population"]), **QUICK)
    assert any("closure" in note for note in fit.notes)
    pl.DataFrame({"history": lines}).write_csv(file := tmp_path / "histories.csv")
    result = CliRunner().invoke(
        main, ["fit", str(file), "--intervals", ",".join("1" * 11), "--draws", "50"]
    )
    assert result.exit_code == 0 and "Fitting survival" in result.stderr


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("~c", {"p": {"Intercept": -2, "c": 2}}),
        ("~h", {"p": {"Intercept": -1.5}, "sigma_p": 1.5}),
        ("~I(Time^2)", {"p": {"Intercept": 0.5, "I(Time^2)": -0.3}}),
    ],
)
def test_closure_allows_for_a_response_for_unequal_animals_and_for_a_peak(formula, values):
    for seed in range(10):
        histories = pid.Closed(p=formula).simulate(12, values, N=150, seed=seed).data
        assert len(pid.Closed().fit(histories, seed=1, chains=1, draws=5).draws) == 5


def test_closed_needs_recaptures():
    histories = pid.read_histories(["1000", "0100", "0010", "0001"] * 5)
    with pytest.raises(pid.ModelError, match="no recaptures"):
        pid.Closed().fit(histories, **QUICK)
    assert pid.Closed(max_abundance=90).fit(histories, **QUICK).draws["N"].max() <= 90


def test_a_formula_past_the_limit_is_refused_before_its_columns_are_made(monkeypatch):
    monkeypatch.delattr(formula, "columns")
    survey = survey_of(RECORDS, grid(20), occasions=60, accept=["idle-block", "idle-period"])
    with pytest.raises(pid.ModelError, match="more than 2,000 parameters"):
        pid.SCR(lambda0="~station * time").fit(survey, **QUICK)
