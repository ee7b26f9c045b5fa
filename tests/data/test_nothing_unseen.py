"""Every file, session and animal is used, or the reading stops and says how to go on."""

import subprocess

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from partialid import SCR, DataError, read_survey
from partialid.cli.data import check
from partialid.wording import option, wrap

SITES = "station,x,y\nA,0,0\nB,900,0\nC,0,900\n"
SEEN = "individual,station,occasion\na,A,1\na,B,2\nb,B,1\nb,C,3\n"
PLAIN = {"detections.csv": SEEN, "stations.csv": SITES}
BY_SITE = "session,individual,station,occasion\n{0},a,A,1\n{0},a,B,2\n{1},b,B,1\n{1},b,C,2\n"


def records(survey):
    return sorted(survey.detections.select("individual", "station", "occasion").rows(), key=str)


def test_an_unread_table_about_the_stations_stops(follow):
    outages = {"broken.csv": "station,since,until\nA,2024-03-01,2024-03-04\n"}
    assert len(follow(PLAIN | outages, "was not used", "--ignore").detections) == 4


def test_it_stops_when_the_records_are_named_too(problems):
    files = PLAIN | {"broken.csv": "station,since\nA,2024-03-01\n"}
    found = problems(files, units="m", detections="detections.csv")
    assert found["unused-file"].level == "error"


def test_a_map_of_unknown_use_is_a_warning(problems):
    found = problems(PLAIN | {"farm.wkt": "POLYGON ((0 0, 9 0, 9 9, 0 0))"}, units="m")
    assert found["unused-map"].level == "warning"


def test_counts_of_unmarked_animals_are_found_by_that_word(read):
    survey = read(
        PLAIN | {"unmarked seen.csv": "station,1,2,3\nA,1,0,2\nB,0,0,0\nC,0,1,0\n"}, units="m"
    )
    assert (survey.detections["status"] == "unmarked").sum() == 4


@pytest.mark.parametrize(("remedy", "sessions"), [("--stations", 3), ("--ignore", 2)])
def test_a_site_without_records_is_not_dropped_unseen(follow, remedy, sessions):
    files = {
        f"traps_{name}.txt": "A 0 0 11\nB 900 0 11\nC 0 900 11\n"
        for name in ("fen", "hill", "wood")
    }
    survey = follow(
        files | {"detections.csv": BY_SITE.format("fen", "hill")}, "No record is", remedy
    )
    assert list(survey.sessions) == ["fen", "hill", "wood"][:sessions]


def test_trap_files_are_listed_in_the_order_of_the_sessions(write):
    files = {"detections.csv": BY_SITE.format(1, 2), "z.csv": SITES, "k.csv": SITES + "D,9,900\n"}
    folder = write(files)
    for stations in (["z.csv", "k.csv"], {"2": "k.csv", "1": "z.csv"}):
        survey = read_survey(folder, units="m", stations=stations, merge_within=0)
        assert [len(one.stations) for one in survey.sessions.values()] == [3, 4]
    flags = [str(folder), "--units", "m", "--stations", "z.csv", "--stations", "k.csv"]
    assert "z.csv for '1' and k.csv for '2'" in " ".join(
        CliRunner().invoke(check, flags).output.split()
    )


@pytest.mark.parametrize(
    "names",
    [
        ("{}/detections.csv", "{}/stations.csv"),
        ("captures/{}.csv", "traps/{}.csv"),
        ("{}/records.csv", "stations.csv"),
        ("capt{}.csv", "trap{}.csv"),
    ],
)
def test_a_folder_or_a_file_for_each_session(read, names):
    texts = {"2019": SEEN, "2020": SEEN + "c,C,1\n"}
    files = {names[0].format(year): text for year, text in texts.items()}
    survey = read(files | {names[1].format(year): SITES for year in texts}, units="m")
    assert {k: len(one.detections) for k, one in survey.sessions.items()} == {"2019": 4, "2020": 5}
    assert survey.check().ok


def test_flanks_as_sessions_stop(follow):
    files = PLAIN | {"detections.csv": BY_SITE.format("left", "right")}
    survey = follow(files, "seem to be the flanks", "flank=session", flags="--units m --cameras 1")
    assert survey.individuals["side"].to_list() == ["left", "right"] and not survey.sessions


def test_one_session_knows_what_the_others_show(read):
    seen = "session,individual,station,date,flank\n1,a,A,25/03/2021,B\n"
    seen += "2,a,A,02/03/2022,L\n2,a,B,04/03/2022,R\n"
    survey = read(PLAIN | {"detections.csv": seen}, units="m", session=2, cameras=2)
    assert survey.individuals["side"].to_list() == ["complete"] and survey.n_occasions == 3


@pytest.mark.parametrize("cell", ["a|b", "a_&_b", '"a, b"', "a & b", "a and b"])
def test_two_animals_in_one_cell(read, cell):
    both = read(PLAIN | {"detections.csv": f"{SEEN}{cell},A,3\n"}, units="m")
    assert records(both) == records(
        read(PLAIN | {"detections.csv": SEEN + "a,A,3\nb,A,3\n"}, units="m")
    )


def test_their_sexes_are_parted_with_them(read):
    seen = "individual,station,occasion,sex\na_&_b,A,1,F_&_M\na,B,2,\n"
    assert read(PLAIN | {"detections.csv": seen}, units="m").individuals["sex"].to_list() == [
        "F",
        "M",
    ]


@pytest.mark.parametrize(("remedy", "animals"), [("a|b", 2), ("a_b", 3)])
def test_a_cell_that_could_be_one_animal_or_two_stops(follow, remedy, animals):
    survey = follow(PLAIN | {"detections.csv": SEEN + "a+b,A,3\n"}, "could be one", remedy)
    assert len(survey.individuals) == animals


def test_names_with_marks_in_them_stay_whole(read):
    seen = 'individual,station,occasion\n"Smith, J",A,1\nM1/2019,B,1\nM1,A,2\nSalt and Pepper,C,1\n'
    assert len(read(PLAIN | {"detections.csv": seen}, units="m").individuals) == 4


def test_ids_in_a_table_of_stations_by_days(read):
    wide = 'Site,Day 1,Day 2,Day 3\nA,a,0,NA\nB,b,a,0\nC,0,0,"b,c"\n'
    survey = read(PLAIN | {"detections.csv": wide}, units="m")
    assert records(survey) == records(read(PLAIN | {"detections.csv": SEEN + "c,C,3\n"}, units="m"))
    assert survey.effort.sum(axis=1).tolist() == [2, 3, 3]


@pytest.mark.parametrize(("none", "effort"), [("0", [2, 3, 1]), ("", [3, 3, 3])])
def test_a_blank_among_counts_is_a_day_off_only_beside_zeros(read, none, effort):
    wide = f"station,1,2,3\nA,2,{none},\nB,{none},1,{none}\nC,NA,NA,1\n"
    survey = read(PLAIN | {"detections.csv": wide}, units="m", unidentified=True)
    assert survey.effort.sum(axis=1).tolist() == effort and len(survey.detections) == 4


def test_two_columns_that_name_different_stations_stop(follow):
    seen = "individual,Site,occasion,TrapNumber\na,1,1,3\na,2,2,1\nb,3,1,2\n"
    files = {"detections.csv": seen, "stations.csv": "x,y\n0,0\n900,0\n0,900\n"}
    survey = follow(files, "names stations too", "TrapNumber")
    assert survey.detections["station"].to_list() == ["3", "1", "2"]


def test_the_column_that_names_every_station_wins(read):
    nicknamed = "Station,Station ID,x,y\nBridge,A,0,0\nFord,B,900,0\nC,C,0,900\n"
    assert records(read(PLAIN | {"stations.csv": nicknamed}, units="m")) == records(
        read(PLAIN, units="m")
    )
    tallied = "Camera ID,Frames,occasion,individual\nA,3,1,a\nB,1,2,a\nB,2,1,b\nC,1,3,b\n"
    numbered = "No,Camera,x,y\n1,A,0,0\n2,B,900,0\n3,C,0,900\n"
    files = {"detections.csv": tallied, "stations.csv": numbered}
    assert records(read(files, units="m")) == records(read(PLAIN, units="m"))


DATED = {
    "detections.csv": "individual,station,date\na,A,2024-03-01\na,B,2024-03-04\n",
    "stations.csv": "station,x,y,Start,Finish\n"
    "A,0,0,2024-03-01,2024-03-04\nB,900,0,2024-03-01,2024-03-04\n",
}


def weather(days):
    return "date,rain\n" + "".join(f"2024-03-{day:02},{day}\n" for day in days)


def test_dated_covariates_go_by_their_dates(read):
    moon = (
        "station,2024-02-29,"
        + ",".join(f"2024-03-0{k}" for k in range(1, 5))
        + "\nA,9,1,2,3,4\nB,9,1,2,3,4\n"
    )
    files = DATED | {
        "occasion_covariates.csv": weather(range(9, 0, -1)),
        "covariate_moon.csv": moon,
    }
    survey = read(files, units="m", occasion_length="2d")
    assert (
        survey.occasion_covariates["rain"].to_list() == [1.5, 3.5] and not survey.check().warnings
    )
    np.testing.assert_array_equal(survey.station_occasion_covariates["moon"], [[1.5, 3.5]] * 2)
    with pytest.raises(
        DataError, match="no date in 1 occasion, of which the first begins on 2024-03-01"
    ):
        read(DATED | {"occasion_covariates.csv": weather(range(2, 6))}, units="m")
    assert read(DATED | {"occasion_covariates.csv": weather(range(1, 6))}, units="m").check().ok


def test_one_occasion_has_its_days_as_effort(read):
    survey = read(
        DATED | {"detections.csv": "individual,station,occasion\na,A,1\na,B,1\n"}, units="m"
    )
    assert survey.effort.tolist() == [[3], [3]]


def test_a_spreadsheet_error_is_a_blank_and_not_a_category(read):
    stations = "station,x,y,rain,^cost$\nA,0,0,#DIV/0!,1\nB,900,0,980,2\nC,0,900,700,3\n"
    survey = read(PLAIN | {"stations.csv": stations}, units="m")
    assert survey.stations["rain"].dtype == pl.Float64 and survey.stations.width == 5
    assert "#DIV/0!" in survey.check().warnings[0]


def test_a_status_that_is_switched_off_is_not_read(read):
    seen = "station,occasion,collar\nA,1,0\nB,1,2\nC,2,1\n"
    options = {"units": "m", "unidentified": True, "mark_resight": False}
    assert not read(PLAIN | {"detections.csv": seen}, **options).has_status


def test_secr_text_as_people_keep_it(read):
    files = {
        "Valley.csv": "#Session,ID,Occasion,Detector,hour\n"
        "1,1,1,21,4.5\n1,1,5,22,6.5\n1,2,2,22,7.5\n",
        "Valleytraps.csv": "#Post No,X,Y,Usage,/,Lure\n"
        "21,0,0,22110,/,bait\n22,900,0,01111,/,none\n",
        "Tu.txt": "1 1 0 2 0 NA\n1 NA 1 0 0 0\n",
    }
    survey = read(files, units="m")
    assert survey.effort.tolist() == [[2, 2, 1, 1, 0], [0, 1, 1, 1, 1]]
    assert survey.detections["individual"].null_count() == 4 and "Lure" in survey.stations


@pytest.mark.parametrize("word", ["tail", "it's $HOME", 'a "b" `c`!', "two  words", "a\\"])
def test_advised_flags_survive_the_shell(word):
    advice = wrap("x " * 40 + option("without", {"Side (0=L): seen": word}))
    flags = advice[advice.rindex("(--") + 1 : -1].replace("\n", " ")
    printed = subprocess.run(
        ["sh", "-c", f"printf '%s\\n' {flags}"], capture_output=True, text=True
    )
    assert printed.stdout.splitlines() == ["--without", f"Side (0\\=L)\\: seen={word}"]


def test_a_column_with_an_equals_sign_can_be_named_in_a_flag(follow):
    seen = "individual,station,occasion,Side (0=L)\na,A,1,L\na,B,2,L\nb,B,1,R\nb,C,1,tail\n"
    survey = follow(
        PLAIN | {"detections.csv": seen}, "'tail'", "--without", flags="--units m --cameras 1"
    )
    assert len(survey.detections) == 3


def test_what_holds_for_many_sessions_is_said_once(read):
    names = [f"site{k}" for k in range(8)]
    rows = (f"{name} a {k + 1} A\n{name} a 1 B\n" for k, name in enumerate(names))
    traps = {f"trap_{name}.txt": "A 0 0\nB 900 0\n" for name in names}
    survey = read({"capt.txt": "".join(rows), **traps}, units="m")
    assert sum("has no header" in note for note in survey.notes) == 1
    (effort,) = (note for note in survey.notes if "every station counts as working" in note)
    assert "'site0'" in effort or "'site1'" in effort
    assert any("all 8 occasions" in note for note in survey.sessions["site7"].notes)


@pytest.mark.filterwarnings("ignore::partialid.PartialIdWarning")
def test_two_spellings_of_a_category_matter_only_to_a_formula(read):
    stations = "station,x,y,ground\nA,0,0,dry bed\nB,900,0,dry-bed\nC,0,900,ridge\n"
    survey = read(PLAIN | {"stations.csv": stations}, units="m", buffer=9000)
    assert not survey.check().warnings
    for formula in ("~1", "~ground"):
        fit = SCR(lambda0=formula, max_abundance=50).fit(survey, seed=1, chains=1, draws=20)
        assert any("'dry-bed'" in text for text in fit.warnings) == (formula != "~1")


def test_slips_in_the_name_of_the_species(follow):
    kinds = ["Panthera pardus", "panthera_pardus.", "Panthera pardis", "Panthera leo"]
    rows = (f"{row},{kind}" for row, kind in zip(SEEN.split(), ["species", *kinds], strict=True))
    files, flags = (
        PLAIN | {"detections.csv": "\n".join(rows)},
        "--units m --species 'Panthera pardus'",
    )
    assert len(follow(files, "spelt nearly like", "--values", flags=flags).detections) == 3
