"""Surveys of several sessions, from every layout that can express them."""

import json
import pickle

import numpy as np
import polars as pl
import pytest

from partialid import DataError, Survey, read_survey
from partialid.io import values
from support.cats import (
    RECORDS,
    STATIONS,
    TRUTH,
    cats,
    figures,
    respelt,
    with_column,
    without_columns,
)

PLAIN = "station,x,y,cameras\nP,0,0,2\nQ,900,0,2\nR,0,900,2\n"
SEEN = """session,id,station,occasion,flank,sex
10,a,P,1,L,
10,a,Q,2,R,
10,b,R,3,L,M
2,a,P,1,B,F
2,c,Q,2,R,
"""
LATER = respelt(RECORDS, **{"2025": "2026", "both": "left", "Di": "Eve"}).partition("\n")[2]
TWO_YEARS = cats(
    RECORDS + LATER, STATIONS + respelt(STATIONS, **{"2025": "2026"}).partition("\n")[2]
)


def saved(survey):
    tables, meta = survey.to_tables()
    return Survey.from_tables(tables, json.loads(json.dumps(meta)))


def test_sessions_share_one_catalogue(read):
    survey = read(
        cats(SEEN, PLAIN, sessions_csv="session,rain\n2,7\n3,6\n10,5\n"), units="m", occasions=3
    )
    assert list(survey.sessions) == ["2", "3", "10"] and survey.session_covariates[
        "rain"
    ].to_list() == [7, 6, 5]
    assert survey.individuals.select("session", "individual", "side", "sex").rows() == [
        ("2", "a", "complete", "F"),
        ("2", "c", "right", None),
        ("10", "a", "complete", "F"),
        ("10", "b", "left", "M"),
    ]
    empty = survey.sessions["3"]
    assert empty.has_flanks and not len(empty.detections) and empty.traits == ("sex",)
    assert len({one.state_space.distance for one in survey.sessions.values()}) == 1
    assert survey.automatic_buffer == empty.state_space.distance and not survey.check().warnings
    assert len(survey.stations) == 9 and repr(survey).startswith("Survey")
    with pytest.raises(DataError, match=r"survey.sessions\['2'\]"):
        survey.effort  # noqa: B018


def test_the_whole_is_saved_filtered_and_given_other_parts(read):
    survey = read(cats(SEEN, PLAIN), units="m")
    for copy in (
        saved(survey),
        pickle.loads(pickle.dumps(survey)),
        survey.with_detections(
            survey.detections.join(survey.individuals[:, [0, 1, 4]], on=["session", "individual"]),
            shared_ids="linked",
        ),
    ):
        assert copy.fingerprint() == survey.fingerprint()
    assert saved(survey).choices == survey.choices and saved(survey).ledger.equals(survey.ledger)
    assert survey.filter(individual="b").detections["session"].to_list() == ["10"]
    assert not survey.filter(session=2).sessions
    with pytest.raises(DataError, match="No record has individual 'z'"):
        survey.filter(individual="z")
    wider = survey.with_state_space(buffer="9 km")
    assert [one.state_space.distance for one in wider.sessions.values()] == [9000, 9000]
    assert wider.automatic_buffer is None and wider.fingerprint() != survey.fingerprint()


def test_a_session_is_what_reading_it_alone_gives(read):
    options = {"units": "m", "buffer": 3000, "shared_ids": "linked"}
    files = cats(without_columns(SEEN, "sex") + "7,d,R,1,L\n", PLAIN)
    survey = read(files, session=[2, 10], **options)
    assert list(survey.sessions) == ["2", "10"]
    for name, one in survey.sessions.items():
        assert one.fingerprint() == read(files, session=name, **options).fingerprint()


def test_frames_and_surveys_make_sessions():
    records, stations = (pl.read_csv(text.encode()) for text in (SEEN, PLAIN))
    survey = Survey(records, stations, units="m", buffer=2000)
    parts = {
        name: Survey(records, stations, units="m", buffer=2000, session=name, shared_ids="linked")
        for name in (10, 2)
    }
    assert Survey.of_sessions(parts).fingerprint() == survey.fingerprint()
    assert Survey.of_sessions(parts, {"rain": [5, 7]}).session_covariates.rows() == [
        ("10", 5),
        ("2", 7),
    ]
    with pytest.raises(DataError, match="differ in their units"):
        Survey.of_sessions({1: parts[2], 2: Survey(None, stations, units="km", occasions=2)})


def test_an_error_names_its_session_and_is_said_once_if_all_have_it(read):
    with pytest.raises(DataError, match=r"^detections.csv row 7: Session '2': Station 'Z' is not"):
        read(cats(SEEN + "2,c,Z,2,R,\n", PLAIN), units="m")
    with pytest.raises(DataError, match=r"^The units of the coordinates are needed"):
        read(cats(SEEN, PLAIN), units=None)


def test_a_slip_in_the_name_of_a_session(problems):
    assert "odd-session" in problems(cats(SEEN + "1O,b,P,1,L,\n", PLAIN), units="m")


def test_a_trap_file_for_each_session(read):
    files = {
        "capt.txt": "North a 1 T1\nNorth a 2 T2\nFarNorth NONE 3 0\n",
        "trapNorth.txt": "T1 0 0 11\nT2 900 0 01\n",
        "trapFarNorth.txt": "U1 0 0 111\n",
    }
    survey = read(files, units="m")
    assert {name: one.effort.sum() for name, one in survey.sessions.items()} == {
        "FarNorth": 3,
        "North": 3,
    }
    assert survey.ledger.filter(use="table").height == len(survey.sources) == 3


def test_sessions_in_the_stations_alone(read):
    stations = with_column(TWO_YEARS["stations.csv"], "session", "dry,dry,dry,dry,wet,wet,wet,wet")
    survey = read(TWO_YEARS | {"stations.csv": stations}, units="m")
    assert [figures(one) for one in survey.sessions.values()] == [TRUTH, TRUTH]


@pytest.mark.parametrize("rule", ["year", "60d"])
def test_a_long_survey_is_cut(read, rule):
    files = TWO_YEARS | {
        "stations.csv": TWO_YEARS["stations.csv"] + "N5,404000,8300000,1,2026-05-03,2026-05-05\n"
    }
    survey = read(files, units="m", split_sessions=rule)
    assert list(survey.sessions) == ["2025", "2026"]
    first, second = survey.sessions.values()
    assert figures(first) == TRUTH and (len(first.stations), len(second.stations)) == (4, 5)
    assert second.detections["occasion"].equals(first.detections["occasion"])
    assert first.state_space.area < second.state_space.area
    assert read(files, units="m").fingerprint() == survey.fingerprint()


def test_camtrap_dp_seasons(read):
    deployments = (
        "deploymentID,locationID,latitude,longitude,deploymentStart,deploymentEnd,"
        "deploymentGroups\n"
        + "".join(
            f"{year}{k},p{k},17.0,{-89 + k / 100},{year}-03-01T00:00:00Z,"
            f"{year}-03-09T00:00:00Z,area:A "
            f"| season:{year}\n"
            for year in (2021, 2024)
            for k in (1, 2)
        )
    )
    observations = "deploymentID,eventStart,individualID\n"
    observations += "20211,2021-03-02T10:00:00Z,a\n20242,2024-03-05T10:00:00Z,a\n"
    survey = read({"deployments.csv": deployments, "observations.csv": observations}, units="m")
    assert survey.detections.select("session", "station", "occasion").rows() == [
        ("2021", "p1", 2),
        ("2024", "p2", 5),
    ]


def test_reference_studies(shared):
    survey = read_survey(shared / "salamander", units="m")
    assert [one.n_occasions for one in survey.sessions.values()] == [7, 5, 6, 4] and len(
        survey.individuals
    ) == 299
    survey = read_survey(shared / "sa-leopards", units="m", buffer="15km")
    assert len(survey.sessions) == 27
    assert [problem.code for problem in survey.check()].count("duplicates") == 1


def _many_sessions(n):
    sessions = np.repeat(np.arange(n), 4)
    seen = {
        "individual": list("aabb") * n,
        "station": list("ABAB") * n,
        "occasion": [1, 2, 2, 1] * n,
    }
    stations = {"station": list("AB") * n, "x": [0, 1] * n, "y": [0, 0] * n}
    return seen | {"session": sessions}, stations | {"session": sessions[::2]}


def test_several_sessions_are_a_plain_survey_without_the_parts_of_one():
    survey = Survey(*_many_sessions(3), units="km")
    assert type(survey) is Survey and len(survey.parts) == 3
    assert not hasattr(survey, "effort") and hasattr(survey.sessions["1"], "effort")
    with pytest.raises(DataError, match="Take one"):
        _ = survey.state_space


def test_the_cells_that_are_looked_at_grow_in_proportion_to_the_sessions(monkeypatch):
    sizes = []
    factorize = values.factorize
    monkeypatch.setattr(values, "factorize", lambda v: sizes.append(len(v)) or factorize(v))

    def cells(n):
        sizes.clear()
        assert len(Survey(*_many_sessions(n), units="km").sessions) == n
        return sum(sizes)

    assert cells(60) < 10.5 * cells(6)
