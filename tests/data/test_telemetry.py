"""Telemetry fixes beside a survey."""

import numpy as np
import pyproj
import pytest

from partialid import Survey
from support.cats import (
    STATIONS,
    TRUTH,
    cats,
    figures,
    text_of,
    with_column,
    without_columns,
)


def track(memory=0.0, n=200, name="Ada"):
    """Hourly fixes, each of which keeps the share `memory` of the last one's displacement."""
    rng, place, table = np.random.default_rng(2), np.zeros(2), []
    for hour in range(n):
        place = memory * place + rng.normal(0, 500, 2)
        table.append(
            (
                name,
                *(place + np.array([401e3, 8301e3])).round(),
                np.datetime64("2025-05-01T00:00") + 60 * hour,
            )
        )
    return table


def fixes(*tables):
    return text_of([("animal", "x", "y", "time"), *(row for table in tables for row in table)])


def test_fixes_join_the_animals_of_the_records(read):
    survey = read(
        cats(telemetry_csv=fixes(track(n=3, name="ada ")[::-1], track(n=2, name="Zoe"))), units="m"
    )
    assert (
        survey.telemetry.select("individual", "sex").rows()
        == [("Ada", "F")] * 3 + [("Zoe", None)] * 2
    )
    assert (
        survey.telemetry["time"].dt.hour().to_list() == [0, 1, 2, 0, 1] and figures(survey) == TRUTH
    )
    assert Survey.from_tables(*survey.to_tables()).telemetry.equals(survey.telemetry)
    assert survey.filter(sex="F").telemetry["individual"].to_list() == ["Ada"] * 3
    assert (
        survey.without_telemetry().fingerprint()
        == read(cats(), units="m").fingerprint()
        != survey.fingerprint()
    )
    assert survey.with_detections(None).telemetry.is_empty()
    assert len(survey.with_detections(None, telemetry=survey.telemetry).telemetry) == 5


def test_a_movebank_export(read):
    degrees = pyproj.Transformer.from_crs(32736, 4326, always_xy=True).transform
    head = (
        "event-id",
        "visible",
        "timestamp",
        "location-long",
        "location-lat",
        "tag-local-identifier",
        "individual-local-identifier",
    )
    table = [
        [k, "true", f"{when}:00.000".replace("T", " "), *degrees(x, y), 77, name]
        for k, (name, x, y, when) in enumerate(track(n=4))
    ]
    table[1][1], table[2][3:5] = "false", ("", "")
    survey = read(cats() | {"Cats of Kafue.csv": text_of([head, *table])}, units="m", crs=32736)
    np.testing.assert_allclose(
        survey.telemetry.select("x", "y"), [row[1:3] for row in track(n=4)[::3]], atol=0.01
    )
    assert survey.telemetry.columns == ["individual", "x", "y", "time", "sex"]


def test_correlated_and_stray_fixes(problems, read):
    assert not problems(cats(telemetry_csv=fixes(track())), units="m")
    correlated = cats(telemetry_csv=fixes(track(0.8)))
    survey = read(correlated, units="m")
    assert 10 < len(survey.telemetry) < 40 and not survey.check().warnings
    assert "correlated-fixes" in problems(correlated, units="m", fix_interval=False)
    assert "lookalike-ids" in problems(cats(telemetry_csv=fixes(track(name="Ada."))), units="m")
    stray = [("Ada", 40100, 8301e3, "2025-06-01T00:00")]
    assert "stray-fixes" in problems(cats(telemetry_csv=fixes(track(), stray)), units="m")


def test_dated_fixes_go_to_the_nearest_session(read):
    records = "session,id,station,date\n1,a,N1,2025-05-04\n2,a,N2,2026-05-04\n"
    later = [("Ada", 401e3, 8301e3, "2026-04-01T00:00")]
    files = cats(
        records,
        without_columns(STATIONS, "setup", "retrieval"),
        telemetry_csv=fixes(track(n=2), later),
    )
    assert read(files, units="m").telemetry["session"].to_list() == ["1", "1", "2"]


def test_the_note_counts_the_fixes_of_every_session():
    records = {"session": [1, 2], "individual": ["a", "b"], "station": [1, 2], "occasion": [1, 1]}
    collars = {"session": [1, 1, 2], "individual": ["a", "a", "c"], "x": [0, 9, 5], "y": [0, 1, 2]}
    survey = Survey(records, {"x": [0, 900], "y": [0, 0]}, units="m", telemetry=collars)
    assert [note for note in survey.choices if "fixes" in note] == [
        "The telemetry table gave 3 fixes of 2 animals, of which 1 is among the records or the "
        "marked animals."
    ]


MOVEBANK = """timestamp,location_long,location_lat,tag_local_identifier,individual_local_identifier
2025-05-04 02:00:00.000,32.071,-15.371,71,Ada
2025-05-05 02:00:00.000,32.079,-15.362,71,Ada
2025-05-06 02:00:00.000,32.085,-15.374,72,Ben
"""


@pytest.mark.parametrize(
    ("flags", "days"),
    [
        ({"manually_marked_outlier": ",TRUE,"}, [4, 6]),
        ({"algorithm-marked-outlier": "true,true,", "manually-marked-valid": "true,,"}, [4, 6]),
        ({"visible": "true,true,false", "import-marked-outlier": "true,,"}, [5]),
    ],
)
@pytest.mark.parametrize("text", [MOVEBANK, MOVEBANK.replace("location_", "")])
def test_flagged_fixes_are_dropped(read, text, flags, days):
    for name, values in flags.items():
        text = with_column(text, name, values)
    survey = read(cats(telemetry_csv=text), units="m", crs=32736)
    assert survey.telemetry["time"].dt.day().to_list() == days


def test_movebank_times_are_in_utc_and_its_idle_tags_are_no_animal(read):
    text = MOVEBANK + "2025-05-07 02:00:00.000,28.3,-15.4,72,\n"
    survey = read(cats(study_csv=text), units="m", crs=32736, timezone="Africa/Lusaka")
    assert survey.telemetry["time"].dt.hour().to_list() == [4, 4, 4]


def test_tags_are_animals_only_if_the_user_says_so(follow):
    text = with_column(without_columns(MOVEBANK, "individual_local_identifier"), "study-name", "x")
    survey = follow(cats(telemetry_csv=text), "no animals", "tag", flags="--units m --crs 32736")
    assert survey.telemetry["individual"].to_list() == ["71", "71", "72"]


@pytest.mark.parametrize("head", ["", "# Session ID Occasion X Y\n"])
def test_fixes_in_the_form_of_secr(read, head):
    text = head + "s Ada 1 401000 8301000\ns Ada 2 401500 8300200\n"
    survey = read(cats(telemetry_txt=text), units="m")
    assert survey.telemetry.select("individual", "x").rows() == [("Ada", 401000), ("Ada", 401500)]


def two_sites(collar, south_x, south_month, **more):
    records = {"session": ["north", "south"], "individual": ["a", "b"], "station": ["N1", "S1"]}
    records["date"] = ["2025-05-02", f"2025-{south_month}-02"]
    stations = {
        "session": ["north", "north", "south", "south"],
        "station": ["N1", "N2", "S1", "S2"],
        "x": [0, 900, south_x, south_x + 900],
        "y": [0] * 4,
        "setup": ["2025-05-01"] * 2 + [f"2025-{south_month}-01"] * 2,
        "retrieval": ["2025-05-09"] * 2 + [f"2025-{south_month}-09"] * 2,
    }
    fix = {"individual": [collar], "x": [south_x], "y": [0], "date": ["2025-05-04"]}
    return Survey(records, stations, units="m", buffer=2000, telemetry=fix | more)


@pytest.mark.parametrize("case", [("b", 0, "05"), ("c", 50_000, "05"), ("b", 50_000, "07")])
def test_fixes_go_to_the_site_of_their_animal(case):
    assert two_sites(*case).telemetry["session"].to_list() == ["south"]


def test_fixes_that_could_be_of_either_site_stop():
    with pytest.raises(ValueError, match="'c' name no session"):
        two_sites("c", 0, "05").check().raise_errors()
    assert two_sites("c", 0, "05", session=["south"]).telemetry["session"].to_list() == ["south"]
