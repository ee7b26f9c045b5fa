"""Predictive checks pass on data from the model, and each flags the misfit planted for it."""

import numpy as np
import polars as pl
import pytest

import partialid as pid
from partialid.results.goodness import Checks

DESIGN = pid.station_grid(6, 6, occasions=6, cameras="hybrid")
VALUES = {"N": 80, "lambda_single": 0.15, "lambda_both": 0.15, "sigma": 0.5}


def flagged(fit, replicates=60):
    return set(fit.goodness_of_fit(replicates=replicates).filter("flagged")["check"])


def test_the_observed_statistics_are_those_counted_by_hand(quick):
    rows = [
        *[("A", "S1", 1, "B"), ("A", "S1", 2, "L"), ("A", "S6", 4, "R")],
        *[("L1", "S2", 1, "L"), ("L1", "S2", 1, "L"), ("L1", "S3", 3, "L")],
        *[("R1", "S2", 2, "R"), ("R2", "S9", 4, "R")],
    ]
    records = pl.DataFrame(rows, ["individual", "station", "occasion", "flank"], orient="row")
    survey = pid.station_grid(3, 3, occasions=4, cameras=2).with_detections(
        records, duplicates="keep"
    )
    table = quick(pid.TwoFlank(max_abundance=30), survey).goodness_of_fit(replicates=40)
    observed = dict(table["statistic", "observed"].rows())
    expected = {
        "histories, complete": 1,
        "histories, left only": 1,
        "histories, right only": 2,
        "both-side records": 1,
        "mean records per history": 7 / 4,
        "histories with one record": 2,
        "most records in a history": 3,
        "variance to mean of records": (15 / 4 - 49 / 16) / (7 / 4),
        "stations with no record": 4,
        "mean range of a history (km)": (5**0.5 + 1) / 2,
        "greatest range of a history (km)": 5**0.5,
        "returns on the next occasion": 1,
        "mean occasions from first to last": 2.5,
    }
    assert {name: observed[name] for name in expected} == pytest.approx(expected)


@pytest.fixture(scope="module")
def survey():
    return pid.TwoFlank().simulate(DESIGN, VALUES, seed=1).data


def test_data_from_the_model_pass(survey, quick):
    table = quick(pid.TwoFlank(), survey).goodness_of_fit()
    assert table["check"].n_unique() == 5
    assert not table["flagged"].any()
    assert table["p_value"].median() > 0.3


def lose_right_flanks(records):
    lost = records.filter(pl.col("individual").str.starts_with("R"))["individual"].unique().sort()
    return records.filter(~pl.col("individual").is_in(lost[3:].to_list()))


def lose_half_the_array(records):
    return records.filter(pl.col("station_index") < 18)


def lose_later_occasions(records):
    return records.filter((pl.col("occasion") <= 3) | (pl.int_range(pl.len()) % 6 == 0))


def confuse_two_animals(records):
    left = records.filter(pl.col("individual").str.starts_with("L")).sort("station_index")
    return records.with_columns(pl.col("individual").replace(*left["individual"][[0, -1]]))


def add_a_bold_animal(records):
    visits = [(station, occasion) for station in (14, 15, 20, 21) for occasion in range(1, 7)]
    bold = pl.DataFrame(visits, ["station_index", "occasion"], orient="row")
    bold = bold.with_columns(individual=pl.lit("bold"), flank=pl.lit("L"))
    return pl.concat([records, bold], how="diagonal")


@pytest.mark.parametrize(
    ("plant", "check"),
    [
        (lose_right_flanks, "histories by type"),
        (add_a_bold_animal, "records per history"),
        (lose_half_the_array, "records per station"),
        (confuse_two_animals, "distances moved"),
        (lose_later_occasions, "timing of records"),
    ],
)
def test_a_planted_misfit_is_flagged(survey, quick, plant, check):
    records = plant(survey.detections.drop("station"))
    spoiled = survey.with_detections(records, shared_ids="linked")
    assert check in flagged(quick(pid.TwoFlank(), spoiled))


def test_too_few_replicates_are_refused(fit):
    with pytest.raises(pid.PartialIdError, match="replicates must be a whole number from 20"):
        fit.goodness_of_fit(replicates=5)


MARKS = {"delta_1": 0.3, "delta_2": 0.3, "alpha": 0.5}


def test_a_closed_model_without_the_true_time_effect_is_flagged(quick):
    values = {"N": 200, "p": {"Intercept": -1.8, "Time": 0.5}, **MARKS}
    histories = pid.Closed(p="~Time").simulate(6, values, seed=1).data
    assert not flagged(quick(pid.Closed(p="~Time"), histories))
    assert "timing of records" in flagged(quick(pid.Closed(), histories))


def test_transients_are_flagged_in_a_survival_model(quick):
    values = {"n_detected": 300, "p": {"Intercept": 0.5}, "phi": {"Intercept": 1.2}}
    codes = pid.Survival().simulate(7, values, seed=1, data_type="single").data.codes
    assert not flagged(quick(pid.Survival(), pid.Histories(codes)), 200)
    passing = np.tile(np.eye(7, dtype=int), (40, 1))
    spoiled = pid.Histories(np.vstack([codes, passing]))
    assert "records per history" in flagged(quick(pid.Survival(), spoiled))


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_a_borderline_check_gets_replicates_until_it_is_steady(shared):
    """On the ocelots about one replicate in 100 is as uneven across stations as the data."""
    fit = pid.TwoFlank().fit(pid.read_survey(shared / "ocelot", units="km"), seed=1, draws=500)
    checks = [Checks.run(fit._whole, seed, 200) for seed in range(3)]
    assert not any(each.table["flagged"].any() for each in checks)
    assert max(len(each.replicates) for each in checks) > 200
    assert len(Checks.run(fit._whole, 0, 199).replicates) == 199
