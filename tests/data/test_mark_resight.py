"""The status of samples, the roster's dates and the marking tables."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from partialid import Survey, read_survey
from partialid.cli.data import check
from partialid.errors import DataError

FILES = {
    "detections.csv": """individual,station,occasion,status
A,P,1,marked
A,Q,2,
B,Q,3,marked
,P,2,marked
,P,4,unmarked
,Q,1,unknown
""",
    "stations.csv": "station,x,y\nP,0,0\nQ,1,0\n",
    "operation.csv": "station,1,2,3,4\nP,1,1,1,1\nQ,1,1,1,1\n",
    "state_space.csv": "x,y\n-2,-2\n3,-2\n3,2\n-2,2\n",
    "marked.csv": "individual,from,to,sex\nA,,3,F\nB,2,,M\nC,1,4,F\n",
    "marking_stations.csv": "station,x,y\nT1,0.5,0.5\nT2,0.5,-0.5\nT3,1.5,0\n",
    "marking_operation.csv": "station,1,2\nT1,1,1\nT2,1,0\nT3,1,1\n",
    "marking_detections.csv": "individual,station,occasion\nA,T1,1\nA,T1,2\nB,T2,1\nC,T1,2\n",
}
DATED = {
    "detections.csv": """individual,station,timestamp,status
A,P,2024-03-02 10:00,marked
A,Q,2024-03-09 10:00,marked
B,Q,2024-03-12 10:00,marked
,P,2024-03-03 10:00,unmarked
""",
    "stations.csv": "station,x,y,setup,retrieval\n"
    "P,0,0,2024-03-01 00:00,2024-03-14 23:59\nQ,1,0,2024-03-01 00:00,2024-03-14 23:59\n",
    "marked.csv": "individual,from,to\nA,2024-02-01,2024-03-09\nB,2024-03-11,\n",
}
SEEN, ROSTER = "detections.csv", "marked.csv"
TRAPS, CAUGHT = "marking_stations.csv", "marking_detections.csv"
STATUS = ["marked", "marked", "marked", "marked", "unmarked", "unknown"]
WORN = [[1, 1, 1, 0], [0, 1, 1, 1], [1, 1, 1, 1]]


def changed(file, old, new, files=FILES):
    assert old in files[file]
    return files | {file: files[file].replace(old, new)}


def with_status(header, marked, unmarked, unknown):
    text = FILES["detections.csv"].replace(",unknown", f",{unknown}")
    text = text.replace(",marked", f",{marked}").replace(",unmarked", f",{unmarked}")
    return FILES | {"detections.csv": text.replace("status", header, 1)}


def test_every_part_is_read(read):
    survey = read(FILES)
    assert survey.check().ok and not survey.check().warnings
    assert survey.detections["status"].to_list() == STATUS and survey.traits == ("sex",)
    assert survey.worn.tolist() == WORN
    assert survey.roster.rows() == [("A", 1, 3), ("B", 2, 4), ("C", 1, 4)]
    assert survey.marking.counts.tolist() == [[2, 0, 0], [0, 1, 0], [1, 0, 0]]
    assert survey.marking.effort.tolist() == [[1, 1], [1, 0], [1, 1]]
    assert survey.marking.xy.tolist() == [[0.5, 0.5], [0.5, -0.5], [1.5, 0]]
    assert survey.mark_resight == ("a status column", "dates on the roster", "marking tables")
    assert survey.facts()["Marking"] == "4 captures of 3 animals at 3 traps, in 5 trap-occasions"


@pytest.mark.parametrize(
    "words",
    [
        ("Status", "M", "UM", "Unk"),
        ("Mark status", "Marked, no ID", "Not marked", "?"),
        ("Collared", "yes", "no", "unsure"),
        ("marked", "1", "0", "unknown"),
        ("unmarked", "FALSE", "TRUE", "unknown"),
        ("class", "tagged", "untagged", "uncertain"),
        ("Estado", "marcado", "no marcado", "desconocido"),
        ("statut", "marqué", "non marqué", "inconnu"),
    ],
)
def test_usual_spellings(read, words):
    marked, *others = (f'"{word}"' for word in words[1:])
    survey = read(with_status(words[0], marked, *others))
    assert survey.fingerprint() == read(FILES).fingerprint()


def test_a_status_in_place_of_the_id(read):
    rows = "A,P,1\nA,Q,2\nB,Q,3\nMarked unknown,P,2\nUnmarked,P,4\nuncertain,Q,1\n"
    survey = read(FILES | {"detections.csv": "individual,station,occasion\n" + rows})
    assert survey.fingerprint() == read(FILES).fingerprint()


def test_doubtful_statuses_are_asked_about(follow):
    flags = "--units km"
    lone = follow(with_status("status", "M", "U", "unk"), "U alone", "values", flags=flags)
    assert lone.detections["status"].to_list() == STATUS
    blank = follow(with_status("status", "M", "", "unk"), "is blank", "blank-status", flags=flags)
    assert blank.detections["status"].to_list() == STATUS


def test_a_session_whose_samples_are_all_of_unknown_status_keeps_it(read):
    rows = {"individual": [None, None], "station": "P", "occasion": 1, "status": "unknown"}
    sparse = read(FILES).with_detections(pl.DataFrame(rows, schema_overrides={"individual": str}))
    assert sparse.has_status and sparse.detections["status"].to_list() == ["unknown"] * 2


@pytest.mark.parametrize("header", ["status", "Type"])
def test_ones_own_word_for_most_statuses_is_asked_about(read, header):
    rows = "A,P,1,{0}\nA,Q,2,{0}\n,Q,3,{0}\n,P,3,{0}\n,Q,1,unmarked\n".format("yellow band")
    files = {"detections.csv": f"individual,station,occasion,{header}\n{rows}"}
    files["stations.csv"] = FILES["stations.csv"]
    with pytest.raises(DataError, match=f"Column '{header}' holds 'yellow band'"):
        read(files)
    survey = read(files, values={header: {"yellow band": "marked"}})
    assert sorted(survey.detections["status"]) == ["marked"] * 4 + ["unmarked"]


@pytest.mark.parametrize(
    ("header", "values"), [("status", ("resident", "transient")), ("collared", ("yes", "no"))]
)
def test_a_column_about_identified_animals_stays_a_trait(read, header, values):
    rows = "individual,station,occasion,{0}\nA,P,1,{1}\nA,Q,2,{1}\nB,Q,3,{2}\n"
    files = {"detections.csv": rows.format(header, *values), "stations.csv": FILES["stations.csv"]}
    survey = read(files)
    assert survey.traits == (header,) and not survey.has_status and not survey.mark_resight


@pytest.mark.parametrize(
    ("file", "old", "new", "code", "places"),
    [
        (SEEN, "B,Q,3", "D,Q,3", "not-on-roster", {SEEN: (4,)}),
        (SEEN, "3,marked", "3,unmarked", "identified-unmarked", {SEEN: (4,)}),
        (SEEN, "B,Q,3", "B,Q,1", "seen-before-marking", {SEEN: (4,), ROSTER: (3,)}),
        (SEEN, "A,Q,2", "A,Q,4", "seen-after-loss", {SEEN: (3,), ROSTER: (2,)}),
        (ROSTER, "3,F\nB,2,,M\nC,1", "1,F\nB,3,,M\nC,3", "no-mark-worn", {SEEN: (5,)}),
        (ROSTER, "C,1,4", "C,3,2", "bad-value", {ROSTER: (4,)}),
        (ROSTER, "C,1,4", "C,7,", "never-worn", {ROSTER: (4,)}),
        (ROSTER, "2,,M\nC,1", "2024-03-01,,M\nC,", "undated-survey", {ROSTER: ()}),
        (CAUGHT, "C,T1", "D,T1", "captured-not-on-roster", {CAUGHT: (5,)}),
        (CAUGHT, "C,T1,2\n", "", "never-captured", {CAUGHT: ()}),
        (CAUGHT, "B,T2,1", "B,T2,2", "trap-closed", {CAUGHT: (4,)}),
        (CAUGHT, "B,T2,1", "B,T2,3", "outside-survey", {CAUGHT: (4,)}),
        (CAUGHT, "A,T1,2", "A,T1,1", "repeated-capture", {CAUGHT: (2, 3)}),
        (CAUGHT, "B,T2", "B,P", "unknown-station", {CAUGHT: (4,)}),
        (CAUGHT, "B,T2", ",T2", "blank-value", {CAUGHT: (4,)}),
        (TRAPS, "1.5,0", "1500,0", "traps-outside", {TRAPS: (4,)}),
    ],
)
def test_contradictions_are_reported_with_their_rows(problems, file, old, new, code, places):
    found = problems(changed(file, old, new))[code]
    assert {place.file: place.rows for place in found.places} == places
    assert found.level == ("warning" if code.startswith("never") else "error")


def test_a_mark_can_be_worn_in_several_spells(read):
    survey = read(changed("marked.csv", "C,1,4,F", "C,1,1,F\nC,3,4,F\nC,3,3,F"))
    assert survey.worn[2].tolist() == [1, 0, 1, 1]


def test_pooled_occasions_keep_the_share_that_a_mark_was_worn(read):
    survey = read(FILES, occasion_length=2)
    assert survey.worn.tolist() == [[1, 0.5], [0.5, 1], [1, 1]]
    assert survey.marking.effort.shape == (3, 2)
    assert read(FILES, occasions=3).worn.tolist() == [row[:3] for row in WORN]


def test_dates_include_both_days(read, problems):
    survey = read(DATED, occasion_length="7d")
    assert survey.check().ok
    np.testing.assert_allclose(survey.worn, [[1, 2 / 7], [0, 4 / 7]])
    early = changed("detections.csv", "03-12", "03-10", DATED)
    assert problems(early, occasion_length="7d")["seen-before-marking"].places[0].rows == (4,)


def test_dated_captures_make_the_roster(read):
    captures = (
        "individual,station,date,sex\nA,T1,2024-02-20,F\nB,T2,2024-03-11,M\nB,T1,2024-03-12,M\n"
    )
    marking = {"Marking traps.csv": FILES["marking_stations.csv"], "marking captures.csv": captures}
    survey = read(DATED | marking | {"marked.csv": None})
    assert survey.check().ok and survey.roster.rows() == [("A", 1, 14), ("B", 11, 14)]
    assert survey.individuals["sex"].to_list() == ["F", "M"]


def test_marking_traps_are_projected_like_the_stations(read):
    files = FILES | {
        "stations.csv": "station,lon,lat\nP,-90.005,17\nQ,-90.015,17\n",
        "marking_stations.csv": "station,lon,lat\nT1,-90.005,17\nT2,-89.99,17\nT3,-89.98,17\n",
        "state_space.csv": None,
    }
    survey = read(files, buffer=5)
    np.testing.assert_allclose(survey.marking.xy[0], survey.stations.select("x", "y").row(0))


def test_visits_of_another_status_are_not_merged(read):
    more = ",P,2024-03-03 10:05,marked\n,P,2024-03-03 10:06,unmarked\n"
    survey = read(DATED | {"detections.csv": DATED["detections.csv"] + more}, independence="30min")
    assert survey.detections["status"].to_list()[3:] == ["unmarked", "marked"]


def test_saving_loses_nothing_and_the_fingerprint_sees_everything(read):
    survey = read(FILES)
    again = Survey.from_tables(*survey.to_tables())
    assert again.fingerprint() == survey.fingerprint() and repr(again) == repr(survey)
    others = [
        changed("detections.csv", "1,unknown", "1,unmarked"),
        changed("marked.csv", "C,1,4", "C,2,4"),
        changed("marking_stations.csv", "1.5", "1.6"),
        changed("marking_operation.csv", "T3,1", "T3,0"),
        changed("marking_detections.csv", "C,T1", "C,T3"),
    ]
    assert len({survey.fingerprint(), *(read(files).fingerprint() for files in others)}) == 6


def test_a_filter_takes_an_animals_spells_and_captures_with_it(read):
    females = read(FILES).filter(sex="F")
    assert females.worn.tolist() == [WORN[0], WORN[2]] and females.check().ok
    assert females.marking.counts.tolist() == [[2, 0, 0], [1, 0, 0]]


def test_other_records_keep_the_traps(read):
    survey = read(FILES)
    again = survey.with_detections(
        survey.detections.drop("station"),
        marked=survey.roster.join(survey.individuals.select("individual", "sex"), on="individual"),
        marking_detections=survey.marking.detections.drop("station"),
    )
    assert again.fingerprint() == survey.fingerprint()
    assert survey.with_detections(None).marking.counts.shape == (0, 3)


def test_the_parts_are_left_out_only_on_request(read, write):
    survey = read(FILES)
    with pytest.raises(DataError, match="MarkResight"):
        survey.to_histories()
    plain = survey.without_marking_data()
    assert not plain.mark_resight and "captures" not in plain.to_tables()[0]
    assert plain.fingerprint() == read(FILES, mark_resight=False).fingerprint()
    shown = CliRunner().invoke(check, [str(write(FILES)), "--units", "km", "--no-mark-resight"])
    assert shown.exit_code == 0 and "3 unidentified" in shown.output


def in_sessions(text, *sessions):
    header, *rows = text.splitlines()
    return "\n".join([f"session,{header}", *(f"{s},{row}" for s in sessions for row in rows)])


def test_sessions_have_their_own_roster_and_marking(read, problems):
    files = FILES | {k: in_sessions(FILES[k], 1, 2) for k in ("detections.csv", "marked.csv")}
    assert problems(files)["shared-captures"].level == "error"
    files |= {k: in_sessions(v, 1) for k, v in FILES.items() if k.startswith("marking")}
    survey = read(files)
    first, second = survey.sessions.values()
    assert first.fingerprint() == read(FILES).fingerprint() == read(files, session=1).fingerprint()
    assert second.marking is None and second.worn.tolist() == WORN
    assert Survey.from_tables(*survey.to_tables()).fingerprint() == survey.fingerprint()
    captures = first.marking.detections.with_columns(session=pl.lit(1))
    again = survey.with_detections(survey.detections, survey.roster, marking_detections=captures)
    assert again.sessions["1"].marking.counts.tolist() == first.marking.counts.tolist()
    assert again.roster.equals(survey.roster)


def test_a_long_survey_is_cut_with_its_spells(read):
    files = {
        "detections.csv": "individual,station,date,status\nA,P,2023-03-01,marked\n"
        ",Q,2023-03-03,unmarked\n,P,2024-03-01,unmarked\nB,Q,2024-03-03,marked\n",
        "stations.csv": FILES["stations.csv"],
        "marked.csv": "individual,from,to\nA,2023-01-01,2023-03-02\nB,2024-03-02,\n",
    }
    survey = read(files, split_sessions="year", buffer=3)
    assert survey.roster.rows() == [("2023", "A", 1, 2), ("2024", "B", 2, 3)]


@pytest.mark.parametrize(
    ("name", "marked", "captures"),
    [("sim-resight", 16, 0), ("sim-captured", 7, 11), ("sim-natural", 0, 0), ("red-fox", 11, 11)],
)
def test_reference_data(shared, name, marked, captures):
    survey = read_survey(shared / name, units="km")
    written = pl.read_csv(shared / name / "detections.csv")
    assert survey.detections["status"].equals(written["status"])
    assert survey.check().ok and not survey.check().warnings
    assert len(survey.roster) == marked
    assert (survey.marking.counts.sum() if survey.marking else 0) == captures


def test_records_given_as_the_roster_are_noticed(problems):
    files = {name: None if name.startswith("marking") else text for name, text in FILES.items()}
    assert "roster-of-records" in problems(files | {ROSTER: FILES[CAUGHT]})
