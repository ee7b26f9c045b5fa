"""The mistakes that real surveys contain are each reported with file, row and remedy."""

import pytest

from partialid import StateSpace, Survey, read_survey
from partialid.errors import DataError


def edit(files, name, old, new):
    assert old in files[name]
    return files | {name: files[name].replace(old, new)}


def add(files, *records):
    return files | {"detections.csv": files["detections.csv"] + "".join(r + "\n" for r in records)}


def stations(*points):
    return {
        "station": list(range(len(points))),
        "x": [p[0] for p in points],
        "y": [p[1] for p in points],
    }


def codes(survey):
    return {problem.code: problem.level for problem in survey.check().without("no-records")}


@pytest.mark.parametrize(
    ("record", "code", "level", "words"),
    [
        ("L1,Río,2,L,no,", "off-days", "error", 'row 8: 1 record fell when .*off_days="keep"'),
        ("L1,Río,4,L,no,", "outside-survey", "error", 'row 8: .*occasions 1 to 3.*off_days="drop"'),
        ("Ana,Río,3,B,,F", "both-sides-one-camera", "error", "row 8: .*only one camera worked"),
        ("Ana,Camp,1,,,F", "blank-flank", "error", "row 8: The flank is blank. Write B, L or R"),
        ("Ana,Camp,1,front,,F", "bad-value", "error", "row 8: .*'front'. Write B, L or R"),
        (
            "Ana,Camp,1,L,,M",
            "trait-conflict",
            "error",
            "rows 2, 3, 8: .*'Ana' has more than one sex",
        ),
        ("Bo,Camp,1,L,no,", "known-conflict", "error", "rows 4, 5, 8: .*known in some rows"),
        ("Ana,Rigde,1,L,,F", "unknown-station", "error", "row 8: .*Did you mean 'Ridge'"),
        ("Ana,,1,L,,F", "blank-value", "error", "row 8: Column 'station' is blank"),
        ("Ana,c amp,1,L,,F", "station-spelling", "warning", "row 8: .*'c amp' .* from 'Camp'"),
        ("ANA,Camp,1,L,,F", "id-spelling", "warning", "row 8: .*'ANA' .* from 'Ana'.*match_case"),
        ("L-01,Camp,1,L,no,", "lookalike-ids", "warning", "rows 6, 8: .*'L1', 'L-01'"),
        ("L1,Camp,2,L,no,", "duplicates", "note", 'row 8: .*duplicates="drop"'),
    ],
)
def test_a_wrong_record(problems, tiny, record, code, level, words):
    found = problems(add(tiny, record))
    assert list(found) == [code] and found[code].level == level
    with pytest.raises(DataError, match="detections.csv " + words):
        raise DataError(str(found[code]))


def test_all_problems_come_at_once(read, tiny):
    files = add(
        tiny,
        "L1,Río,2,L,no,",
        "Ana,Camp,1,B,,M",
        "X,Nowhere,1,L,,",
        "Y,Camp,1,,,",
        "Z,Camp,one,L,,",
    )
    with pytest.raises(DataError, match="The data have 6 errors") as caught:
        read(files)
    found = caught.value.report.to_frame().filter(level="error").select("code", "row").rows()
    assert set(found) >= {
        ("off-days", 8),
        ("both-sides-one-camera", 9),
        ("trait-conflict", 9),
        ("unknown-station", 10),
        ("blank-flank", 11),
        ("bad-number", 12),
    }


def test_mistakes_in_several_files_come_at_once(problems, tiny):
    files = edit(
        add(tiny, "X,Nowhere,1,L,,", "Ana,Camp,1,L,,M"), "stations.csv", "311.75", "31l.75"
    )
    found = problems(
        edit(files, "operation.csv", "Camp,1,1,1", "Camp,1,-1,1\nCamp,1,1,1\nLake,1,1,1")
    )
    assert {"unknown-station", "bad-number", "repeated-station", "trait-conflict"} <= set(found)


def test_off_days_kept_or_dropped(read, tiny):
    files = add(tiny, "L9,Río,2,L,no,")
    refused = read(files)
    assert "cannot be fitted" in repr(refused)
    with pytest.raises(DataError, match="row 8"):
        refused.to_histories()
    kept, dropped = (read(files, off_days=policy) for policy in ("keep", "drop"))
    assert kept.check().ok and kept.detections.height == 7 and kept.effort[0, 1] == 0
    assert dropped.fingerprint() == read(tiny).fingerprint()
    assert any("row 8: dropped 1 record" in note for note in dropped.notes)


def test_both_sides_at_one_camera_can_be_split(read, tiny):
    survey = read(add(tiny, "Cy,Camp,1,B,,F"), unpaired_both="split")
    assert survey.detections.filter(individual="Cy")["flank"].to_list() == ["L", "R"]
    assert survey.individuals.filter(individual="Cy")["side"].item() == "complete"
    assert survey.check().ok and survey.detections["flank"][0] == "B"


def test_duplicates_can_be_dropped(read, tiny):
    assert read(add(tiny, "L1,Camp,2,L,no,")).detections.height == 7
    assert read(add(tiny, "L1,Camp,2,L,no,"), duplicates="drop").detections.height == 6


def test_one_id_on_both_flanks_is_ambiguous(read, tiny):
    files = add(tiny, "7,Camp,1,L,,", "7,Ridge,2,R,,", "8,Camp,1,L,,")
    with pytest.raises(DataError, match=r"rows 8, 9: Individual '7' .*\"linked\".*\"separate\""):
        read(files)

    def sides(survey):
        return {k: v for k, v in survey.individuals.select("individual", "side").rows() if k < "A"}

    apart = {"7 (left)": "left", "7 (right)": "right", "8": "left"}
    assert sides(read(files, shared_ids="linked")) == {"7": "complete", "8": "left"}
    assert sides(read(files, shared_ids="separate")) == apart
    assert sides(read(add(tiny, "7,Camp,1,L,no,", "7,Ridge,2,R,no,", "8,Camp,1,L,,"))) == apart


def test_ids_that_differ_in_case_can_be_kept_apart(read, tiny):
    files = add(tiny, "ANA,Camp,1,L,,F")
    assert [read(files, match_case=flag).individuals.height for flag in (False, True)] == [4, 5]


@pytest.mark.parametrize(
    ("name", "old", "new", "code", "words"),
    [
        ("stations.csv", "Camp,", "Ridge,", "repeated-station", "rows 3, 4: Station 'Ridge'"),
        ("stations.csv", "Camp,", "ridge,0,0,1,1\nCamp,", "lookalike-stations", "rows 3, 4"),
        ("stations.csv", "311.75", "", "blank-value", "row 3: Column 'x' is blank"),
        ("stations.csv", "1947.5,2", "1947.5,3", "bad-value", "row 3: Column 'cameras' holds '3'"),
        ("stations.csv", "0.25", "O.25", "mixed-covariate", "row 3: Column 'forest' is mostly"),
        (
            "stations.csv",
            "311.75",
            "319",
            "stations-outside",
            "row 3: Station 'Ridge' lies outside",
        ),
        ("stations.csv", "x,y", "y,x", "state-space-apart", "x and y are swapped"),
        ("operation.csv", "Ridge,2,2,0\n", "", "missing-station", "no row for station 'Ridge'"),
        ("operation.csv", "Ridge,2,2,0", "Ridge,2,3,0", "bad-value", "row 3: .*0, 1 or 2"),
        (
            "operation.csv",
            "Ridge,2,2,0",
            "Ridge,2,2,-1",
            "bad-value",
            "row 3: Operation holds '-1'",
        ),
        ("operation.csv", "Ridge,2,2,0", "Ridge,2,2,NA", "blank-operation", "row 3: 1 blank"),
        ("operation.csv", "Camp,1,1,1", "Camp,1,2,1", "camera-count", "row 4: Two cameras work"),
        ("operation.csv", "1,2,3", "1,2,4", "unreadable", "'4' stands where 3 belongs"),
    ],
)
def test_a_wrong_station_or_operation(problems, tiny, name, old, new, code, words):
    with pytest.raises(DataError, match=f"{name}.*{words}"):
        raise DataError(str(problems(edit(tiny, name, old, new))[code]))


def test_transposed_operation(read, tiny):
    with pytest.raises(DataError, match="Transpose"):
        read(tiny | {"operation.csv": "Río,Ridge,Camp\n2,2,1\n0,2,1\n1,0,1\n"})


def test_cameras_must_be_known_for_both_side_records(read, tiny):
    files = edit(tiny, "stations.csv", "cameras", "lenses") | {"operation.csv": None}
    with pytest.raises(DataError, match="cameras=2"):
        read(files)
    assert read(files, cameras=2).paired_effort.all()


@pytest.mark.parametrize("units", ["m", "km"])
def test_degrees_given_as_lengths(units):
    degrees = stations((-88.91, 17.25), (-88.93, 17.26), (-88.9, 17.27))
    assert codes(Survey(None, degrees, units=units, occasions=1)) == {"degrees": "error"}
    assert not codes(Survey(None, degrees, units=units, occasions=1, crs=4326))


def test_units_that_do_not_suit_the_coordinates():
    metres = stations((310500, 1946250), (311750, 1947500), (312125, 1945500))
    kilometres = stations((310.5, 1946.25), (311.75, 1947.5), (312.125, 1945.5))
    assert codes(Survey(None, metres, units="km", occasions=1)) == {"units": "error"}
    assert codes(Survey(None, kilometres, units="m", occasions=1)) == {"units": "warning"}
    assert codes(Survey(None, metres, units="m", occasions=1, buffer=3)) == {
        "buffer-units": "error"
    }
    assert codes(Survey(None, kilometres, units="km", occasions=1, buffer=3000)) == {
        "buffer-units": "error"
    }
    assert not codes(Survey(None, metres, units="m", occasions=1, buffer="3 km"))
    mixed = Survey(
        None, metres, None, StateSpace.rectangle(305, 1940, 318, 1953), units="m", occasions=1
    )
    assert "stations are in m and the state space in km" in mixed.check().errors[0]


def test_swapped_coordinates_with_a_known_system():
    swapped = stations((1946250, 310500), (1947500, 311750))
    assert "crs" in codes(Survey(None, swapped, units="m", occasions=1, crs="EPSG:32616"))
    with pytest.raises(DataError, match=r"row 1: Latitude must lie .* swapped"):
        Survey(None, {"longitude": [5.1], "latitude": [117.2]}, units="m", occasions=1)


def test_one_stray_station():
    points = stations(*[(310000 + 900 * i, 1946000) for i in range(9)], (310000, 194600))
    assert codes(Survey(None, points, units="m", occasions=1)) == {"stray-station": "warning"}


def test_a_buffer_narrower_than_the_animals_move(read, tiny):
    assert codes(read(tiny, buffer=0.5)) == {"small-buffer": "warning"}
    assert not codes(read(tiny, buffer=4))


@pytest.mark.parametrize(
    ("records", "code"),
    [("a,Camp,1\nb,Camp,2\n", "no-recaptures"), ("a,Camp,1\na,Camp,2\n", "no-spatial-recaptures")],
)
def test_too_few_recaptures(problems, tiny, records, code):
    assert list(problems(tiny | {"detections.csv": "individual,station,occasion\n" + records})) == [
        code
    ]


def test_misspelt_options_suggest_the_nearest(read, write, tiny):
    for options, nearest in [
        ({"bufer": 3}, "buffer"),
        ({"off_days": "kep"}, "keep"),
        ({"traits": ["sexx"]}, "sex"),
        ({"units": "kms"}, "km"),
    ]:
        with pytest.raises(DataError, match=f"Did you mean '{nearest}'"):
            read(tiny, **options)
    with pytest.raises(DataError, match='units="m"'):
        read_survey(write(tiny))
