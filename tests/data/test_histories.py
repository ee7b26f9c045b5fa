"""Histories without places: their sources, data types, MARK files and collapse from a survey."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from partialid import Histories, Survey, read_histories
from partialid.cli.data import load_data
from partialid.errors import DataError

CODES = [[0, 1, 1], [2, 0, 2], [4, 3, 0]]


@pytest.mark.parametrize(
    "source",
    [
        CODES,
        np.array(CODES, dtype=float),
        ["011", "202", "430"],
        pl.DataFrame(CODES, orient="row"),
        pd.DataFrame(CODES),
        {"ch": ["0 1 1", "202", "430"]},
        "0,1,1\n2,0,2\n4,3,0\n",
        "011\n202\n430\n",
        "a 011\nb 202\nc 430\n",
        "id,1,2,3\na,0,1,1\nb,2,0,2\nc,4,3,0\n",
        '"","V1","V2","V3"\n"1",0,1,1\n"2",2,0,2\n"3",4,3,0\n',
        ",0,1,2\n0,0,1,1\n1,2,0,2\n2,4,3,0\n",
        "Winter counts\n\nname;2021;2019;2020\na;1;0;1\nb;2;2;0\nc;0;4;3\n",
        "id,spring,summer,autumn\na,0,1,1\nb,2,0,2\nc,4,3,0\n",
        "/* two\nlines */ 011 1;\r\n202 1; /* b */ 430\n 1 ;",
    ],
)
def test_sources(write, source):
    if isinstance(source, str):
        name = "h.inp" if "/*" in source else "h.csv"
        source = write({name: source}) / name
    data = read_histories(source)
    assert data.codes.tolist() == CODES and data.codes.dtype == np.int8
    assert data.side.tolist() == ["left", "right", "complete"]
    assert len(set(data.ids)) == 3 and not data.check().problems


@pytest.mark.parametrize(
    ("strings", "data_type"),
    [
        (["11", "01"], "single"),
        (["11", "02"], "never"),
        (["13", "02"], "never"),
        (["14", "02"], "always"),
        (["34"], "sometimes"),
    ],
)
def test_the_data_type_is_inferred_and_said(strings, data_type):
    data = read_histories(strings)
    assert data.data_type == data_type and f"is {data_type!r}" in data.notes[-1]


def test_a_given_data_type():
    assert read_histories(["11", "01"]).side.tolist() == ["complete"] * 2
    assert read_histories(["11", "01"], data_type="never").side.tolist() == ["left"] * 2
    assert (
        "row 3: The code '4' cannot occur"
        in read_histories(CODES, data_type="never").check().errors[0]
    )


@pytest.mark.parametrize(
    "known", [[True, False, False], np.array([1, 0, 0]), ["a"], "a", ["yes", "no", None]]
)
def test_known_histories(known):
    assert read_histories(CODES, ids=list("abc"), known=known).side.tolist() == [
        "complete",
        "right",
        "complete",
    ]


def test_a_table_with_known_frequencies_and_covariates():
    table = {
        "id": ["a", "b"],
        "ch": ["12", "01"],
        "Known": ["yes", None],
        "freq": [1, 2],
        "sex": ["male", "U"],
        "kg": ["3.5", "NA"],
    }
    data = read_histories(table, occasion_covariates={"rain": [0, 4]})
    assert (data.ids, data.known.tolist()) == (("a", "b.1", "b.2"), [True, False, False])
    assert data.covariates.rows() == [("M", 3.5), (None, None), (None, None)]
    tables, meta = data.to_tables()
    for copy in (
        Histories.from_tables(tables, json.loads(json.dumps(meta))),
        pickle.loads(pickle.dumps(data)),
    ):
        assert (copy.fingerprint(), repr(copy)) == (data.fingerprint(), repr(data))
    assert read_histories(table).fingerprint() != data.fingerprint()


def test_one_label_on_a_left_and_a_right_row():
    assert read_histories(["10", "02"], ids=["7", "7"]).ids == ("7 (left)", "7 (right)")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (["011", "11", "110"], {}, "row 2: .*leading zeros"),
        ({"ch": [11, 110, 101]}, {}, "row 1: .*leading zeros"),
        ({"id": ["a"], "station": ["A"], "occasion": [1]}, {}, "to_histories"),
        ({"ch": ["01", "11"], "n": ["5", "about 3"]}, {}, "row 2: Column 'n'"),
        (["011", "1x0"], {}, "row 2: .*'1x0'"),
        ([[0, 1], [5, 1]], {}, "row 2: An occasion holds '5'"),
        ([[0, 1], [np.nan, 1]], {}, "row 2: An occasion is blank"),
        ([[0, 1], [1]], {}, "cannot be read"),
        (["01", "00"], {}, "row 2: The history is all zeros"),
        (["01", "10"], {"ids": ["a", "a"]}, "rows 1, 2: The ID 'a'"),
        (["01", "10"], {"known": [1]}, "1 values for 2 histories"),
        (["01", "10"], {"ids": ["ana", "bo"], "known": ["anna"]}, "Did you mean 'ana'"),
        (["01", "10"], {"occasion_covariates": {"rain": [1]}}, "1 rows for 2 occasions"),
        ({"ch": ["01"] * 2, "freq": [900_000] * 2}, {}, "histories, and the limit"),
    ],
)
def test_mistakes(source, options, message):
    with pytest.raises(DataError, match=message):
        read_histories(source, **options).check().raise_errors()


def test_both_marks_without_evidence_are_queried():
    assert "row 1: The history has both marks" in read_histories(["12", "41"]).check().warnings[0]
    assert "are states" in read_histories(["12", "11"]).check().errors[0]
    assert read_histories(["12", "11"], known=[True, False]).check().ok


def test_mark_groups_and_covariates(write):
    path = write({"a.inp": "/* M F kg age */\n110 1 0 3.5 2;\n011 0 1 4.0 1;\n"}) / "a.inp"
    assert read_histories(path).covariates.rows() == [("1", 3.5, 2), ("2", 4, 1)]
    named = read_histories(path, groups=["M", "F"], covariate_names=["kg", "age"])
    assert named.covariates.row(1, named=True) == {"group": "F", "kg": 4, "age": 1}
    counted = write({"b.inp": "110 2 1;\n011 0 3;\n"}) / "b.inp"
    assert (
        len(read_histories(counted)) == 6
        and "groups=" in read_histories(counted).check().warnings[0]
    )
    assert read_histories(counted, groups=["all"]).covariates.rows() == [(1,), (1,)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("110 1;\n/* open\n011 1;", "row 2: a comment is never closed"),
        ("110 1;\n011 1", "row 2: the record does not end in a semicolon"),
        ("110 1;\n110 1;\n/*\n*/011 1\n101 1;", "row 4: the record does not have 2 fields"),
        ("110 1;\n011 -1;", "row 2: a negative frequency"),
        ("110 1;\n0x1 1;", r"row 2: The history '0x1'"),
    ],
)
def test_mark_mistakes(write, text, message):
    with pytest.raises(DataError, match="a.inp " + message):
        read_histories(write({"a.inp": text}) / "a.inp")


def test_a_survey_collapses_to_histories(read, tiny):
    survey = read(tiny, marked=["Zed"], occasion_covariates={"rain": [1, 2, 6]})
    daily = survey.to_histories()
    assert dict(zip(daily.ids, daily.codes.tolist(), strict=True)) == {
        "Ana": [4, 1, 0],
        "Bo": [1, 0, 2],
        "L1": [0, 1, 0],
        "R1": [0, 0, 2],
    }
    assert daily.side.tolist() == ["complete", "complete", "left", "right"]
    pooled = survey.to_histories(occasion_length=3)
    assert pooled.codes.ravel().tolist() == [4, 3, 1, 2]
    assert pooled.occasion_covariates.rows() == [(3, 7)]
    assert survey.filter(flank="L").to_histories().data_type == "never"
    plain = Survey(survey.detections.drop("flank"), survey.stations, units="km")
    assert plain.to_histories().one_mark


RMARK = """ proc title ; proc chmatrix occasions= 3 groups= 2 etype= Live icovar = 1 hist= 2
 ; time interval 1 0.5 ; icovariates age ;
glabel(1)=sexF;
glabel(2)=sexM;
110 2 1 3;
011 0 1 5;
proc estimate link=Logit ;
group=1 Phi rows=2 cols=2 Triang ;
1 1 ;
1 ;
proc stop;
"""


def test_the_commands_that_rmark_writes_describe_the_histories(write):
    data = read_histories(write({"a.inp": RMARK}) / "a.inp")
    assert data.covariates.select("group", "age").rows() == [("sexF", 3)] * 2 + [
        ("sexM", 3),
        ("sexM", 5),
    ]
    assert data.intervals.tolist() == [1, 0.5] and not data.check().problems
    with pytest.raises(DataError, match="data type Dead"):
        read_histories(write({"a.inp": RMARK.replace("Live", "Dead")}) / "a.inp")


def test_live_and_dead_pairs_stop():
    pairs = ["101000", "110000", "001001", "100010", "001100", "000010"] * 2
    assert "LDLD" in read_histories(pairs).check().errors[0]
    assert read_histories([history[::2] for history in pairs]).check().ok
    assert read_histories([*pairs, "010000"]).check().ok


@pytest.mark.parametrize(
    ("text", "n"),
    [
        ("ch,n\n011,5\n110,2\n", 7),
        ("spring,summer,autumn,Count\n0,1,1,3\n1,1,0,2\n", 5),
        ("ch,seals\n" + "".join(f"{k:04b},{k}\n" for k in range(1, 11)), 55),
        ("ch,n\n011,2\n100,1\n", 2),
        ("id,ch,n\na,011,5\nb,110,2\n", 2),
        ("ch,age\n011,5\n110,2\n", 2),
    ],
)
def test_a_column_that_tallies_the_animals(write, text, n):
    path = write({"h.csv": text}) / "h.csv"
    assert len(read_histories(path)) == n
    assert len(read_histories(path, columns={"frequency": None})) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("column", "times", "second"),
    [
        ("Year", ["2016", "2018", "2019"], False),
        ("occasion", ["1", "3", "4"], True),
        ("date", ["2020-06-01", "2020-06-15", "2020-06-22"], False),
        ("date", ["2016-12-20", "2019-01-10", "2019-12-30"], False),
    ],
)
def test_a_list_of_sightings(write, column, times, second):
    text = "id,{},flank,sex,photo\na,{},B,,1\na,{},L,F,2\nb,{},R,M,3\n".format(column, *times)
    text += f"a,{times[1]},R,F,4\n,{times[0]},L,,5\n"
    data = load_data(write({"whales.csv": text}) / "whales.csv")
    assert data.ids == ("a", "b") and data.codes.tolist() == [[4, 0, 3, 0], [0, 0, 0, 2]]
    assert data.sampled[0].tolist() == [True, second, True, True]
    assert data.covariates["sex"].to_list() == ["F", "M"] and "photo" not in data.covariates


def test_a_list_with_absences_and_slips():
    table = {"id": ["a", "A", "b", "b"], "year": [1, 2, 1, 2], "seen": ["yes", "no", 0, 1]}
    assert read_histories(table).codes.tolist() == [[1, 0], [0, 1]]
    with pytest.raises(DataError, match="'b' has two sexes"):
        read_histories(table | {"sex": list("FFFM")})


def test_the_command_knows_histories_headed_by_years(write):
    path = write({"whales.csv": "2016,2017,2018\n1,0,1\n0,1,1\n1,1,0\n"}) / "whales.csv"
    assert load_data(path).codes.tolist() == [[1, 0, 1], [0, 1, 1], [1, 1, 0]]


def test_recaptures_on_one_even_occasion_are_not_taken_for_deaths():
    days = np.zeros((18, 120), int)
    days[np.arange(18), np.arange(18) * 6] = days[:4, 115] = 1
    assert read_histories(days).check().ok
