"""A command replaces only its own results, and what is shared gives nothing private away."""

import base64
import io
import re
import zipfile
from dataclasses import replace

import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from defaults.field import QUICK, tables
from partialid.cli import main, results
from partialid.io.results_record import RECORD
from support.results import write_folder_of
from support.surveys import simulated

EAST, NORTH = 612_000, 7_431_000
READ = {"units": "m", "buffer": 2500}


@pytest.fixture
def data(tmp_path):
    """Two years in metres, with a table of sessions and a column of private remarks."""
    folder = tmp_path / "secret-site"
    folder.mkdir()
    years = [tables(seed=year)[0].with_columns(session=year) for year in (2020, 2021)]
    remarks = pl.format("phone 555-{}", pl.row_index())
    pl.concat(years).with_columns(remarks=remarks).write_csv(folder / "detections.csv")
    stations = tables()[1].with_columns(x=pl.col("x") * 1000 + EAST, y=pl.col("y") * 1000 + NORTH)
    stations.write_csv(folder / "stations.csv")
    return folder


@pytest.fixture
def fit(data):
    return pid.SCR().fit(pid.read_survey(data, **READ), **QUICK)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def fit_into(data, out, *more):
    options = ["--units", "m", "--buffer", 2500, "--chains", 1, "--draws", 60, "--no-report"]
    return run("fit", data, *options, "--out", out, *more)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_overwrite_keeps_a_file_that_the_user_wrote_or_changed(data, tmp_path):
    out = tmp_path / "out"
    assert fit_into(data, out).exit_code == 0
    (out / "sessions.csv").write_text("session,rain\n2020,1\n2021,2\n")
    before, refused = contents(out), fit_into(data, out, "--overwrite")
    assert refused.exit_code == 1 and "sessions.csv" in refused.stderr and contents(out) == before
    assert fit_into(data, out, "--overwrite", "--session", 2020).exit_code == 0
    assert contents(out)["sessions.csv"] == before["sessions.csv"]
    assert "changes.csv" not in contents(out)


@pytest.mark.parametrize("has_record", [True, False])
def test_results_beside_the_data_are_not_read_as_data(data, has_record):
    before = pid.read_survey(data, **READ)
    assert fit_into(data, data).exit_code == 0
    if not has_record:
        (data / RECORD).unlink()
    after = pid.read_survey(data, **READ)
    assert (after.sources, after.check().warnings) == (before.sources, before.check().warnings)
    assert fit_into(data, data, "--overwrite").exit_code == 0


def test_a_partial_fit_or_a_stopped_report_replaces_nothing(fit, tmp_path, monkeypatch):
    write_folder_of(fit, out := tmp_path / "out", report=False)
    before, other = contents(out), replace(fit, seed=2)
    assert write_folder_of(replace(other, partial=True), out, overwrite=True) == []
    assert contents(out) == before and pid.load(out / "unfinished" / "fit.pid").partial

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(results, "_write_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_folder_of(other, out, overwrite=True)
    assert contents(out) == before and pid.load(out / "unfinished-2" / "fit.pid").seed == 2
    assert not list(out.rglob("*.part"))


def test_the_second_of_two_commands_keeps_the_firsts_results_and_its_own(fit, tmp_path):
    out = tmp_path / "out"
    first, second = (results.destination(out, fit.data, overwrite=False) for _ in range(2))
    results.write_results(fit, first, report=False)
    with pytest.raises(pid.PartialIdError, match="changed while this command ran"):
        results.write_results(replace(fit, seed=2), second, report=False)
    assert [pid.load(each / "fit.pid").seed for each in (out, out / "unfinished")] == [1, 2]


def test_report_rebuilds_every_result(fit, tmp_path):
    write_folder_of(fit, whole := tmp_path / "whole")
    (bare := tmp_path / "bare").mkdir()
    fit.save(bare / "fit.pid")
    assert run("report", bare).exit_code == 0
    made, rebuilt = contents(whole), contents(bare)
    assert made.keys() == rebuilt.keys() >= {"density.zip", "results.xlsx", "changes.csv"}
    assert all(made[name] == rebuilt[name] for name in made if name.endswith((".csv", ".geojson")))


def test_a_saved_fit_holds_no_folder_and_no_ignored_column(fit, tmp_path):
    assert fit.data.ledger.filter(column="remarks")[0, "use"] == "ignored"
    with zipfile.ZipFile(fit.save(tmp_path / "fit.pid")) as archive:
        text = archive.read("manifest.json").decode()
        for name in (name for name in archive.namelist() if name.endswith(".parquet")):
            text += str(pl.read_parquet(io.BytesIO(archive.read(name))).rows())
    assert "detections.csv" in text and "secret-site" not in text and "phone" not in text


def test_a_loaded_fit_still_guards_its_inputs_though_edited_or_moved(fit, data, tmp_path):
    loaded = pid.load(fit.save(tmp_path / "fit.pid"))
    moved = (data / "stations.csv").rename(tmp_path / "stations.csv")
    (edited := data / "detections.csv").write_text("changed")
    for path in (moved, edited):
        with pytest.raises(pid.PartialIdError, match="a file that the data came from"):
            loaded.export_density(path)


def test_the_report_and_the_overview_give_true_coordinates_only_if_asked(data, tmp_path):
    fit = pid.SCR().fit(pid.read_survey(data, session=2020, **READ), **QUICK)

    def says_where(**options):
        page = fit.report(tmp_path / "report.html", replicates=20, **options).read_text("utf-8")
        page = re.sub('base64,([^"]*)', lambda found: base64.b64decode(found[1]).decode(), page)
        highest = max(axes.get_ylim()[1] for axes in fit.plot(**options).axes)
        return bool(re.search(r"(?<![.\w])(7,?43\d|61\d),?\d{3}\b", page)), highest > NORTH

    assert says_where() == (False, False)
    assert says_where(coordinates=True) == (True, True)


def test_hiding_coordinates_changes_the_map_alone():
    fit = pid.TwoFlank().fit(simulated(), **QUICK)

    def axes(**options):
        return [(each.get_xlabel(), each.get_xlim()) for each in fit.plot(**options).axes]

    changed = [
        hidden[0]
        for hidden, true in zip(axes(), axes(coordinates=True), strict=True)
        if hidden != true
    ]
    assert changed == ["x from the corner (km)"]
