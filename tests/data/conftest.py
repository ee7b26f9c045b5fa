"""Small typed surveys, and the means to write them as files."""

import ast
import contextlib
import re
import shlex

import pytest
import xlsxwriter

from partialid import read_survey
from partialid.cli.data import DATA_OPTIONS, check, load_data

REMEDY = re.compile(r'(\w+)=(\{.*?\}+|\[.*?\]|"[^"]*"|\w+) \((--(?:"[^"]*"|[^")])*)\)')

TINY = {
    "detections.csv": """individual,station,occasion,flank,known,sex
Ana,Río,1,B,,F
Ana,Ridge,2,L,,F
Bo,Ridge,1,L,yes,M
Bo,Camp,3,R,yes,
L1,Camp,2,L,no,
R1,Río,3,R,no,M
""",
    "stations.csv": """station,x,y,cameras,forest
Río,310.5,1946.25,2,0.5
Ridge,311.75,1947.5,2,0.25
Camp,312.125,1945.5,1,1
""",
    "operation.csv": """station,1,2,3
Río,2,0,1
Ridge,2,2,0
Camp,1,1,1
""",
    "state_space.csv": """x,y
305.5,1940
318.5,1940
318.5,1953
305.5,1953
""",
}


@pytest.fixture
def tiny():
    """The files of a small clean survey in km, as text that a test may change."""
    return dict(TINY)


@pytest.fixture
def write(tmp_path_factory):
    """Write files into a new folder: text, bytes, or a dict of sheets for a workbook."""

    def write(files):
        folder = tmp_path_factory.mktemp("survey")
        for name, content in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            if isinstance(content, dict):
                with xlsxwriter.Workbook(
                    folder / name, {"default_date_format": "dd/mm/yy"}
                ) as book:
                    for title, rows in content.items():
                        sheet = book.add_worksheet(title)
                        for number, row in enumerate(rows):
                            sheet.write_row(number, 0, row)
            elif content is not None:
                data = content if isinstance(content, bytes) else content.encode()
                (folder / name).write_bytes(data)
        return folder

    return write


@pytest.fixture
def read(write):
    def read(files, units="km", **options):
        return read_survey(write(files), units=units, **options)

    return read


@pytest.fixture
def problems(read):
    """The problems of a survey by code, whether or not it can be built."""

    def problems(files, **options):
        try:
            report = read(files, **options).check()
        except ValueError as error:
            report = error.report
        return {problem.code: problem for problem in report}

    return problems


@pytest.fixture
def follow(write):
    """Read files, find the message with some words, and read them again as that message says.

    The remedy is taken from the message in both its forms, which must give the same data.
    """

    def follow(files, words, remedy, path=".", flags="--units m"):
        folder = write(files)

        def load(arguments):
            given = check.make_context("check", ["-", *shlex.split(arguments)]).params
            return {name: given[name] for name in DATA_OPTIONS}

        with contextlib.chdir(folder):
            try:
                report = load_data(path, **load(flags)).check()
                messages = [*report.errors, *report.warnings]
            except ValueError as error:
                messages = [str(error)]
            (message,) = (text for text in messages if words in text)
            name, value, more = next(
                found for found in REMEDY.findall(message) if remedy in found[2]
            )
            data = load_data(path, **load(f"{flags} {more}"))
            same = load_data(path, **load(flags) | {name: ast.literal_eval(value)})
        assert data.fingerprint() == same.fingerprint()
        assert data.check().ok and not any(words in text for text in data.check().warnings)
        return data

    return follow
