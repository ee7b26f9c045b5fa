"""One small survey, typed in each tool's layout, and the search of a folder for its tables."""

import pytest

from partialid import Survey, read_survey
from partialid.errors import DataError

RECORDS = [("a", 0, 1), ("a", 1, 2), ("b", 2, 3)]
EFFORT = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
CAPTURES = "s a 1 T1\ns a 2 T2\ns b 3 T3\n"
TRAPS = "T1 100 200 110\nT2 600 200 111\nT3 100 700 011\n"
OSCR_TRAPS = (
    "name,X,Y,p,q,r,sep,forest\nT1,100,200,1,1,0,/,5\nT2,600,200,1,1,1,/,6\nT3,100,700,0,1,1,/,7\n"
)

LAYOUTS = {
    "secr: no headers": {"capt.txt": CAPTURES, "trap.txt": TRAPS},
    "secr: comments": {
        "capt.txt": "# Foxes, by trap and occasion\n#Session ID Occasion Detector\n"
        + CAPTURES.replace("T2", "T2 # wet day\n# s c 1 T1"),
        "trap.txt": "# Detector x y usage\n" + TRAPS,
    },
    "secr: spaced usage and covariates": {
        "capt.txt": CAPTURES,
        "trap.txt": "T1 100 200 1 1 0 / 5 a\nT2 600 200 1 1 1 /6 b\nT3 100 700 0 1 1/ 7 a\n",
    },
    "secr: coordinates": {
        "capt.txt": "s a 1 100 200\ns a 2 600.001 200\ns b 3 100 700\n",
        "trap.txt": TRAPS,
    },
    "secr: commas": {"capt.csv": CAPTURES.replace(" ", ","), "trap.csv": TRAPS.replace(" ", ",")},
    "secr: tabs and spaces": {
        "capt.txt": CAPTURES.replace(" T", "\tT"),
        "trap.txt": TRAPS.replace("00 2", "00\t2").replace("00 7", "00\t7"),
    },
    "secr: plain headers": {
        "capt.csv": "Session,ID,Occasion,Detector\n" + CAPTURES.replace(" ", ","),
        "trap.csv": "Detector,x,y,Usage\n" + TRAPS.replace(" ", ","),
    },
    "secr: a header shorter than the rows": {
        "capt.txt": CAPTURES,
        "trap.txt": "Detector x y\nT1 100 200 1 1 0\nT2 600 200 1 1 1\nT3 100 700 0 1 1\n",
    },
    "SPACECAP: lower case": {
        "foxCH.csv": "loc_id,animal_id,so\n1,a,1\n2,a,2\n3,b,3\n",
        "foxTraps.csv": (
            "Loc_ID,X_Coord,Y_Coord,1,2,3\n1,100,200,1,1,0\n2,600,200,1,1,1\n3,100,700,0,1,1\n"
        ),
    },
    "SPIM: bare matrix": {
        "captures.csv": "ID,trap,occ,type\na,1,1,L\na,2,2,L\nb,3,3,R\n",
        "traps.csv": "X,Y,cams\n100,200,1\n600,200,1\n100,700,1\n",
        "tf.csv": "1,1,0\n1,1,1\n0,1,1\n",
    },
    "SPIM: written by R": {
        "captures.csv": (
            '"","ID","trap","occ","type"\n"1","a",1,1,"L"\n"2","a",2,2,"L"\n"3","b",3,3,"R"\n'
        ),
        "traps.txt": '"X" "Y" "cams"\n"1" 100 200 1\n"2" 600 200 1\n"3" 100 700 1\n',
        "tf.csv": '"","V1","V2","V3"\n"1",1,1,0\n"2",1,1,1\n"3",0,1,1\n',
    },
    "oSCR: trap names": {
        "edf.csv": "session,ID,occasion,trap,sex\n1,a,1,T1,F\n1,a,2,T2,U\n1,b,3,T3,U\n",
        "tdf.csv": OSCR_TRAPS,
    },
    "oSCR: row numbers": {
        "edf.csv": "session,ID,occasion,trap\n1,a,1,1\n1,a,2,2\n1,b,3,3\n",
        "tdf.csv": OSCR_TRAPS,
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_same_survey_in_each_layout(read, name):
    survey = read(LAYOUTS[name], units="m")
    assert survey.notes[0] == f"The tables are in the {name.split(':')[0]} layout."
    assert survey.detections.select("individual", "station_index", "occasion").rows() == RECORDS
    assert survey.stations.select("x", "y").rows() == [(100, 200), (600, 200), (100, 700)]
    assert survey.effort.tolist() == EFFORT
    assert not survey.check().problems


def test_covariates_after_the_slash(read):
    spaced = read(LAYOUTS["secr: spaced usage and covariates"], units="m")
    assert spaced.stations.drop("station", "x", "y").rows() == [(5, "a"), (6, "b"), (7, "a")]
    oscr = read(LAYOUTS["oSCR: trap names"], units="m")
    assert oscr.stations["forest"].to_list() == [5, 6, 7] and oscr.stations.width == 4
    assert oscr.individuals["sex"].to_list() == ["F", None]


def secr(read, captures=CAPTURES, traps=TRAPS, files=(), **options):
    return read({"capt.txt": captures, "trap.txt": traps, **dict(files)}, units="m", **options)


def test_secr_leading_zeros_count(read):
    with pytest.raises(DataError, match=r"capt.txt row 1: .*'01' is not '1'"):
        secr(read, "s a 1 01\n", "1 0 0\n2 90 0\n")


def test_secr_sessions_and_an_empty_one(read):
    captures = CAPTURES + "later NONE 4 0\n"
    assert list(secr(read, captures).sessions) == ["later", "s"]
    assert secr(read, captures, session="s").detections.height == 3
    empty = secr(read, captures, "T1 0 0\n", session="later")
    assert (empty.detections.height, empty.n_occasions) == (0, 4)
    with pytest.raises(DataError, match="Did you mean 'later'"):
        secr(read, captures, session="latter")


def test_secr_removals_and_unnamed_sex(read):
    survey = secr(read, "s a 1 T1 f\ns a -2 T2 f\ns b 3 T3 NA\n")
    assert survey.detections["occasion"].to_list() == [1, 2, 3]
    assert survey.individuals["sex"].to_list() == ["F", None]
    assert survey.check().errors[0].startswith("capt.txt row 2: A negative occasion")
    assert secr(read, "s a 1 T1 f\ns a -3 T2 f\ns b 3 T3 NA\n").check().ok


def test_secr_unidentified_file(read):
    files = {"NID.txt": "s X1 2 T1\ns X1 2 T3\n"}
    assert secr(read, files=files).detections["individual"].to_list() == ["a", "a", "b", None, None]
    assert secr(read, files=files, unidentified=False).detections.height == 3


@pytest.mark.parametrize(
    ("captures", "traps", "message"),
    [
        (CAPTURES, TRAPS.replace("011", "11"), "trap.txt row 3: the usage does not cover 3"),
        ("s a 1 100 200\ns a 2 650 200\n", TRAPS, "capt.txt row 2: No station of trap.txt has"),
    ],
)
def test_secr_mistakes(read, captures, traps, message):
    with pytest.raises(DataError, match=message):
        secr(read, captures, traps)


def test_camtrapr_with_several_species_and_tags(read):
    files = {
        "recordTable.csv": (
            "Station,Species,Individual,DateTimeOriginal,delta.time.secs,metadata_Sex\n"
            "A,Fox,1,2024-03-02 01:00:00,0,male\nA,Hare,NA,2024-03-02 02:00:00,0,NA\n"
        ),
        "camtraps.csv": (
            "Station,utm_y,utm_x,Setup_date,Retrieval_date,Problem1_from,Problem1_to\n"
            'A,200,100,01/03/2024,13/03/2024,"",""\n'
        ),
    }
    with pytest.raises(DataError, match=r"more than one species: 'Fox' \(1\), 'Hare' \(1\)"):
        read(files, units="m")
    foxes = read(files, units="m", species="fox")
    assert "camtrapR" in foxes.notes[0] and foxes.effort.sum() == 12
    assert foxes.individuals.rows() == [("1", "complete", False, "M")]
    assert foxes.stations.rows() == [("A", 100, 200)]


DEPLOYMENTS = (
    "deploymentID,locationID,locationName,latitude,longitude,deploymentStart,deploymentEnd\n"
    "d1,p1,Pond,50.1,4.1,2024-06-01T00:00:01+02:00,2024-06-05T00:00:00+02:00\n"
    "d2,p1,Pond,50.1,4.1,2024-06-01T00:00:01+02:00,2024-06-03T00:00:00+02:00\n"
    "d3,p2,Wood,50.11,4.1,2024-06-02T12:00:00+02:00,2024-06-05T00:00:00+02:00\n"
)
OBSERVATIONS = (
    "deploymentID,mediaID,eventID,eventStart,observationLevel,observationType,"
    "scientificName,count,individualID,observationTags\n"
    "d1,,e1,2024-06-01T22:30:00Z,event,animal,Lynx lynx,1,a,flank:left\n"
    "d1,m1,e1,2024-06-01T22:30:00Z,media,animal,Lynx lynx,1,a,flank:left\n"
    "d2,,e2,2024-06-01T22:30:01Z,event,animal,Lynx lynx,1,a,mood:calm | Flank: right\n"
    "d3,,e3,2024-06-03T10:00:00Z,event,animal,Lynx lynx,1,,\n"
    "d3,m2,e3,2024-06-03T10:00:00Z,media,animal,Lynx lynx,1,b,flank:left\n"
    "d3,m3,e3,2024-06-03T10:00:01Z,media,animal,Lynx lynx,1,b,flank:left\n"
    "d3,,e4,2024-06-04T10:00:00Z,event,blank,,,,\n"
)


def test_camtrap_dp_pairs_and_levels(read):
    survey = read(
        {"deployments.csv": DEPLOYMENTS, "observations.csv": OBSERVATIONS}, pair_within="5s"
    )
    assert "Camtrap DP" in survey.notes[0]
    assert survey.detections.select("individual", "station", "occasion", "flank").rows() == [
        ("a", "Pond", 2, "B"),
        ("b", "Wood", 3, "L"),
    ]
    assert survey.effort.round(4).tolist() == [[1, 1, 1, 1], [0, 0.5, 1, 1]]
    assert survey.paired_effort.round(4).tolist() == [[1, 1, 0, 0], [0, 0, 0, 0]]
    assert survey.locate([1]) == "observations.csv row 6"
    assert survey.stations["y"].diff()[1] == pytest.approx(1.112, abs=0.002)


@pytest.mark.parametrize("spelling", ["ViewPoint", "Viewoint"])
def test_wildbook(write, spelling):
    when = [f"Encounter.{part}" for part in ("year", "month", "day", "hour", "minutes")]
    header = [
        "Name0.value",
        f"Annotation0.{spelling}",
        f"Annotation1.{spelling}",
        "Encounter.locationID",
        *when,
        "Encounter.sex",
    ]
    rows = [
        ["a", "left", "backright", "A", 2024, 3, 1, 7, 5, "female"],
        ["a", "frontleft", None, "B", 2024, 3, 2, -1, None, "unknown"],
        ["b", "front", None, "B", 2024, 3, 3, 23, 0, "male"],
        ["c", "front", "right", "B", 2024, 3, 3, 23, 59, "male"],
    ]
    folder = write({"export.xlsx": {"Search Results": [header, *rows]}})
    with pytest.raises(DataError, match=r"No stations table.*every station"):
        read_survey(folder / "export.xlsx", units="km")
    sites = {"station": ["A", "B"], "x": [0, 1], "y": [0, 0], "cameras": [2, 1]}
    survey = read_survey(folder / "export.xlsx", stations=sites, units="km")
    assert "Wildbook" in survey.notes[0]
    assert survey.detections.select("individual", "occasion", "flank").rows() == [
        ("a", 1, "B"),
        ("a", 2, "L"),
        ("c", 3, "R"),
    ]
    assert survey.individuals["sex"].to_list() == ["F", "M"]
    assert "row 4: 1 encounter showed neither flank ('front')" in survey.check().warnings[0]
    assert (
        Survey(folder / "export.xlsx", sites, units="km", columns={"flank": None}).detections.height
        == 4
    )


def test_files_are_found_by_name_or_by_content(read, tiny):
    clean = read(tiny).fingerprint()
    for names in (
        [
            "Camera trap records 2024.csv",
            "Trap sites.txt",
            "trap_operation.tsv",
            "park boundary.csv",
        ],
        ["ocelotes.csv", "sitios.csv", "Effort.CSV", "vertices.csv"],
    ):
        assert read(dict(zip(names, tiny.values(), strict=True))).fingerprint() == clean


def test_other_files_are_named_and_left_alone(read, tiny):
    extra = {"habitat.csv": "station,forest\nCamp,1\n", "budget.csv": "item,cost\nfuel,3\n"}
    survey = read(tiny | extra)
    assert survey.fingerprint() == read(tiny).fingerprint()
    assert "Not used: budget.csv, habitat.csv." in survey.notes


def test_two_candidates_are_not_guessed_between(read, tiny):
    files = tiny | {"records.csv": tiny["detections.csv"]}
    with pytest.raises(DataError, match=r"detections.csv or records.csv could be.*detections="):
        read(files)
    assert read(files, detections="records.csv").locate(0) == "records.csv row 2"


def test_tables_can_be_overridden(read, tiny):
    assert read(tiny, operation=False).effort.all()
    assert read(tiny, buffer=4).state_space.kind == "buffer"
    assert (
        read(
            tiny, state_space="POLYGON ((300 1940, 320 1940, 320 1950, 300 1950, 300 1940))"
        ).state_space.area
        == 200
    )


def test_optional_tables_of_a_folder(read, tiny):
    survey = read(
        tiny
        | {
            "marked.csv": "individual,sex,age\nL1,F,old\nZed,M,young\n",
            "occasion_covariates.csv": "occasion,rain,moon\n2,0.5,full\n1,0,new\n3,2,new\n",
            "covariate_bait.csv": "station,1,2,3\nCamp,7,8,9\nRío,1,2,3\nRidge,4,5,6\n",
        }
    )
    assert survey.individuals.filter("marked").rows() == [
        ("L1", "complete", True, "F", "old"),
        ("Zed", "complete", True, "M", "young"),
    ]
    assert survey.occasion_covariates.rows() == [(0, "new"), (0.5, "full"), (2, "new")]
    assert survey.station_occasion_covariates["bait"].ravel().tolist() == list(range(1, 10))
