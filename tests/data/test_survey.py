"""What a survey offers to models: effort, methods, subsets, copies, storage and printing."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from partialid import StateSpace, Survey
from partialid.data.limits import LIMITS
from partialid.errors import DataError

SITES = {"station": ["A", "B"], "x": [0, 1], "y": [0, 0], "cameras": [2, 1]}
PLAIN = {"individual": ["a", "a"], "station": ["A", "B"], "occasion": [1, 2]}
FLANKED = PLAIN | {"flank": ["L", "L"]}


@pytest.mark.parametrize(
    ("records", "operation", "options", "effort", "paired"),
    [
        (FLANKED, [[2, 1, 0], [1, 1, 1]], {}, [[1, 1, 0], [1, 1, 1]], [[1, 0, 0], [0, 0, 0]]),
        (PLAIN, [[2, 1, 0], [1, 3.5, 1]], {}, [[2, 1, 0], [1, 3.5, 1]], [[0, 0, 0]] * 2),
        (PLAIN, [[2, 1], [1, 1]], {"operation_values": "cameras"}, [[1, 1]] * 2, [[0, 0]] * 2),
        (FLANKED, [[0.5, 1], [1, 1]], {}, [[0.5, 1], [1, 1]], [[0.5, 1], [0, 0]]),
        (
            FLANKED,
            [[7, 5], [7, 7]],
            {"paired_effort": [[3, 0], [0, 0]]},
            [[7, 5], [7, 7]],
            [[3, 0], [0, 0]],
        ),
        (
            FLANKED,
            [[2, 1, 0, 2], [1] * 4],
            {"occasion_length": 3},
            [[2 / 3, 1 / 3], [1, 1 / 3]],
            [[1 / 3, 1 / 3], [0, 0]],
        ),
        (FLANKED, [[2, 1, 0], [1, 1, 1]], {"occasions": 2}, [[1, 1]] * 2, [[1, 0], [0, 0]]),
        (FLANKED, None, {"occasions": 3}, [[1, 1, 1]] * 2, [[1, 1, 1], [0, 0, 0]]),
        (PLAIN, None, {}, [[1, 1]] * 2, [[0, 0]] * 2),
        (None, None, {"occasions": 2}, [[1, 1]] * 2, [[1, 1], [0, 0]]),
    ],
)
def test_effort(records, operation, options, effort, paired):
    survey = Survey(records, SITES, operation, units="km", **options)
    np.testing.assert_allclose(survey.effort, effort)
    np.testing.assert_allclose(survey.paired_effort, paired)
    assert survey.check().ok and survey.occasion_covariates.height == survey.n_occasions


def test_operation_is_matched_by_name_and_number():
    operation = {"station": ["B", "A"], "occ10": [10, 20]} | {
        f"occ{k}": [k, 10 + k] for k in range(1, 10)
    }
    assert Survey(PLAIN, SITES, operation, units="km").effort.tolist() == [
        list(range(11, 21)),
        list(range(1, 11)),
    ]


def test_two_methods():
    sites = {
        "station": ["A", "A", "B"],
        "method": ["camera", "scat", "Scat"],
        "x": [0, 0, 1],
        "y": [0] * 3,
    }
    records = {
        "individual": ["c1", "s1", "s1", "k", "k"],
        "station": ["A", "A", "B", "A", "B"],
        "method": ["camera", "scat", None, "camera", "scat"],
        "occasion": [1] * 5,
        "known": [None, None, None, True, True],
    }
    operation = {"station": ["A", "B"], "1": [3, 4]}
    survey = Survey(records, sites, operation, units="km")
    assert survey.methods == ("camera", "scat") and survey.effort.tolist() == [[3], [3], [4]]
    assert survey.detections["station_index"].to_list() == [0, 1, 2, 0, 2]
    assert survey.individuals.select("individual", "side").rows() == [
        ("k", "complete"),
        ("c1", "left"),
        ("s1", "right"),
    ]
    assert (
        Survey(records, sites, units="km", methods=["scat", "camera"]).individuals["individual"][1]
        == "s1"
    )
    with pytest.raises(DataError, match="'k' has camera and scat records"):
        Survey(records | {"known": [None] * 5}, sites, units="km")
    with pytest.raises(DataError, match="row 3: The method is blank, or is not one"):
        Survey(
            records | {"method": ["camera", "scat", "camera", "camera", "scat"]}, sites, units="km"
        )


def test_stations_serve_the_methods_that_only_the_records_name():
    survey = Survey(
        PLAIN | {"individual": ["a", "b"], "method": ["hair", "scat"]}, SITES, units="km"
    )
    assert survey.stations.select("station", "method").rows() == [
        ("A", "hair"),
        ("B", "hair"),
        ("A", "scat"),
        ("B", "scat"),
    ]
    assert survey.detections["station_index"].to_list() == [0, 3]


def test_traits_are_the_columns_that_describe_animals():
    records = PLAIN | {"coat": ["Dark", "dark"], "temperature": [20, 22], "notes": ["hi", None]}
    survey = Survey(records, SITES, units="km")
    assert survey.traits == ("coat",) and any("'temperature'" in note for note in survey.notes)
    insisted = Survey(records, SITES, units="km", traits=["temperature"])
    assert "more than one temperature" in insisted.check().errors[0]


def test_unidentified_records_and_counts():
    records = PLAIN | {"individual": ["a", "Unknown"], "count": [1, 3]}
    assert "count" in Survey(records, SITES, units="km").check().errors[0]
    counted = Survey(records, SITES, units="km", columns={"count": "count"})
    assert counted.individual_index.tolist() == [0, -1, -1, -1]
    assert Survey(records, SITES, units="km", unidentified=False).detections.height == 1
    nameless = {"station": ["A"], "occasion": [1]}
    assert Survey(nameless, SITES, units="km", unidentified=True).individuals.is_empty()


def test_with_detections_keeps_the_design():
    design = Survey(None, SITES, occasions=2, units="km", occasion_covariates={"rain": [1, 2]})
    by_name = design.with_detections(FLANKED, marked=["z"])
    by_index = design.with_detections(
        pl.DataFrame(FLANKED).drop("station").with_columns(station_index=pl.Series([0, 1])), ["z"]
    )
    assert by_name.fingerprint() == by_index.fingerprint() != design.fingerprint()
    assert by_name.state_space is design.state_space and by_name.occasion_covariates.height == 2
    assert by_name.individuals.rows() == [("z", "complete", True), ("a", "left", False)]
    assert design.with_detections(by_name.detections.clear()).has_flanks
    with pytest.raises(DataError, match="outside the survey"):
        design.with_detections(PLAIN | {"occasion": [1, 3]})


def test_filter(read, tiny):
    survey = read(tiny, marked={"individual": ["Yo", "Zed"], "sex": ["F", "M"]})
    males = survey.filter(sex="male")
    assert males.individuals["individual"].to_list() == ["Bo", "Zed", "R1"]
    assert males.individual_index.tolist() == [0, 0, 2]
    assert males.locate([0, 2]) == "detections.csv rows 4, 7"
    assert "left out 3 records, 1 of them for a blank value" in males.notes[-1]
    late = survey.filter(pl.col("occasion") > 1, flank=["L", "R"])
    assert late.individuals.filter(individual="Ana")["side"].item() == "complete"
    assert late.individuals["marked"].sum() == 2 and late.detections.height == 4
    with pytest.raises(DataError, match="Did you mean 'sex'"):
        survey.filter(sexx="M")
    with pytest.raises(DataError, match="Did you mean 'Camp'"):
        survey.filter(station="Cammp")


def test_with_state_space():
    survey = Survey(PLAIN, SITES, units="km")
    wider = survey.with_state_space(buffer="9000 m", buffer_shape="rectangle")
    assert wider.state_space.area == 19 * 18 and wider.detections.equals(survey.detections)
    assert not any("No state space" in note for note in wider.notes)
    assert survey.with_state_space(StateSpace.rectangle(0, 0, 2, 3)).state_space.area == 6


def test_a_survey_cannot_be_changed():
    operation = np.ones((2, 2))
    survey = Survey(PLAIN, SITES, operation, units="km")
    operation[:] = 5
    survey.stations.drop_in_place("x")
    assert survey.effort.sum() == 4 and "x" in survey.stations.columns
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(survey)).effort[0, 0] = 2
    with pytest.raises(AttributeError):
        survey.units = "m"


def through_files(data):
    tables, meta = data.to_tables()
    for name, frame in tables.items():
        frame.write_parquet(file := io.BytesIO())
        tables[name] = pl.read_parquet(file.getvalue())
    return type(data).from_tables(tables, json.loads(json.dumps(meta)))


@pytest.mark.parametrize(
    "space",
    [
        False,
        StateSpace.polygon(
            [
                [(300, 1940), (320, 1940), (320, 1960)],
                [(315, 1941), (316, 1941), (316, 1942)],
                [(0, 0), (1, 0), (1, 1)],
            ]
        ),
        StateSpace.mask([(311, 1946), (312, 1947)], 1, {"cover": ["wood", None]}),
    ],
)
def test_storage_loses_nothing(read, tiny, space):
    tiny["detections.csv"] += "L1,Río,2,L,no,\n,ridge,1,,,\n"
    options = {
        "occasion_covariates": {"rain": [1, 2, 3]},
        "station_occasion_covariates": {"bait": np.eye(3)},
    }
    survey = read(tiny, state_space=space, marked=["Zed"], **options)
    for copy in (through_files(survey), pickle.loads(pickle.dumps(survey))):
        assert (copy.fingerprint(), repr(copy)) == (survey.fingerprint(), repr(survey))
        assert copy.check().problems == survey.check().problems and not copy.check().ok
        assert copy.detections.equals(survey.detections) and copy.locate(7) == survey.locate(7)
        assert copy.state_space.geometry.equals(survey.state_space.geometry)


def test_damaged_storage_is_refused(read, tiny):
    tables, meta = read(tiny).to_tables()
    shifted = tables["detections"].with_columns(pl.col("station_index") + 1)
    for broken in (
        {"detections": shifted},
        {"cells": tables["cells"].head(2)},
        {"stations": pl.DataFrame()},
    ):
        with pytest.raises(DataError, match="damaged"):
            Survey.from_tables(tables | broken, meta)
    with pytest.raises(DataError, match="newer"):
        Survey.from_tables(tables, meta | {"format": meta["format"] + 1})


def test_fingerprint_sees_content_and_not_order(read, tiny):
    head, *rows = tiny["detections.csv"].splitlines()
    clean = read(tiny).fingerprint()
    assert read(tiny | {"detections.csv": "\n".join([head, *rows[::-1]])}).fingerprint() == clean
    for name, old, new in (
        ("detections.csv", "Camp,2,L", "Camp,1,L"),
        ("detections.csv", "Ridge,2,L", "Ridge,2,R"),
        ("operation.csv", "Río,2,0", "Río,2,1"),
        ("state_space.csv", "305.5,1953", "305,1953"),
    ):
        assert read(tiny | {name: tiny[name].replace(old, new)}).fingerprint() != clean


def test_printing(read, tiny):
    survey = read(
        {
            name: text.replace("forest", "<script>").replace("Río,3", "<b>,3").replace("Río", "<b>")
            for name, text in tiny.items()
        },
        state_space=StateSpace.rectangle(311, 1940, 318, 1950),
    )
    for line in (
        "4 (2 complete, 1 left only, 1 right only)",
        "2 (2 at a new station)",
        "7 station-occasions, 3 with two",
        "70 km²",
    ):
        assert line in repr(survey)
    assert "&lt;script&gt;" in survey._repr_html_() and "<script>" not in survey._repr_html_()
    assert "&#x27;&lt;b&gt;&#x27;" in survey.check()._repr_html_()


def test_limits_refuse_before_allocating():
    many = LIMITS["stations"] + 1
    sites = {"x": np.arange(5000), "y": np.zeros(5000)}
    for make, what in (
        (lambda: Survey(None, SITES, units="km", occasions=10**12), "occasions"),
        (lambda: Survey(None, sites, units="km", occasions=20_000), "station-occasions"),
        (lambda: Survey(None, SITES, np.broadcast_to(1, (2, 10**10)), units="km"), "occasions"),
        (
            lambda: Survey(
                None, {"x": np.arange(many), "y": np.arange(many)}, units="km", occasions=1
            ),
            "stations",
        ),
        (
            lambda: Survey(
                PLAIN | {"n": [4_000_000] * 2}, SITES, units="km", columns={"count": "n"}
            ),
            "records",
        ),
        (
            lambda: Survey(
                {"id": [1, 1], "station": ["A", "A"], "date": ["1970-01-01", "2070-01-01"]},
                SITES,
                units="km",
            ),
            "occasions",
        ),
        (lambda: StateSpace.polygon(np.broadcast_to(1.0, (2_000_001, 2))), "vertices"),
    ):
        with pytest.raises(DataError, match=f"[0-9] {what}, and the limit is"):
            make()


def test_a_stray_cell_in_a_far_corner_of_a_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        sheet.write("XFD10000", "oops")
    with pytest.raises(DataError, match="spans 10,000 rows and 16,384 columns"):
        Survey(None, tmp_path / "s.xlsx", units="km", occasions=1)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_arrays_and_frames_made_from_them(frame):
    records = PLAIN | {"station": [1, 2]}
    survey = Survey(
        records, np.array([[0, 0], [1, 0]]), frame(np.arange(1, 7).reshape(2, 3)), units="km"
    )
    assert survey.effort.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert survey.filter(occasion="2", marked="no").detections["station_index"].to_list() == [1]


def test_an_enum_of_numbers_is_a_factor():
    zone = pl.Series(["3", "1"], dtype=pl.Enum(["1", "3"]))
    stations = pl.DataFrame({"station": ["A", "B"], "x": [0, 1], "y": [0, 1], "zone": zone})
    assert Survey(None, stations, units="km", occasions=2).stations["zone"].to_list() == ["3", "1"]
