"""R's data files: small ones written by r_objects/make.R, and those of the reference data."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from partialid import Survey, read_histories, read_survey
from partialid.cli.data import load_data
from partialid.errors import DataError

HERE = Path(__file__).parent / "r_objects"
RECORDS = [("Ana", "P", 1), ("Ana", "P", 1), ("Ana", "Q", 2), ("Bo", "Río", 3)]


def survey(name, **options):
    return read_survey(HERE / name, units="m", **options)


def records(survey, *more):
    return survey.detections.select("individual", "station", "occasion", *more).rows()


@pytest.mark.parametrize("form", ["", "-xz", "-bzip2", "-ascii", "-version2"])
def test_a_capthist_in_every_form(form):
    found = survey(f"capthist{form}.rds")
    assert records(found) == RECORDS and found.individuals["sex"].to_list() == ["F", None]
    assert found.stations.rows() == [("P", 0, 0, "1"), ("Q", 500, 0, "2"), ("Río", 1000, 250, "1")]
    assert found.effort.tolist() == [[1, 1, 1], [1, 0.5, 1], [0, 1, 1]]
    assert found.station_occasion_covariates["bait"].tolist() == [[1, 4, 7], [2, 5, 8], [3, 6, 9]]
    assert found.check().ok and not found.check().warnings
    assert found.sources == ((HERE / f"capthist{form}.rds").resolve(),)


def test_a_workspace_gives_its_one_survey_and_its_mask():
    found = survey("workspace.RData")
    assert records(found) == RECORDS and found.state_space.area == 35 * 200_000
    assert found.state_space.covariates["forest"].to_list() == list(range(1, 36))
    assert survey("several.RData#fit").fingerprint() == found.fingerprint()


def test_objects_serve_as_single_tables():
    book = HERE / "workspace.RData"
    found = Survey(f"{book}#ch", f"{book}#traps", state_space=book, units="m")
    assert records(found) == RECORDS and found.effort.sum() == 7.5
    assert found.state_space.area == 35 * 200_000


def test_several_candidates_are_asked_about():
    with pytest.raises(DataError, match=r"several.RData#years', 'several.RData#fit' could each be"):
        survey("several.RData")
    with pytest.raises(DataError, match="Did you mean 'years'"):
        survey("several.RData#year")
    years = survey("several.RData#years", ignore="mask")
    assert records(years.sessions["2019"]) == RECORDS
    assert records(years.sessions["2020"]) == [("Bo", "P", 1), ("Bo", "Q", 2)]
    assert years.sessions["2020"].effort.tolist() == [[1, 1], [1, 1]]


def test_sightings_in_an_object_and_in_secrs_files(read, problems):
    found = survey("sightings.rds")
    assert found.marking.counts.tolist() == [[1, 0, 0], [0, 1, 0]]
    assert found.effort.sum(axis=0).tolist() == [0, 3, 3]
    assert found.marking.effort.sum(axis=0).tolist() == [3, 0, 0]
    assert records(found, "status") == [
        ("Ana", "Q", 2, "marked"),
        ("Ana", "P", 3, "marked"),
        *[(None, "P", 2, "unmarked")] * 2,
        (None, "Q", 3, "unmarked"),
        (None, "Q", 3, "marked"),
    ]
    assert found.check().ok and not found.check().warnings
    files = {
        "capt.txt": "# Session ID Occasion Detector\n1 Ana 1 P\n1 Bo 1 Q\n1 Ana 2 Q\n1 Ana 3 P\n",
        "trap.txt": "P 0 0\nQ 500 0\nRío 1000 250\n",
        "Tu.txt": "1 0 2 0\n1 0 0 1\n1 0 0 0\n",
        "Tm.txt": "S1 0 0 0\nS1 0 0 1\nS1 0 0 0\n",
    }
    assert read(files, units="m", markocc=[1, 0, 0]).fingerprint() == found.fingerprint()
    wrong = problems(files, units="m", markocc=[1, 1, 0])["marking-occasion"]
    assert str(wrong.places[0]) == "Tu.txt row 1"


def test_sightings_alone_list_the_unseen_on_occasion_zero(read, problems):
    files = {
        "capt.txt": "1 Ana 1 P\n1 Ana 2 Q\n",
        "trap.txt": "P 0 0\nQ 500 0\n",
        "Tu.txt": "1 1 0\n1 0 3\n",
    }
    assert "all-marked-seen" in problems(files, units="m", markocc=[0, 0])
    files["capt.txt"] += "1 Bo 0 0\n"
    found = read(files, units="m", markocc=[0, 0])
    assert found.roster["individual"].to_list() == ["Ana", "Bo"] and found.marking is None
    assert len(found.detections) == 6 and not found.check().warnings


def test_a_forgotten_markocc_is_noticed(follow):
    files = {
        "capt.txt": "".join(f"1 A{k} 1 P\n" for k in range(12)) + "1 A1 2 Q\n",
        "trap.txt": "P 0 0\nQ 500 0\n",
        "Tu.txt": "1 0 9\n1 0 7\n",
    }
    assert follow(files, "caught and marked", "markocc").marking.counts.sum() == 12


def test_data_frames_keep_dates_factors_and_shapes():
    found = survey("frames.RData")
    assert records(found) == [("7", "P", 2), ("7", "Q", 3), (None, "Q", 4), ("100000", "Río", 5)]
    assert str(found.detections["timestamp"][0]) == "2024-03-01 22:30:00"
    assert found.stations.row(2) == ("Río", 501_000, 1_800_250, 3, "False")
    assert (found.crs, found.state_space.area) == ("EPSG:32616", 6e6)


def test_an_oscr_frame_with_its_state_spaces():
    first, second = survey("oscr.RData").sessions.values()
    assert [row[1:] for row in records(first)] == [("1", 1), ("1", 1), ("2", 2), ("3", 3)]
    assert second.effort.shape == (3, 2) and second.stations["road"].to_list() == [1, 2, 3]
    assert (first.state_space.area, second.state_space.area) == (35 * 500**2, 28 * 500**2)
    assert (first.individuals["sex"].to_list(), second.individuals["sex"].to_list()) == (
        ["0", "1"],
        ["1"],
    )


def test_spims_arrays_with_one_complete_animal():
    found = survey("spim.rds")
    assert records(found, "flank") == [
        ("C01", "1", 1, "B"),
        ("C01", "2", 2, "L"),
        ("L02", "3", 1, "L"),
        ("R02", "1", 2, "R"),
    ]
    assert found.paired_effort.all() and found.state_space.area == 3000 * 2250


def test_histories():
    found = load_data(HERE / "rmark.rds")
    assert found.codes.tolist() == [[0, 1, 0, 1], [1, 1, 0, 0], [0, 0, 1, 1]]
    assert found.covariates["sex"].to_list() == ["M", "F", "M"]
    with pytest.raises(DataError, match="to_histories"):
        read_histories(HERE / "capthist.rds")
    with pytest.raises(DataError, match="Use read_histories"):
        survey("rmark.rds")


def test_in_a_folder_an_archive_and_beside_other_tables(tmp_path, write, tiny):
    folder = write({".RData": (HERE / "workspace.RData").read_bytes()})
    assert records(read_survey(folder / ".RData", units="m")) == RECORDS
    folder = write({"cats.RDS": (HERE / "capthist-xz.rds").read_bytes()})
    assert records(read_survey(folder, units="m")) == RECORDS
    with zipfile.ZipFile(tmp_path / "cats.zip", "w") as archive:
        archive.write(folder / "cats.RDS", "cats.RDS")
    assert records(read_survey(tmp_path / "cats.zip", units="m")) == RECORDS
    alone = read_survey(folder := write(tiny), units="km").fingerprint()
    shutil.copy(HERE / "workspace.RData", folder)
    assert read_survey(folder, units="km").fingerprint() == alone


@pytest.mark.parametrize("form", ["", "-xz", "-bzip2", "-ascii", "-version2"])
def test_damaged_files_are_refused_by_name(write, form):
    whole = (HERE / f"capthist{form}.rds").read_bytes()
    for content in (whole[: len(whole) // 2], whole[:-9], b"", b"individual,station\n"):
        with pytest.raises(DataError, match=r"cats.rds is (damaged|not an R data file)"):
            read_survey(write({"cats.rds": content}) / "cats.rds", units="m")


def test_a_file_without_data_says_so():
    with pytest.raises(DataError, match="holds no data frame"):
        survey("nothing.rds")


def cells(survey, *more):
    """Each animal's records by place and occasion, whatever the animals are called."""
    xy = survey.stations.select("x", "y").to_numpy()[survey.detections["station_index"]].round(2)
    placed = survey.detections.with_columns(x=xy[:, 0], y=xy[:, 1])
    groups = placed.select("individual", "x", "y", "occasion", *more).partition_by("individual")
    return sorted(sorted(group.drop("individual").rows()) for group in groups)


def test_reference_ocelots_of_spim(shared):
    found = read_survey(shared / "formats/r-objects/ocelotdata.RData", units="km")
    tables = read_survey(shared / "ocelot", units="km")
    assert cells(found, "flank") == cells(tables, "flank")
    assert found.individuals.equals(tables.individuals)
    np.testing.assert_array_equal(found.paired_effort, tables.paired_effort)
    np.testing.assert_array_equal(found.effort, tables.effort)
    assert found.state_space.area == pytest.approx(tables.state_space.area)


def test_reference_input_of_spim(shared):
    found = read_survey(shared / "formats/r-objects/singlecamInput.RData", units="km")
    assert (len(found.detections), found.effort.shape, found.state_space.area) == (95, (36, 5), 81)


def test_reference_objects_of_secr(shared):
    folder = shared / "formats"
    for saved, text in (("captdata.rds", "capt.txt"), ("stoatCH.rds", "stoatcapt.txt")):
        found = read_survey(folder / "r-objects" / saved, units="m")
        assert cells(found) == cells(read_survey(folder / "secr" / text, units="m"))
        assert "live-traps" in {problem.code for problem in found.check()}
    birds = read_survey(folder / "r-objects/ovenCHp.rds", units="m")
    assert [own.n_occasions for own in birds.sessions.values()] == [9, 10, 10, 10, 10]
    assert (len(birds.individuals), len(birds.detections), birds.traits) == (103, 215, ("sex",))


def test_reference_ocelots_of_oscr(shared):
    book = shared / "formats/r-objects/oscr-ocelot.RData"
    found = read_survey(book, units="m", state_space=f"{book}#disturb")
    tables = read_survey(shared / "peru-ocelot", units="m")
    for own, other in zip(found.sessions.values(), tables.sessions.values(), strict=True):
        assert cells(own) == cells(other)
        np.testing.assert_array_equal(own.effort, other.effort)
        assert own.state_space.area == pytest.approx(other.state_space.area)
    first = read_survey(f"{book}#edf1", units="m")
    assert not first.sessions and cells(first) == cells(tables.sessions["1"])


def test_reference_bobcats_of_multimark(shared):
    found = read_histories(shared / "formats/r-objects/bobcat.RData")
    np.testing.assert_array_equal(found.codes, read_histories(shared / "bobcat-histories").codes)
    spatial = read_survey(shared / "formats/r-objects/bobcatSCR.RData", units="km")
    tables = read_survey(shared / "bobcat", units="km")
    assert cells(spatial, "flank") == cells(tables, "flank")
    np.testing.assert_array_equal(spatial.effort, tables.effort)
    assert spatial.individuals.filter(pl.col("side") == "complete").height == 4
