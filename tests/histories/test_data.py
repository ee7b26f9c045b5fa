"""Occasions without sampling, intervals and filters of Histories."""

import json

import polars as pl
import pytest

import partialid as pid
from partialid.cli.data import load_data

ANIMALS = {
    "ch": ["101", "020", "110", "011"],
    "sex": ["F", "M", "?", "f"],
    "mass": [3.0, 4.5, 5, 6],
}


def restored(histories):
    tables, meta = histories.to_tables()
    return pid.Histories.from_tables(tables, json.loads(json.dumps(meta)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("h.inp", "1.01 1;\n..10 1;\n"),
        ("h.csv", "ch\n1.01\n..10\n"),
        ("h.csv", "1.01\n..10\n"),
        ("h.csv", "id,1,2,3,4\na,1,.,0,1\nb,.,.,1,0\n"),
        ("h.csv", "1,.,0,1\n.,.,1,0\n"),
    ],
)
def test_a_dot_is_an_occasion_without_sampling(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    histories = restored(load_data(tmp_path / name))
    assert histories.codes.tolist() == [[1, 0, 0, 1], [0, 0, 1, 0]]
    assert histories.sampled.tolist() == [[True, False, True, True], [False, False, True, True]]
    assert histories.facts()["Occasions"] == "4 (2 without sampling for some or all histories)"
    plain = pid.read_histories(histories.codes, ids=histories.ids)
    assert histories.fingerprint() != plain.fingerprint()


def test_intervals_are_kept_and_count_as_data():
    plain, ones, unequal = (
        restored(pid.read_histories(ANIMALS, intervals=given)) for given in (None, [1, 1], [2, 0.5])
    )
    assert (plain.intervals.tolist(), unequal.intervals.tolist()) == ([1, 1], [2, 0.5])
    assert plain.fingerprint() == ones.fingerprint() != unequal.fingerprint()


@pytest.mark.parametrize("intervals", [[1], [1, 2, 3], [1, 0], [1, None], "12", 2, ["a", "b"]])
def test_bad_intervals_are_refused(intervals):
    with pytest.raises(pid.DataError, match="--intervals"):
        pid.read_histories(ANIMALS, intervals=intervals)


def test_filter():
    histories = pid.read_histories(ANIMALS, intervals=[2, 1])
    females = histories.filter(sex="female")
    assert females.ids == ("1", "4")
    assert females.covariates["mass"].to_list() == [3, 6]
    assert (females.data_type, females.intervals.tolist()) == ("never", [2, 1])
    assert "left out 2 histories, 1 of them for a blank value" in females.notes[-1]
    assert histories.filter(pl.col("mass") > 4, side="left").ids == ("3", "4")
    assert histories.filter(sex=["M", None]).ids == ("2", "3")
    with pytest.raises(pid.DataError, match="no column 'sx'"):
        histories.filter(sx="F")


def test_the_commands_options(tmp_path):
    pl.DataFrame(ANIMALS).write_csv(tmp_path / "h.csv")
    histories = load_data(tmp_path / "h.csv", only=("mass=4.5", "mass=3"), intervals="2,0.5")
    assert (histories.ids, histories.intervals.tolist()) == (("1", "2"), [2, 0.5])
