"""Every real and simulated file of the reference data loads as it is."""

import numpy as np
import polars as pl
import pytest

from partialid import StateSpace, Survey, read_histories, read_survey
from partialid.errors import DataError


def sides(survey):
    return tuple(
        (survey.individuals["side"] == side).sum() for side in ("complete", "left", "right")
    )


@pytest.mark.parametrize(
    ("name", "records", "stations", "occasions", "histories", "area"),
    [
        ("ocelot", 88, 26, 98, (9, 9, 12), 569.5),
        ("bobcat", 90, 30, 187, (15, 14, 13), 224.178),
        ("sim-hybrid", 180, 36, 6, (24, 25, 27), 81),
        ("sim-large", 5973, 1024, 6, (655, 832, 847), 1225),
        ("sim-entry", 246, 160, 50, (40, 13, 15), 31.431),
        ("sim-thinning", 134, 144, 10, (8, 0, 0), 196),
    ],
)
def test_native_folders(shared, name, records, stations, occasions, histories, area):
    survey = read_survey(shared / name, units="km")
    assert survey.detections.height == records
    assert survey.effort.shape == (stations, occasions)
    assert sides(survey) == histories
    assert survey.state_space.area == pytest.approx(area, abs=0.001)
    cameras = pl.read_csv(shared / name / "operation.csv").drop("station").to_numpy()
    np.testing.assert_array_equal(survey.effort + survey.paired_effort, cameras)
    assert survey.check().ok and not survey.check().warnings


def test_ocelot_by_sex(shared, expected):
    survey = read_survey(shared / "ocelot", units="km", state_space="state_space_female.csv")
    assert survey.state_space.area == pytest.approx(expected["ocelot-female"]["area"], abs=0.001)
    assert sides(survey.filter(sex="male")) == (6, 1, 5)
    assert sides(survey.filter(sex="F")) == (3, 7, 7)


def test_bobcat_unlinked(shared):
    options = {"columns": {"known": None}, "shared_ids": "separate"}
    survey = read_survey(shared / "bobcat", units="km", **options)
    assert sides(survey) == (0, 23, 23)


def test_tiger(shared, expected):
    survey = read_survey(shared / "tiger", units="m", pixel_area="0.336 km2")
    assert "SPACECAP" in survey.notes[0]
    assert (survey.individuals.height, survey.detections.height) == (44, 68)
    assert (survey.effort.shape, survey.effort.sum()) == ((120, 48), 1435)
    assert len(survey.state_space.points) == 4810
    assert survey.state_space.area / 1e6 == pytest.approx(expected["tiger"]["area"])
    assert not survey.check().problems


def test_jaguar_off_days(shared, expected):
    def jaguar(**options):
        return read_survey(shared / "jaguar", units="m", buffer=9150, occasions=91, **options)

    refused = jaguar()
    assert "secr" in refused.notes[0]
    with pytest.raises(DataError, match=r"capt.txt rows 2, 3, .* 14 records .*off_days=\"keep\""):
        refused.check().raise_errors()
    kept = jaguar(off_days="keep")
    assert kept.check().ok
    assert (kept.detections.height, kept.detections["individual"].null_count()) == (92, 11)
    assert kept.effort.shape == (52, 91)
    assert kept.state_space.area / 1e6 == pytest.approx(expected["jaguar"]["area"], rel=5e-4)
    assert kept.locate([0, 91]) == "capt.txt row 2; NID.txt row 12"
    assert jaguar(off_days="drop").detections.height == 78


def test_jaguar_traps_without_usage(shared):
    survey = Survey(shared / "jaguar/capt.txt", shared / "jaguar/traps.txt", units="m")
    assert (survey.detections.height, survey.stations.height) == (81, 52)
    assert survey.traits == ("sex",)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("capt.txt", (76, 235, 100, 5)),
        ("stoatcapt.txt", (20, 30, 94, 7)),
        ("stoat.xlsx", (20, 30, 94, 7)),
    ],
)
def test_secr_examples(shared, name, counts):
    survey = read_survey(shared / "formats/secr" / name, units="m")
    assert "secr" in survey.notes[0]
    assert (survey.individuals.height, survey.detections.height, *survey.effort.shape) == counts


def test_secr_shapefiles(shared):
    forest = StateSpace.polygon(shared / "formats/secr/OVforest.shp")
    assert forest.crs == "EPSG:27200"
    assert forest.area == pytest.approx(94216.59 + 526931.98 + 216908.5, rel=1e-3)
    possums = StateSpace.polygon(shared / "formats/secr/possumarea.shp")
    assert (possums.crs, possums.area) == (None, pytest.approx(7612907.475))


def test_camtrapr_example(shared):
    survey = read_survey(shared / "formats/camtrapR", units="m", independence=False)
    assert "camtrapR" in survey.notes[0]
    assert (survey.individuals.height, survey.detections.height, survey.traits) == (3, 21, ())
    assert survey.stations.row(0) == ("StationA", 526000, 604000)
    # 2 April to 14 May; 3 April to 16 May; noon on 4 April until a problem began on 12 May.
    assert survey.effort.sum(axis=1).tolist() == [42, 43, 37.5]
    assert survey.check().ok


def test_camtrap_dp_example(shared):
    package = shared / "formats/camtrap-dp"
    with pytest.raises(DataError, match=r"has no individual IDs.*unidentified=True"):
        read_survey(package, units="km")
    with pytest.raises(DataError, match=r"more than one species: 'Anas platyrhynchos'"):
        read_survey(package, units="km", unidentified=True)
    ducks = read_survey(
        package / "datapackage.json",
        units="km",
        unidentified=True,
        species="Anas platyrhynchos",
        split_sessions=False,
        independence=False,
    )
    assert ducks.detections["individual"].null_count() == ducks.detections.height == 40
    assert (ducks.stations.height, ducks.crs) == (4, "EPSG:32631")
    assert ducks.effort[0].sum() == pytest.approx(32 + (6 * 3600 + 44 * 60 + 4) / 86400)
    assert ducks.check().ok


@pytest.mark.parametrize(
    ("name", "shape", "histories", "data_type"),
    [
        ("bobcat-histories/histories.csv", (46, 8), (0, 23, 23), "never"),
        ("sim-survival", (130, 7), (32, 39, 59), "sometimes"),
        ("formats/mark/dipper.inp", (294, 7), (294, 0, 0), "single"),
        ("formats/mark/multi_group.inp", (5600, 5), (5600, 0, 0), "single"),
    ],
)
def test_histories(shared, name, shape, histories, data_type):
    data = read_histories(shared / name)
    assert (data.codes.shape, data.data_type) == (shape, data_type)
    assert tuple((data.side == side).sum() for side in ("complete", "left", "right")) == histories
    assert len(set(data.ids)) == len(data) and data.check().ok


def test_dipper_groups(shared):
    dippers = read_histories(shared / "formats/mark/dipper.inp", groups=["M", "F"])
    assert dict(dippers.covariates["group"].value_counts().rows()) == {"M": 141, "F": 153}


def test_otter_as_its_owner_keeps_it(shared):
    survey = read_survey(shared / "otter", units="m", state_space="PNTD_ras.tif")
    assert survey.effort.shape == (181, 1) and survey.effort[0, 0] == 209.36
    assert (len(survey.detections), survey.detections["individual"].null_count()) == (118, 47)
    assert survey.state_space.area == pytest.approx(3_169_800) and survey.check().ok


def test_tamaulipas_ocelot_as_its_owner_keeps_it(shared):
    survey = read_survey(shared / "tamaulipas-ocelot", units="m", buffer=6267, off_days="keep")
    assert any(choice.startswith("77 of 165 records") for choice in survey.choices)


def test_live_traps_and_days_of_effort_are_warned_of(shared):
    def codes(path):
        return {problem.code for problem in read_survey(shared / path, units="m").check()}

    assert "live-traps" in codes("formats/secr/capt.txt") - codes("stoat")
    assert "unused-effort" in codes("city-cats")
