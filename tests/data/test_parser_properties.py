"""Whatever they are given, the parsers either parse it or raise the package's own error."""

import contextlib
import csv
import datetime as dt
import io
import json
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from partialid import Histories, StateSpace, Survey, read_histories, read_survey
from partialid.data.log import Log
from partialid.errors import DataError
from partialid.ingest.files import Files
from partialid.io.numbers import parse_number
from partialid.io.table import from_memory
from partialid.io.times import parse_times

fuzz = settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])

DATED = (
    "station,x,y,cameras,setup,retrieval,Problem1_from,Problem1_to\n"
    "A,0,0,2,01/03/2024,14/03/2024,,\n"
    "B,1,0,1,2024-03-01,2024-03-09,2024-03-05,2024-03-06\n"
)
SAMPLES = {
    "native": {
        "detections.csv": (
            "individual,station,occasion,flank,known,sex\na,A,1,B,yes,F\na,B,2,L,yes,\nb,B,1,R,,M\n"
        ),
        "stations.csv": "station,x,y,cameras,cover\nA,0,0,2,0.5\nB,1.5,0,1,1\n",
        "operation.csv": "station,1,2\nA,2,0\nB,1,1\n",
        "state_space.csv": "x,y\n-3,-3\n4,-3\n4,3\n-3,3\n",
        "marked.csv": "individual,sex\nb,M\n",
    },
    "dated": {
        "records.csv": (
            "Station,Species,Individual,DateTimeOriginal,flank\n"
            "A,Fox,1,2024-03-02 01:00:00,L\n"
            "B,Fox,1,2024-03-03 01:00:00,L\n"
        ),
        "stations.csv": DATED,
        "mask.csv": "x,y,habitat\n0,0,1\n1,0,1\n0,1,0\n",
    },
    "secr": {
        "capt.txt": "# Session ID Occasion Detector sex\ns a 1 A f\ns a -2 B f\n",
        "trap.txt": "# Detector x y usage / cover\nA 0 0 110 / 3\nB 1 0 111 / 4\n",
        "NID.txt": "s x 1 1 0\n",
        "boundary.wkt": "POLYGON ((-3 -3, 4 -3, 4 3, -3 -3))",
    },
    "camtrap-dp": {
        "deployments.csv": (
            "deploymentID,locationID,latitude,longitude,deploymentStart,deploymentEnd\n"
            "d,p,50.1,4.1,2024-06-01T10:00:00+02:00,2024-06-05T10:00:00+02:00\n"
        ),
        "observations.csv": (
            "deploymentID,eventID,eventStart,observationLevel,count,individualID,"
            "observationTags\n"
            "d,e,2024-06-02T22:30:00Z,media,1,a,flank:left\n"
        ),
    },
    "wildbook": {
        "encounters.csv": (
            "Name0.value,Annotation0.ViewPoint,Encounter.locationID,Encounter.year,"
            "Encounter.month,Encounter.day,Encounter.hour\n"
            "a,left,A,2024,3,2,7\n"
        ),
        "stations.csv": DATED,
    },
}
HISTORIES = {
    "h.inp": "/* a */ 0110 1 0 3.5;\n1100 0 2 4;\n",
    "h.csv": "id,1,2,3,known\na,0,1,4,yes\nb,2,2,0,\n",
    "h.txt": "a 011\nb 202\n",
}
PIECES = st.one_of(
    st.sampled_from(
        [
            *',;\t \n"#/-.:019',
            "",
            "",
            "NA",
            "NONE",
            "1e99",
            "inf",
            "99999",
            "é",
            "\0",
            "/*",
            "*/",
            "x",
            "station",
            "\n\n",
            ",,",
        ]
    ),
    st.text(max_size=3),
)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9), st.integers(0, 400), st.sampled_from([0, 0, 1, 1, 2, 5, 30, 400]), PIECES
    ),
    min_size=1,
    max_size=3,
)


def damaged(files, edits):
    files = dict(files)
    for which, where, length, piece in edits:
        name = list(files)[which % len(files)]
        at = where % (len(files[name]) + 1)
        files[name] = files[name][:at] + piece + files[name][at + length :]
    return files


def sound(survey):
    """What the engine relies on."""
    stations, occasions = survey.effort.shape
    assert survey.detections["station_index"].is_between(0, stations - 1).all()
    assert survey.detections["occasion"].is_between(1, occasions).all()
    assert (survey.paired_effort >= 0).all() and (survey.paired_effort <= survey.effort).all()
    assert survey.state_space.area > 0 and "Checks" in repr(survey)


@contextlib.contextmanager
def may_refuse(*, unless):
    """A clear error is a right answer to damage, but not to input that must be read."""
    try:
        yield
    except DataError as error:
        assert not unless, error
        assert str(error).endswith((".", ")"))


# No damage at all, and a blank line above the first file.
HARMLESS = ([], [(0, 0, 0, "\n")])
STATIONS = b"station,x,y\nA,0,0\nB,1,0\n"
CODES = b"0110\n1001\n"


@pytest.mark.parametrize("layout", SAMPLES)
@fuzz
@given(edits=EDITS)
@example(edits=HARMLESS[0])
@example(edits=HARMLESS[1])
def test_damaged_surveys(write, layout, edits):
    with may_refuse(unless=edits in HARMLESS):
        survey = read_survey(write(damaged(SAMPLES[layout], edits)), units="km")
        sound(survey)
        assert edits not in HARMLESS or survey.check().ok


@pytest.mark.parametrize("name", HISTORIES)
@fuzz
@given(edits=EDITS)
@example(edits=HARMLESS[0])
@example(edits=HARMLESS[1])
def test_damaged_histories(write, name, edits):
    with may_refuse(unless=edits in HARMLESS):
        data = read_histories(write(damaged({name: HISTORIES[name]}, edits)) / name)
        assert set(data.codes.ravel()) <= {0, 1, 2, 3, 4} and len(data.ids) == len(data.codes)
        assert "Checks" in repr(data)


@fuzz
@given(
    content=st.binary(max_size=60),
    start=st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"PAR1", STATIONS, CODES]),
)
@example(content=b"", start=STATIONS)
@example(content=b"", start=CODES)
def test_arbitrary_bytes(write, content, start):
    path = write({"a.csv": start + content}) / "a.csv"
    with may_refuse(unless=start + content == STATIONS):
        sound(Survey(None, path, units="km", occasions=1))
    with may_refuse(unless=start + content == CODES):
        assert Histories(path).n_occasions > 0


@fuzz
@given(edits=EDITS)
@example(edits=HARMLESS[0])
@example(edits=HARMLESS[1])
def test_damaged_geojson(write, edits):
    ring = [[0, 0], [4, 0], [4, 4], [0, 0]]
    text = json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}})
    with may_refuse(unless=edits in HARMLESS):
        area = StateSpace.polygon(write(damaged({"a.geojson": text}, edits)) / "a.geojson").area
        assert area == 8 if edits in HARMLESS else area > 0


@fuzz
@given(
    names=st.lists(
        st.text("ab1 ,;'\"é|", min_size=1, max_size=6).map("x{}x".format), min_size=1, max_size=5
    ),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_is_read_back(write, names, delimiter, encoding):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
        [("station", "individual"), *enumerate(names)]
    )
    table = Files().table(Log(), write({"a.csv": text.getvalue().encode(encoding)}) / "a.csv", "")
    assert table.frame["individual"].to_list() == names


@given(st.integers(-(10**12), 10**12), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_numbers_are_read_back(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert parse_number(text, marks[0]) == hundredths / 100


@given(
    st.datetimes(dt.datetime(1971, 1, 1), dt.datetime(2068, 1, 1)),
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S", "dmy"),
            ("%m-%d-%y %I:%M:%S %p", "mdy"),
            ("%Y-%m-%dT%H:%M:%S", None),
            ("%d %b %Y %H:%M:%S", None),
        ]
    ),
)
def test_times_are_read_back(moment, style):
    table = replace(from_memory({"t": [moment.strftime(style[0])]}, "t"), date_order=style[1])
    (times,) = parse_times(Log(), table, ["t"])
    assert (
        times.seconds[0]
        == (moment.replace(microsecond=0) - dt.datetime(1970, 1, 1)).total_seconds()
    )


@given(st.text("0123456789/-.: TZ+apm", max_size=24))
def test_arbitrary_text_as_a_time(text):
    log = Log()
    (times,) = parse_times(log, from_memory({"t": [text]}, "t"), ["t"])
    assert log.failed == times.bad[0]
    assert times.seconds[0] == times.seconds[0] or log.failed or not text.strip(" -.")
