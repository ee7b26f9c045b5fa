"""Nothing that is written replaces a file that the data or the fit came from."""

import dataclasses

import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.results.files import write_workbook
from support.surveys import simulated, write_folder

QUICK = ["--units", "km", "--chains", "1", "--draws", "250", "--seed", "1", "--no-report"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    return write_folder(simulated(), tmp_path / "survey")


@pytest.mark.parametrize("flags", [["--overwrite"], []])
def test_fit_refuses_before_it_replaces_its_workbook(folder, flags, monkeypatch):
    monkeypatch.chdir(folder)
    write_workbook({path.stem: pl.read_csv(path) for path in folder.iterdir()}, "results.xlsx", {})
    before = contents(folder)
    result = run("fit", "results.xlsx", "--out", ".", *QUICK, *flags)
    assert result.exit_code == 1
    assert "results.xlsx is a file that the data came from" in result.output
    assert "--overwrite" not in result.output
    assert contents(folder) == before


def test_fit_and_compare_keep_a_table_that_has_the_name_of_a_result(folder, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    records = (folder / "detections.csv").rename(out / "matches.csv")
    fit, before = ["fit", folder, "--detections", records, *QUICK], contents(out)
    assert "the data came from" in run(*fit, "--out", out, "--overwrite").output
    assert run(*fit, "--out", tmp_path / "fit-a").exit_code == 0
    assert run(*fit, "--out", tmp_path / "fit-b", "--lambda-single", "~c").exit_code == 0
    compare = ["compare", tmp_path / "fit-?", "--overwrite", "--out"]
    assert "the data came from" in run(*compare, out).output
    assert contents(out) == before
    assert run(*compare, tmp_path / "compared").exit_code == 0


@pytest.mark.parametrize("alias", ["itself", "symbolic", "hard", "roundabout"])
def test_no_method_writes_over_the_data_under_any_name(folder, tmp_path, quick, alias):
    survey = pid.read_survey(folder, units="km").filter(pl.col("occasion") < 6)
    fresh, target = quick(pid.TwoFlank(), survey), folder / "stations.csv"
    link = tmp_path / "link.tif"
    if alias in ("symbolic", "hard"):
        (link.symlink_to if alias == "symbolic" else link.hardlink_to)(target)
    name = {"itself": target, "roundabout": folder / ".." / "survey" / target.name}.get(alias, link)
    before = contents(folder)
    for fit in (fresh, pid.load(fresh.save(tmp_path / "fit.pid"))):
        for write in (fit.save, fit.report, fit.export_density):
            with pytest.raises(pid.PartialIdError, match="would destroy it"):
                write(name)
    with pytest.raises(pid.PartialIdError, match="store of a study"):
        fresh.back_simulate(store=name, replicates=1, workers=1)
    assert contents(folder) == before


def test_a_report_keeps_the_saved_fit_its_regions_and_tables_that_it_cannot_know(fit, tmp_path):
    loaded = pid.load(fit.save(tmp_path / "fit.pid"))
    (park := tmp_path / "park.wkt").write_text("POLYGON ((0 0, 3 0, 0 3, 0 0))")
    (moved := tmp_path / "records.csv").write_text("individual,station\n")
    before = contents(tmp_path)
    for path, role in ((loaded.file, "saved fit itself"), (park, "region"), (moved, "hold data")):
        with pytest.raises(pid.PartialIdError, match=role):
            loaded.report(path, regions={"Park": park})
    assert contents(tmp_path) == before
    assert pid.load(dataclasses.replace(loaded, seed=9).save(loaded.file)).seed == 9
