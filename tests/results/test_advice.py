"""Advice names only what the fitted model accepts, as its caller would type it."""

import dataclasses
import re
import shlex
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.results import goodness
from support.surveys import simulated, write_folder


@pytest.fixture
def every_check_fails(monkeypatch):
    table = goodness.Checks.table.func
    flagged = property(lambda self: table(self).with_columns(flagged=True))
    monkeypatch.setattr(goodness.Checks, "table", flagged)


def suggestions(warnings):
    found = [re.search(r" Try (.*)\.$", text) for text in warnings]
    return [each for match in found if match for each in match[1].split("; or ")]


@pytest.mark.parametrize("name", ["two-flank", "one-side", "random-thinning", "closed", "survival"])
def test_python_advice_runs(name, fit_of, quick, every_check_fails):
    fit = fit_of(name)
    found = suggestions(fit._checks(20).warnings())
    assert len(found) >= 2
    for text in found:
        model = dataclasses.replace(fit.model, **eval(f"dict({text})"))
        assert model != fit.model
        assert len(quick(model, fit.data, chains=1, draws=5).draws) == 5


def test_the_commands_advice_runs(tmp_path, every_check_fails, monkeypatch):
    monkeypatch.setattr(pid.Fit, "report", lambda *_, **options: None)
    survey = simulated()
    records = survey.detections.unique(["individual", "station", "occasion"], maintain_order=True)
    sexes = records.with_columns(sex=pl.col("individual").str.tail(1).is_in([*"13579"]))
    sexes = sexes.with_columns(pl.col("sex").replace_strict({True: "M", False: "F"}))
    folder = write_folder(survey, tmp_path / "survey")
    sexes.drop("station_index").write_csv(folder / "detections.csv")
    command = ["fit", str(folder), "--units", "km", "--model", "multi-state", "--seed", "1"]
    command += ["--chains", "1", "--draws", "30", "--traits", "none"]
    first = CliRunner().invoke(main, [*command, "--out", str(tmp_path / "out")])
    found = suggestions(first.output.splitlines())
    assert len(found) >= 3
    assert not re.search(r"\w=['\[]", first.output)
    for text in found + re.findall(r"add (--traits \w+)", first.output):
        result = CliRunner().invoke(main, command + shlex.split(text))
        assert result.exit_code == 0, result.output


@pytest.mark.parametrize(("pooled", "span"), [(1, "1 day"), (7, "7 days")])
def test_survival_says_what_interval_phi_is_for(pooled, span, quick, tmp_path):
    rng, first = np.random.default_rng(1), date(2024, 3, 1)
    days = [first + timedelta(int(day)) for day in [0, 27, *rng.integers(28, size=78)]]
    records = pl.DataFrame({"individual": [*"ABCDEFGHIJ"] * 8, "station": "S", "date": days})
    stations = pl.DataFrame({"station": ["S"], "x": [0.0], "y": [0.0]})
    survey = pid.Survey(records, stations, units="km", buffer=2)
    fit = quick(pid.Survival(), survey.to_histories(occasion_length=pooled))
    assert f"to the next ({span})" in str(fit)
    page = fit.report(tmp_path / "page.html", replicates=20).read_text(encoding="utf-8")
    assert f"chance from one occasion to the next ({span})" in page
