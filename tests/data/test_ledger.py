"""The ledger, what it warns of, and that the remedy in each message gives the right survey."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from partialid import SCR, DataError, Survey, read_survey
from partialid.cli.data import check
from support.cats import (
    RECORDS,
    STATIONS,
    TRUTH,
    UNDATED,
    WHOLE,
    cats,
    figures,
    respelt,
    rows,
    text_of,
    with_column,
    without_columns,
)

NUMBERED = "id,station,occasion\na,N1,1\na,N2,2\nb,N3,1\nb,N3,4\n"
GRID = [(399_000 + 500 * i, 8_299_000 + 500 * j) for i in range(9) for j in range(9)]


def test_every_file_and_column_is_in_the_ledger(write):
    records = with_column(with_column(RECORDS, "quality", "good,poor"), "coat", "pale")
    folder = write(
        cats(records, with_column(STATIONS, "trail", "road,path"), budget_csv="item,cost\nfuel,3\n")
    )
    survey = read_survey(folder, units="m")
    uses = {(file, column): (use, detail) for file, _, column, use, detail in survey.ledger.rows()}
    assert [c for f, c in uses if f == "detections.csv"] == [None, *rows(records)[0]]
    assert uses["detections.csv", "animal"] == ("role", "individual")
    assert uses["detections.csv", "coat"][0] == "trait"
    assert uses["detections.csv", "quality"][0] == uses["budget.csv", None][0] == "ignored"
    assert [use for (file, _), (use, _) in uses.items() if file == "stations.csv"] == [
        "table",
        *["role"] * 6,
        "covariate",
    ]
    assert Survey.from_tables(*survey.to_tables()).ledger.equals(survey.ledger)
    printed = CliRunner().invoke(check, [str(folder), "--units", "m"]).output
    assert "covariate  trail" in printed and "budget.csv: ignored" in printed
    assert not survey.check().warnings


def test_flanks_that_may_be_something_else(follow, problems):
    assert (
        figures(
            follow(
                cats(respelt(RECORDS, flank="Direction")), "holds left and right", "flank=Direction"
            )
        )
        == TRUTH
    )
    photos = with_column(WHOLE, "photo", "1_left.jpg,2_right.jpg")
    named = respelt(WHOLE, Ada="L01", Ben="L02", Cy="R01", Di="R02")
    for records in (photos, named):
        assert figures(follow(cats(records), "seems to tell the flank", "flank="))[0] == 4
    table = [
        [a, s, t, "l.jpg" * (f != "right"), "r.jpg" * (f != "left")]
        for a, s, t, f, _ in rows(RECORDS)[1:]
    ]
    records = text_of([["id", "station", "date", "left photo", "right photo"], *table])
    assert figures(follow(cats(records), "seem to tell the flanks", "left_id")) == TRUTH


def test_flanks_that_are_unusable_or_in_other_words(follow):
    extra = "Ben,N1,2025-05-11 10:00,tail,\nCy,N2,2025-05-12 10:00,head on,\n"
    assert figures(follow(cats(RECORDS + extra), "'tail'", "--without")) == TRUTH
    extra = "Ben,N1,2025-05-11 10:00,,\nCy,N2,2025-05-12 10:00,unknown,\n"
    assert figures(follow(cats(RECORDS + extra), "flank is blank", "--without")) == TRUTH
    assert figures(follow(cats(respelt(RECORDS, left="port")), "'port'", "--values")) == TRUTH
    survey = follow(cats(respelt(RECORDS, female="queen")), "'queen'", "--values")
    assert survey.individuals["sex"].to_list() == ["F", "M", "F", "M"]


def test_values_are_mapped_once_even_when_swapped(read):
    swap = {"flank": {"left": "right", "right": "left"}}
    assert figures(read(cats(respelt(RECORDS, flank="View")), units="m", values=swap))[:3] == (
        1,
        2,
        1,
    )


def test_days_of_effort(follow):
    files = cats(NUMBERED, with_column(UNDATED, "trap nights", "4,3,2,1"))
    survey = follow(files, "how long each station worked", "effort=trap")
    assert survey.effort.sum(axis=1).tolist() == [4, 3, 2, 1] and survey.n_occasions == 4


def test_dates_that_were_not_used(read, follow):
    stations = with_column(respelt(STATIONS, setup="von", retrieval="bis"), "Wartung", "2025-05-10")
    assert (
        "'von', 'bis', 'Wartung' were not used"
        in read(cats(stations=stations), units="m").check().warnings[0]
    )
    survey = read(cats(stations=stations), units="m", columns={"setup": "von", "retrieval": "bis"})
    assert figures(survey) == TRUTH and not survey.check().warnings
    files = cats(stations=with_column(STATIONS, "Failed on", "2025-05-15,"))
    assert figures(follow(files, "camera was not working", "--ignore")) == TRUTH


def test_operation_columns_under_other_names(follow):
    stations = UNDATED
    for name, values in {"Mon": "1", "Tue": "1,1,0,0", "Wed": "0", "Thu": "1"}.items():
        stations = with_column(stations, name, values)
    survey = follow(
        cats(NUMBERED, without_columns(stations, "cameras")), "look like the operation", "Mon:Thu"
    )
    assert survey.effort.sum(axis=0).tolist() == [4, 2, 0, 4]


def test_sessions_under_another_header(problems, read):
    files = cats(with_column(NUMBERED, "Year", "2023,2023,2024,2024"), UNDATED)
    assert "session=Year" in problems(files, units="m")["unused-session"].remedy
    assert len(read(files, units="m", columns={"session": "Year"}, session=2024).detections) == 2
    files = cats(
        with_column(NUMBERED, "date", "2023-05-01,2023-05-02,2024-05-01,2024-05-04"), UNDATED
    )
    assert "months apart" in problems(files, units="m")["unused-session"].cause


def test_a_long_pause_in_the_deployments(read):
    files = cats(stations=STATIONS + "N1,400000,8300000,2,2023-05-01,2023-05-21\n")
    earlier, survey = read(files, units="m").sessions.values()
    assert figures(survey) == TRUTH and earlier.detections.is_empty()


def test_a_second_column_of_stations(follow):
    files = cats(with_column(WHOLE, "corrected", "N1,N2,N3,N4"))
    survey = follow(files, "names stations too", "station=corrected")
    assert survey.detections["station"].to_list()[:4] == ["N1", "N2", "N3", "N4"]


def test_files_that_look_as_if_they_mattered(follow):
    nights = "Kamera,1,2,3,4\nN1,1,0,0,0\nN2,1,1,0,0\nN3,1,1,1,1\nN4,0,0,0,1\n"
    files = cats(NUMBERED, UNDATED, laufzeit_csv=nights)
    assert follow(files, "about the stations", "--operation").effort.sum() == 8
    assert follow(files, "about the stations", "--ignore").effort.sum() == 16
    files = cats(pixels_csv=text_of([("x", "y"), *GRID]))
    assert follow(files, "points or vertices", "--state-space").state_space.area == 81 * 500**2
    assert figures(follow(cats(detections_old_csv=RECORDS), "by its name", "--ignore")) == TRUTH


def test_a_column_of_zeros_and_ones_in_a_mask(follow):
    files = cats(mask_csv=with_column(text_of([("x", "y"), *GRID]), "land", "1,1,0"))
    assert follow(files, "only yes and no", "habitat=land").state_space.area == 54 * 500**2


def test_a_slip_in_a_covariate(follow):
    files = cats(stations=with_column(STATIONS, "trail", "dirt road,dirt road.,river,dirt road"))
    assert follow(files, "only in punctuation", "--values").stations["trail"].n_unique() == 2


@pytest.mark.parametrize(("given", "meant"), [("7000km", 7000), ("7", 7000)])
def test_a_buffer_in_the_wrong_unit(follow, given, meant):
    survey = follow(cats(), "The buffer is", "--buffer", flags=f"--units m --buffer {given}")
    assert survey.state_space.distance == meant


def test_a_table_is_switched_off_from_the_command_line(write, tiny):
    for flags in (
        ["--operation", "none"],
        ["--ignore", "operation"],
        ["--ignore", "operation.csv"],
    ):
        printed = CliRunner().invoke(check, [str(write(tiny)), "--units", "km", *flags]).output
        assert "9 station-occasions" in printed and "No problems" in printed


def test_any_column_of_the_records_can_be_filtered_on(read):
    records = with_column(with_column(RECORDS, "Quality", "good,poor"), "age", "1,2,3.5")
    survey = read(cats(records), units="m")
    loaded = Survey.from_tables(*survey.to_tables())
    assert len(loaded.filter(quality="Good").detections) == 4
    assert len(survey.filter(pl.col("age") > 1).filter(Quality="poor").detections) == 3
    assert len(survey.filter(age=2).detections) == 3
    spoilt = cats(records + "Ben,N9,2025-05-11 10:00,tail,,poor,1\n")
    assert len(read(spoilt, units="m", only={"quality": "good"}).detections) == 4
    with pytest.raises(DataError, match=r"No table has the column 'qualty'.*'Quality'"):
        read(cats(records), units="m", without={"qualty": "poor"})


def trapped(holding):
    """Thirty animals on a line of traps, caught at most once a night if the traps hold them."""
    rng = np.random.default_rng(1)
    found = [
        (f"a{animal}", int(trap), night)
        for animal in range(30)
        for night in range(1, 7)
        for trap in (animal // 3 + 1 + rng.permutation(3)[: rng.binomial(3, 0.3)])[
            : 1 if holding else 3
        ]
    ]
    traps = text_of([("trap", "x", "y"), *((k, 30 * k, 0) for k in range(1, 13))])
    return cats(text_of([("id", "trap", "occasion"), *found]), traps)


def test_live_traps(problems, follow, read):
    assert "live-traps" not in problems(trapped(False), units="m")
    assert "live-traps" in problems(trapped(False), units="m", detector="multi")
    files = cats(NUMBERED, with_column(UNDATED, "Trap type", "Sherman"))
    assert "are live traps" in problems(files, units="m")["live-traps"].cause
    follow(trapped(True), "seem to be live traps", "--detector")
    with pytest.raises(DataError, match=r"seem to be live traps.*--accept live-traps"):
        SCR().fit(read(trapped(True), units="m"), seed=1, chains=1, draws=50)
