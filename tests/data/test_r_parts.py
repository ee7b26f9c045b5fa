"""Every part of an R object is used, harmless or an error. r_objects/make.R writes the files."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from partialid import Survey, read_histories, read_survey
from partialid.errors import DataError

HERE = Path(__file__).parent / "r_objects"
WORKED = [[1, 1, 1, 0], [0, 1, 1, 1], [1, 1, 1, 1]]
STATIONS = {"station": ["P", "Q", "R"], "x": [0, 500, 1000], "y": [0, 0, 250]}


def kind(name, **options):
    return read_survey(HERE / f"kinds.RData#{name}", units="m", **options)


def copy_of(name):
    return {name: (HERE / name).read_bytes()}


def records(survey):
    return survey.detections.select("individual", "station", "occasion").rows()


def ignored(data):
    return set(data.ledger.filter(use="ignored")["file"])


def test_frequencies_multiply_animals_but_those_of_collars_do_not():
    found = kind("freq")
    assert found.individuals["individual"].to_list() == ["Ana.1", "Bo.1", "Bo.2", "Bo.3"]
    assert len(found.detections) == 5 and records(kind("collars")) == records(kind("plain"))


def test_joined_sessions_are_parted_again():
    sessions = kind("joined").sessions
    assert records(sessions["2021"]) == [("Ana", "P", 1), ("Bo", "Río", 2)]
    assert records(sessions["2022"]) == [("Ana", "Q", 1)] and sessions["2022"].n_occasions == 2


@pytest.mark.parametrize(
    ("name", "words"),
    [("mashed", "before mash"), ("spaced", "primary sessions"), ("blocked", "$nontarget")],
)
def test_an_attribute_that_matters_stops_until_it_is_ignored(follow, name, words):
    found = follow(copy_of("kinds.RData"), words, "ignore", path=f"kinds.RData#{name}")
    assert found.fingerprint() == kind("plain").fingerprint()
    assert kind(name, accept=["unused-part"]).fingerprint() == found.fingerprint()


@pytest.mark.parametrize("name", ["death", "removed"])
def test_an_early_removal_is_a_record_and_an_error(name):
    (problem,) = (own for own in kind(name).check() if own.level == "error")
    assert problem.code == "removals" and problem.places[0].rows == (2,)
    found = kind(name, accept=["removals"])
    assert found.check().ok and found.detections["occasion"].to_list() == [1, 3, 2]


def test_a_covariate_may_use_a_column_on_several_occasions():
    bait = kind("baited").station_occasion_covariates["bait"]
    assert bait.tolist() == [[1, 1, 4, 4], [2, 2, 5, 5], [3, 3, 6, 6]]


def test_histories_keep_their_intervals():
    book = HERE / "kinds.RData"
    assert list(read_histories(f"{book}#birds").intervals) == [1, 3, 0.5]
    assert list(read_histories(f"{book}#birds", intervals=[2, 2, 2]).intervals) == [2, 2, 2]
    with pytest.raises(DataError, match="primary sessions"):
        read_histories(f"{book}#robust")
    found = read_histories(f"{book}#robust", ignore="intervals")
    assert found.codes.tolist() == [[1, 0, 1, 0], [0, 1, 0, 0]]
    with pytest.raises(DataError, match="sessions that share animals"):
        read_histories(f"{book}#visits")


def test_a_fit_says_whether_the_number_of_marks_was_known():
    known, unknown = kind("known"), kind("unknown")
    assert len(known.roster) == 2 and not len(unknown.roster)
    assert records(known) == records(unknown) and len(unknown.detections) == 3 + 12
    assert "kinds.RData#unknown$design" in ignored(unknown)


def test_covariates_take_no_role_from_the_columns_that_place_a_row():
    space = kind("named").state_space
    assert space.area == 35 * 200_000 and space.covariates.columns == ["ID", "X"]
    found = kind("placed")
    assert found.stations["x"].to_list() == [0, 500, 1000] and "X" in found.stations.columns
    assert not found.check().warnings


def test_a_mask_beside_the_chosen_survey_is_not_dropped(follow):
    files, path = copy_of("several.RData"), "several.RData#years"
    found = follow(files, "This mask was not read", "state-space", path=path)
    assert found.sessions["2019"].state_space.area == 35 * 200_000
    assert read_survey(HERE / path, units="m", buffer=900).sessions["2019"].state_space.distance


def test_settings_are_listed_and_no_operation_is_made_up():
    found = kind("always")
    assert {"kinds.RData#always$M", "kinds.RData#always$species"} <= ignored(found)
    assert found.effort.shape == (3, 4) and found.state_space.area == 6e6
    assert not any("always$operation" in text for text in (*found.notes, *found.ledger["file"]))


def test_effort_is_read_by_its_name_or_once_it_is_named(follow):
    assert kind("effort").effort.tolist() == WORKED
    found = follow(copy_of("kinds.RData"), "$nights", "operation", path="kinds.RData#nights")
    assert found.effort.tolist() == WORKED
    found = follow(copy_of("beside.RData"), "#worked", "operation", path="beside.RData")
    assert found.effort.tolist() == WORKED


def test_unmarked_counts_and_then_the_marked_animals_never_seen(follow):
    with pytest.raises(DataError, match=r'unmarked_counts="kinds.RData#resight\$n"'):
        kind("resight")
    flags = "--units m --unmarked-counts kinds.RData#resight$n"
    found = follow(copy_of("kinds.RData"), "no records", "marked", "kinds.RData#resight", flags)
    assert len(found.roster) == 3 and found.detections["individual"].null_count() == np.sum(WORKED)


def test_the_telemetry_of_a_scrframe_is_not_dropped(follow):
    found = follow(copy_of("kinds.RData"), "$telemetry", "ignore", path="kinds.RData#tracked")
    assert len(found.detections) == 3 and "kinds.RData#tracked$telemetry" in ignored(found)


def test_an_array_that_names_its_stations():
    found = Survey(HERE / "array.rds", STATIONS, units="m")
    assert records(found) == [("Ana", "R", 1), ("Ana", "Q", 3), ("Bo", "P", 2)]
    assert found.n_occasions == 4


def test_a_workspace_with_a_model_compiled_code_and_a_long_sequence():
    tracemalloc.start()
    found = read_survey(HERE / "cluttered.RData", units="m")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.effort.tolist() == WORKED and not found.check().warnings and peak < 2e8
    assert {f"cluttered.RData#{name}" for name in ("nested", "bytes", "long")} <= ignored(found)


def test_an_sf_polygon_in_an_undefined_system():
    found = kind("plain", state_space=HERE / "nowhere.rds")
    assert (found.state_space.area, found.crs) == (6e6, None)


def test_zstd_is_named(write):
    with pytest.raises(DataError, match=r'zstd.*compress = "gzip"'):
        read_survey(write({"cats.rds": b"\x28\xb5\x2f\xfd\x00"}) / "cats.rds", units="m")
