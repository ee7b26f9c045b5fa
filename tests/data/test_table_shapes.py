"""Records and stations in other shapes than a plain row each."""

import zipfile

import pytest
import xlsxwriter

from partialid import DataError, Survey, read_survey
from support.cats import (
    RECORDS,
    STATIONS,
    TRUTH,
    UNDATED,
    cats,
    figures,
    respelt,
    rows,
    text_of,
)


def with_flank_ids(heads, right=str):
    table = [
        [a * (f != "right"), right(a) * (f != "left"), s, t] for a, s, t, f, _ in rows(RECORDS)[1:]
    ]
    return text_of([[*heads, "station", "timestamp"], *table])


@pytest.mark.parametrize(
    "heads",
    [("Left ID", "Right ID"), ("ID_L", "ID_R"), ("ID izquierdo", "ID derecho"), ("Left", "Right")],
)
def test_a_column_of_ids_for_each_flank(read, heads):
    assert figures(read(cats(with_flank_ids(heads)), units="m")) == TRUTH


def test_catalogues_with_their_own_names_are_linked_by_a_row_with_both(read):
    records = with_flank_ids(("Left ID", "Right ID"), right=lambda name: name[::-1])
    survey = read(cats(records), units="m")
    assert figures(survey) == TRUTH and survey.individuals["individual"][0] == "Ada+adA"
    with pytest.raises(DataError, match=r"rows 2, 10: One flank is paired with two others"):
        read(cats(records + "Ada,yC,N1,2025-05-11 10:00\n"), units="m")


def test_a_tick_for_each_flank(read):
    table = [[a, int(f != "right"), int(f != "left"), s, t] for a, s, t, f, _ in rows(RECORDS)[1:]]
    records = text_of([["animal", "left", "right", "station", "timestamp"], *table])
    assert figures(read(cats(records), units="m")) == TRUTH


@pytest.mark.parametrize(
    "names",
    [
        ("both", "left", "right"),
        ("capt_both", "capt_L", "capt_R"),
        ("captboth", "captleft", "captright"),
        ("Ambos", "Izquierdo", "Derecho"),
    ],
)
def test_a_file_or_sheet_for_each_flank(read, write, names):
    head, *body = rows(RECORDS)
    tables = {
        name: [head[:3], *(row[:3] for row in body if row[3] == flank)]
        for name, flank in zip(names, ("both", "left", "right"), strict=True)
    }
    files = {f"{name}.csv": text_of(table) for name, table in tables.items()}
    assert figures(read(files | {"stations.csv": STATIONS}, units="m")) == TRUTH
    book = write({"cats.xlsx": tables | {"stations": rows(STATIONS)}}) / "cats.xlsx"
    assert figures(read_survey(book, units="m")) == TRUTH


@pytest.mark.parametrize(
    "records",
    [
        "Animal,1,2,3,4\na,N1,,N2; N3,\nb,-,N4,0,\n",
        "Leopard,1,2,3,4\na,N1,,N2/N3,\nb,,N4,,\n",
        "Animal,occ1,occ2,occ3,occ4\na,N1,,N2 N3,\nb,,N4,,\n",
        "Animal,Station,1,2,3,4\na,N1,1,0,0,0\na,N2,0,0,1,0\na,N3,0,0,1,0\nb,N4,0,1,0,0\n",
    ],
)
def test_a_wide_sheet(read, records):
    survey = read(cats(records, UNDATED), units="m")
    found = survey.detections.select("individual", "station", "occasion").rows()
    assert found == [("a", "N1", 1), ("a", "N2", 3), ("a", "N3", 3), ("b", "N4", 2)]
    assert survey.n_occasions == 4


def test_a_wide_sheet_by_date_and_one_without_stations(read):
    survey = read(cats("Animal,04/05/2025,05/05/2025\na,N1,N2\n"), units="m")
    assert survey.detections["occasion"].to_list() == [4, 5]
    with pytest.raises(DataError, match=r"is wide.*read_histories"):
        read(cats("Animal,1,2,3\na,1,0,1\nb,0,1,1\n", UNDATED), units="m")


@pytest.mark.parametrize(
    "header",
    [
        "station,UTM,,cameras,Dates,\n,Easting,Northing,,Setup,Retrieval",
        "Place,UTM,UTM,Kit,Dates,Dates\nstation,x,y,cameras,setup,retrieval",
        "station,x,y,cameras,Setup,Retrieval\n,m,m,count,yyyy-mm-dd,yyyy-mm-dd",
        "station,x,y,cameras,Setup,Retrieval\n(name),(UTM 36S),(UTM 36S),,dd/mm/aaaa,dd/mm/aaaa",
        "station,x,y,cameras,Setup,Retrieval\n,-,-,-,,",
        "Cats of Kafue\nstation,UTM,,cameras,Dates,\n,x,y,,Setup,Retrieval\n,m,m,,,",
    ],
)
def test_two_rows_of_header_and_a_row_of_units(read, header):
    survey = read(cats(stations=header + "\n" + text_of(rows(STATIONS)[1:])), units="m")
    assert survey.fingerprint() == read(cats(), units="m").fingerprint()


def test_occasion_numbers_under_a_group(read):
    operation = "Station,Occasion,,\n,1,2,3\nN2,1,0,0\nN1,1,1,1\nN3,1,1,0\nN4,0,0,0\n"
    survey = read(
        cats("id,station,occasion\na,N1,3\n", UNDATED, operation_csv=operation), units="m"
    )
    assert survey.effort.sum(axis=1).tolist() == [3, 1, 2, 0]


def test_merged_cells_belong_to_each_of_their_rows(write):
    folder = write({"stations.csv": STATIONS})
    with xlsxwriter.Workbook(folder / "detections.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 1, 0, 5, "Cats of Kafue")
        for number, row in enumerate(rows(RECORDS), 2):
            sheet.write_row(number, 2, row[1:])
        sheet.write_column(2, 1, ["animal"])
        sheet.write(10, 1, "Di")
        for top, bottom, name in ((3, 5, "Ada"), (6, 7, "Ben"), (8, 9, "Cy")):
            sheet.merge_range(top, 1, bottom, 1, name)
    assert figures(read_survey(folder, units="m")) == TRUTH


def test_merged_cells_in_an_opendocument_sheet(write):
    def cell(text, span):
        kind = f'office:value-type="string" table:number-rows-spanned="{span}"'
        return (
            f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"
            if span
            else "<table:covered-table-cell/>"
        )

    lines = "".join(
        f"<table:table-row>{cell(row[0], span)}"
        f"{''.join(cell(text, 1) for text in row[1:])}</table:table-row>"
        for row, span in zip(rows(RECORDS), (1, 3, 0, 0, 2, 0, 2, 0, 1), strict=True)
    )
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    folder = write({"stations.csv": STATIONS})
    with zipfile.ZipFile(folder / "detections.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="cats">{lines}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert figures(read_survey(folder, units="m")) == TRUTH


def test_ids_written_once_above_blanks(follow):
    table = rows(RECORDS)
    for number in (2, 3, 5, 7):
        table[number][0] = ""
    assert figures(follow(cats(text_of(table)), "stands once", "--fill-down")) == TRUTH


def cameras_as_rows(names):
    """N1 and N3 as two rows each, 8 m apart."""
    table = [["station", "x", "y", "setup", "retrieval"]]
    for name, x, y, cameras, *dates in rows(STATIONS)[1:]:
        own = [name] if cameras == "1" else [pattern.format(name[1]) for pattern in names]
        table += [[each, int(x) + 8 * k, y, *dates] for k, each in enumerate(own)]
    return cats(respelt(RECORDS, N1=names[0].format(1), N3=names[1].format(3)), text_of(table))


@pytest.mark.parametrize("names", [("N{}A", "N{}B"), ("N{}-1", "N{}-2"), ("N{} left", "N{} right")])
def test_the_cameras_of_a_pair_as_stations(read, names):
    survey = read(cameras_as_rows(names), units="m")
    assert figures(survey) == TRUTH and survey.stations["station"].to_list() == [
        "N1",
        "N2",
        "N3",
        "N4",
    ]
    assert len(read(cameras_as_rows(names), units="m", merge_within=0, cameras=2).stations) == 6


def test_close_stations_with_unrelated_names(read):
    files = cameras_as_rows(("{}07", "{}52"))
    files["detections.csv"] = respelt(
        files["detections.csv"], both="left", **{"23:10,right": "23:10,left"}
    )
    assert figures(read(files, units="m"))[3:] == TRUTH[3:]


def test_an_operation_row_for_each_camera_of_a_pair(read):
    files = cameras_as_rows(("N{}A", "N{}B")) | {
        "detections.csv": "id,station,occasion,flank\na,N1B,1,B\na,N2,2,L\n",
        "operation.csv": "station,1,2\nN1A,1,0\nN1B,1,1\nN2,1,1\nN3A,0,0\nN3B,0,1\nN4,1,0\n",
    }
    survey = read(files, units="m")
    assert (survey.effort + survey.paired_effort).tolist() == [[2, 1], [1, 1], [0, 1], [1, 0]]


def test_a_dense_array_is_not_pairs():
    boards = {"x": [0, 1, 0, 1, 900, 901, 900, 901], "y": [0, 0, 1, 1] * 2}
    survey = Survey(None, boards, units="m", occasions=2, buffer=5)
    assert len(survey.stations) == 8
