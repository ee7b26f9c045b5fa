"""What the readers merge, split, order, thin and stop unasked, and the options that undo it."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import partialid as pid
from defaults.field import QUICK, START, grid, later, survey_of, tables, timed
from partialid.data.codes import STOPS, WARNINGS

RECORDS, STATIONS = tables()


def levels(survey):
    return {problem.code: problem.level for problem in survey.check()}


def test_a_burst_is_one_record():
    clean = timed(RECORDS)
    bursts = pl.concat([later(clean, seconds) for seconds in (0, 2, 50)])
    survey = survey_of(bursts, STATIONS)
    assert survey.fingerprint() == survey_of(clean, STATIONS).fingerprint()
    assert any("independence=False" in note for note in survey.choices)
    assert len(survey_of(bursts, STATIONS, independence=False).detections) == len(bursts)


def test_blank_frames_join_their_burst_but_a_group_in_one_frame_stays_a_group():
    rows = [("Ana", 0), (None, 3), (None, 900), (None, 900), (None, 904), (None, 904)]
    frames = [(name, "S1", START + timedelta(seconds=seconds)) for name, seconds in rows]
    records = pl.DataFrame(frames, ["individual", "station", "timestamp"], orient="row")
    assert survey_of(records, STATIONS).detections["individual"].to_list() == ["Ana", None, None]


def test_the_flanks_of_one_visit_are_one_record_where_two_cameras_worked():
    clean, paired = timed(RECORDS), grid(cameras=2)
    left, right = (
        clean.with_columns(flank=pl.lit("L")),
        later(clean, 40).with_columns(flank=pl.lit("R")),
    )
    both = survey_of(clean.with_columns(flank=pl.lit("B")), paired)
    assert survey_of(pl.concat([left, right]), paired).fingerprint() == both.fingerprint()
    apart = survey_of(pl.concat([left, right]), paired, pair_within=False, shared_ids="linked")
    assert set(apart.detections["flank"]) == {"L", "R"}


def test_the_cameras_of_a_pair_are_one_station_without_flanks_too():
    def side(table, letter):
        return table.with_columns(pl.col("station") + letter)

    cameras = pl.concat(
        [side(STATIONS, "a"), side(STATIONS, "b").with_columns(pl.col("x") + 0.008)]
    )
    records = pl.concat([side(timed(RECORDS), "a"), side(later(timed(RECORDS), 1), "b")])
    survey = survey_of(records, cameras)
    assert (len(survey.stations), len(survey.detections)) == (len(STATIONS), len(RECORDS))
    assert len(survey_of(records, cameras, merge_within=0).stations) == len(cameras)


@pytest.mark.parametrize("has_deployments", [True, False])
def test_seasons_a_year_apart_are_sessions(has_deployments):
    records = pl.concat([timed(RECORDS, START.replace(year=year)) for year in (2023, 2024)])
    stations = STATIONS
    if has_deployments:
        stations = pl.concat(
            grid(setup=date(year, 2, 28), retrieval=date(year, 3, 10)) for year in (2023, 2024)
        )
    survey = survey_of(records, stations)
    assert {name: len(own.detections) for name, own in survey.sessions.items()} == {
        "2023": len(RECORDS),
        "2024": len(RECORDS),
    }
    assert survey_of(records, stations, session="2024").period == survey.sessions["2024"].period
    with pytest.raises(pid.DataError, match="split_sessions=False"):
        survey.to_histories(occasion_length=365)
    whole = survey_of(records, stations, split_sessions=False)
    assert not whole.sessions and whole.check().ok


def in_sessions(names, **options):
    return survey_of(
        pl.concat(RECORDS.with_columns(session=pl.lit(name)) for name in names), STATIONS, **options
    )


def test_sessions_are_ordered_by_dates_then_their_table_then_their_numbers():
    seasons = {"winter": 1, "spring": 4, "autumn": 9}
    dated = pl.concat(
        timed(RECORDS, START.replace(month=month)).with_columns(session=pl.lit(name))
        for name, month in seasons.items()
    )
    backwards = pl.DataFrame({"session": ["autumn", "spring", "winter"], "rain": [1, 2, 3]})
    assert list(survey_of(dated, STATIONS, sessions=backwards).sessions) == list(seasons)
    table = pl.DataFrame({"session": ["before", "after"], "rain": [1, 2]})
    assert list(in_sessions(["after", "before"], sessions=table).sessions) == ["before", "after"]
    assert list(in_sessions(["dry 2020", "wet 2019"]).sessions) == ["wet 2019", "dry 2020"]


def test_the_alphabet_gives_no_trend():
    survey = in_sessions(["before", "after"])
    assert not survey.sessions_are_ordered
    with pytest.raises(pid.ModelError, match="only the alphabet"):
        pid.SCR(density="~Session").fit(survey, **QUICK)


def track(correlation, fixes=600, seed=1):
    """Fixes an hour apart, with a sigma of 0.5 about the middle of the array."""
    steps, xy = np.random.default_rng(seed).normal(0, 0.5, (fixes, 2)), np.zeros((fixes, 2))
    for k, step in enumerate(steps):
        xy[k] = correlation * xy[k - 1] + np.sqrt(1 - correlation**2) * step if k else step
    times = [START + timedelta(hours=k) for k in range(fixes)]
    return pl.DataFrame(
        {"individual": "collar", "timestamp": times, "x": xy[:, 0] + 2, "y": xy[:, 1] + 2}
    )


@pytest.mark.parametrize("dropped", [[], ["timestamp"]])
def test_correlated_fixes_are_thinned(dropped):
    fixes = track(0.9).drop(dropped)
    kept = survey_of(RECORDS, STATIONS, telemetry=fixes).telemetry
    # They are worth about 600 (1 - 0.81) / (1 + 0.81), or 63.
    assert 15 < len(kept) < 63
    assert len(survey_of(RECORDS, STATIONS, telemetry=fixes, fix_interval=False).telemetry) == 600
    assert len(survey_of(RECORDS, STATIONS, telemetry=track(0).drop(dropped)).telemetry) == 600


def test_a_stray_fix_stops_the_fit_unless_it_is_accepted():
    fixes = track(0, 60).with_columns(pl.col("x") + 12 * (pl.row_index() == 20))
    with pytest.raises(pid.DataError, match=r"far from the rest.*accept=\[.stray-fixes"):
        pid.SCR().fit(survey_of(RECORDS, STATIONS, telemetry=fixes), **QUICK)
    assert survey_of(RECORDS, STATIONS, telemetry=fixes, accept=["stray-fixes"]).check().ok
    sound = (survey_of(RECORDS, STATIONS, telemetry=track(0, 30, seed)) for seed in range(30))
    assert all(survey.check().ok for survey in sound)


def test_undated_fixes_count_in_one_session_only():
    fixes = track(0, 30).drop("timestamp")
    assert levels(in_sessions(["1", "2"], telemetry=fixes))["shared-fixes"] == "error"
    own = RECORDS.head(1).with_columns(individual=pl.lit("collar"), session=pl.lit("2"))
    records = pl.concat([*(RECORDS.with_columns(session=pl.lit(name)) for name in "12"), own])
    survey = survey_of(records, STATIONS, telemetry=fixes)
    assert [len(each.telemetry) for each in survey.sessions.values()] == [0, 30]


def test_live_traps_stop_and_their_acceptance_reaches_the_report(tmp_path):
    held = RECORDS.unique(["individual", "occasion"], keep="first", maintain_order=True)
    with pytest.raises(pid.DataError, match="live traps"):
        pid.SCR().fit(survey_of(held, STATIONS, detector="multi"), **QUICK)
    assert survey_of(held, STATIONS, detector="proximity").check().ok
    survey = survey_of(held, STATIONS, detector="multi", accept=["live-traps"])
    fit = pid.load(pid.SCR().fit(survey, **QUICK).save(tmp_path / "fit.pid"))
    assert fit.data.accepted == ("live-traps",) and not any("live" in text for text in fit.warnings)
    page = fit.report(tmp_path / "report.html", replicates=20).read_text("utf-8")
    assert "This was accepted (live-traps)" in page


def test_a_count_column_must_be_explained():
    records = RECORDS.with_columns(count=1 + (pl.row_index() == 3))
    assert levels(survey_of(records, STATIONS))["count-column"] == "error"
    for meaning, extra in (("count", 1), (None, 0)):
        survey = survey_of(records, STATIONS, columns={"count": meaning})
        assert survey.check().ok and len(survey.detections) == len(RECORDS) + extra


def test_an_unknown_code_is_refused_with_the_nearest():
    with pytest.raises(pid.DataError, match="Did you mean 'live-traps'"):
        survey_of(RECORDS, STATIONS, accept=["livetraps"])


def test_every_warning_of_the_readers_can_be_accepted():
    source = "".join(path.read_text("utf-8") for path in Path(pid.__file__).parent.rglob("*.py"))
    warned = set(re.findall(r'(?:\.warn\(|Doubt\(|Problem\(\s*"warning",)\s*"([a-z-]+)",', source))
    assert len(warned) > 40 and not warned - {*STOPS, *WARNINGS}
