"""The folder of results, its spreadsheets, and the report command."""

import csv
import subprocess
import sys
import zipfile

import openpyxl
import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.io.results_record import RECORD
from support.results import write_folder_of


@pytest.fixture(scope="module")
def folder(odd_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results") / "new" / "folder"
    assert sorted(write_folder_of(odd_fit, folder)) == sorted(folder.iterdir())
    return folder


def test_the_folder_holds_everything(folder, odd_fit):
    assert {path.name for path in folder.iterdir()} == {
        *("summary.csv", "draws.parquet", "matches.csv", "unmatched.csv", "fit.pid"),
        *("activity_centres.csv", "goodness_of_fit.csv", "density.tif", "density.geojson"),
        *("results.xlsx", "report.html", "overview.png", RECORD),
    }
    assert pl.read_parquet(folder / "draws.parquet").equals(odd_fit.draws)
    assert pl.read_csv(folder / "summary.csv").equals(odd_fit.summary())
    assert pid.load(folder / "fit.pid").matches().equals(odd_fit.matches())


def test_csv_files_hold_no_formula(folder, odd_names):
    with (folder / "activity_centres.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    names = {row["individual"] for row in rows}
    assert names >= {"'" * (name[0] in "=+@") + name for name in odd_names}
    assert min(float(row[axis]) for row in rows for axis in "xy") < 0


def test_the_workbook_holds_names_exactly_as_text(folder, odd_fit):
    names, *rows = openpyxl.load_workbook(folder / "results.xlsx")["matches"].values
    sheet = pl.DataFrame(rows, names, orient="row")
    assert sheet["left", "right"].equals(odd_fit.matches()["left", "right"])
    assert sheet["probability"].to_list() == pytest.approx(
        odd_fit.matches()["probability"].to_list()
    )
    with zipfile.ZipFile(folder / "results.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_earlier_results_are_refused_or_wholly_replaced(fit, fit_of, tmp_path):
    write_folder_of(fit, tmp_path)
    (tmp_path / "field notes.txt").write_text("earlier")
    with pytest.raises(pid.PartialIdError, match=r"summary\.csv.*--overwrite"):
        write_folder_of(fit, tmp_path)
    write_folder_of(fit_of("random-thinning"), tmp_path, overwrite=True, report=False)
    names = {"summary.csv", "draws.parquet", "sources.csv", "fit.pid", "field notes.txt", RECORD}
    assert {path.name for path in tmp_path.iterdir()} == names
    with pytest.raises(pid.PartialIdError, match="not a folder"):
        write_folder_of(fit, tmp_path / "summary.csv" / "inner")


def test_heavy_libraries_wait_until_they_are_needed(folder, tmp_path):
    script = """if True:
        import sys, partialid.api.models
        heavy = {"matplotlib", "jinja2", "tifffile", "xlsxwriter", "arviz", "pyproj"}
        assert not (heavy | {"scipy", "arviz_stats"}) & set(sys.modules)
        from partialid.cli.results import destination, write_results
        fit = partialid.load(sys.argv[1])
        write_results(fit, destination(sys.argv[2], fit.data, overwrite=False), report=False)
        assert not heavy & set(sys.modules), heavy & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script, folder / "fit.pid", tmp_path], check=True)
    assert (tmp_path / "summary.csv").read_bytes() == (folder / "summary.csv").read_bytes()


def test_the_report_command_uses_a_saved_fit_and_keeps_earlier_pages(fit, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(main, ["report", *map(str, arguments)])

    saved, page, park = fit.save(tmp_path / "fit.pid"), tmp_path / "report.html", tmp_path / "p.wkt"
    park.write_text("POLYGON ((0 0, 3 0, 0 3, 0 0))")
    page.write_text("earlier")
    assert "--overwrite" in run(tmp_path).stderr
    assert "the saved fit itself" in run(saved, "--out", saved, "--overwrite").stderr
    assert "absent.geojson" in run(saved, "--overwrite", "--region", "absent.geojson").stderr
    assert page.read_text() == "earlier"
    done = run(
        saved,
        "--overwrite",
        "--replicates=20",
        "--title",
        "Lynx 2024",
        "--region",
        f"Core zone={park}",
    )
    assert done.exit_code == 0 and page.name in done.output
    assert "<h1>Lynx 2024</h1>" in page.read_text()
    assert 'Core zone</th><td class="number">4.50<' in page.read_text()
