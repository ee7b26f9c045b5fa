"""A sheet's cells come out as the text and in the rows that a spreadsheet program shows."""

import datetime as dt
import io
import subprocess
import sys
import zipfile

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from partialid import DataError
from partialid.io.workbook import read_sheet
from partialid.results.files import write_workbook

ODS = "application/vnd.oasis.opendocument.spreadsheet"


def rows(data):
    table = read_sheet(data, "book", "S", "book#s")
    return dict(zip(table.rows.tolist(), table.frame.rows(), strict=True))


def xlsx(cells, merged=()):
    book = openpyxl.Workbook()
    book.active.title = "other"
    sheet = book.create_sheet("s")
    for place, value in cells.items():
        sheet[place] = value
    for span in merged:
        sheet.merge_cells(span)
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(*lines):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", ODS)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="s">{"".join(lines)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def line(*cells, times=1):
    start = f'<table:table-row table:number-rows-repeated="{times}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def cell(text, more="", kind="string"):
    start = f'<table:table-cell office:value-type="{kind}" {more}>'
    return f"{start}<text:p>{text}</text:p></table:table-cell>"


def gap(columns=1):
    return f'<table:table-cell table:number-columns-repeated="{columns}"/>'


# A stray cell has the sheet read by another library.
@pytest.mark.parametrize("stray", [{}, {"M1048576": " "}])
def test_values_errors_and_merged_cells_of_xlsx(stray):
    written = [
        ("007", "007"),
        (100, "100"),
        (0.1 + 0.2, "0.3"),
        (7430123.25, "7430123.25"),
        (1e-5, "0.00001"),
        (True, "true"),
        ("#REF!", "#REF!"),
        (dt.date(2024, 3, 2), "2024-03-02 00:00:00"),
        (dt.datetime(2024, 3, 2, 18, 5, 10), "2024-03-02 18:05:10"),
        (dt.time(18, 5), "1899-12-31 18:05:00"),
    ]
    cells = {f"C{row}": value for row, (value, _) in enumerate(written, 3)}
    found = rows(xlsx(cells | {"B4": "Ana"} | stray, ["B4:B5"]))
    assert [found[row][2] for row in range(3, 13)] == [text for _, text in written]
    assert [found[row][1] for row in range(3, 7)] == [None, "Ana", "Ana", None]


def test_times_and_merged_cells_of_ods():
    time = cell("05:20", 'office:time-value="PT05H20M00S"', "time")
    found = rows(
        ods(
            line(gap(), times=2),
            line(gap(2), cell("Ana", 'table:number-rows-spanned="2"'), time),
            line(gap(2), "<table:covered-table-cell/>", cell("x")),
            line(gap(3), cell("y")),
        )
    )
    assert {row: cells[2:] for row, cells in found.items()} == {
        3: ("Ana", "1899-12-31 05:20:00"),
        4: ("Ana", "x"),
        5: (None, "y"),
    }


def test_a_formula_needs_its_stored_result():
    def calculated(*result):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet("s")
            sheet.write("A2", "x")
            sheet.write_formula("B2", "=A2", None, *result)
        return file.getvalue()

    assert rows(calculated("Ana")) == {2: ("x", "Ana")}
    for data in (xlsx({"A2": "x", "B2": "=A2"}), calculated()):
        with pytest.raises(DataError, match="book#s row 2: the formula in cell B2 has no stored"):
            rows(data)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_a_stray_cell_takes_no_memory():
    script = """if True:
        import sys, pathlib
        from partialid.io.workbook import read_sheet
        assert len(read_sheet(sys.stdin.buffer.read(), "book", "s", "book")) == 2
        print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    """
    data = xlsx({"A1": "x", "Z1048576": " "})
    done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert int(done.stdout) < 400_000


def test_a_sheet_past_the_limit_is_refused():
    far = [line(cell("x")), line(gap(), times=1_000_000), line(gap(16_000), cell("x"))]
    for data in (xlsx({"A1": "x", "XFD1048576": "x"}), ods(*far)):
        with pytest.raises(DataError, match=r"spans 1,0.* rows and 16,.* columns, and the limit"):
            rows(data)


def test_a_damaged_sheet_is_named():
    with pytest.raises(DataError, match="book cannot be read as a workbook"):
        rows(ods("<table:table-row>"))


def test_written_text_stays_text(tmp_path):
    names = ["=1+1", "{=1+1}", "007", "3-4", "http://example.org", "#REF!"]
    numbers = [1e-7, float("nan"), float("inf"), None, -2.0, 1234.5]
    table = pl.DataFrame({"=a": names, "x": numbers, "X": range(6)})
    write_workbook({"s": table, "none": table.clear()}, tmp_path / "b.xlsx", {})
    book = openpyxl.load_workbook(tmp_path / "b.xlsx")
    texts, values, wholes = book["s"].columns
    assert [(each.value, each.data_type) for each in texts] == [(n, "s") for n in ["=a", *names]]
    assert [each.value for each in values] == ["x", 1e-7, None, None, None, -2, 1234.5]
    assert [each.value for each in wholes] == ["X", *range(6)]
    assert values[1].number_format == "General" and not texts[5].hyperlink
    assert next(book["none"].values) == ("=a", "x", "X")
