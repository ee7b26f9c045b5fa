"""The fit and demo commands."""

import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from support.surveys import simulated, write_folder


@pytest.fixture
def folder(tmp_path):
    return write_folder(simulated(), tmp_path / "survey")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_fit_writes_what_python_would_give(folder, tmp_path):
    out = tmp_path / "out"
    options = ["--seed", 3, "--draws", 500, "--prior", "sigma=Gamma(4, rate=8)", "--no-report"]
    result = run("fit", folder, "--units", "km", "--out", out, "--max-abundance", 99, *options)
    assert result.exit_code == 0, result.output
    model = pid.TwoFlank(priors={"sigma": pid.priors.Gamma(4, 8)}, max_abundance=99)
    fit = model.fit(pid.read_survey(folder, units="km"), seed=3, draws=500)
    assert pl.read_parquet(out / "draws.parquet").equals(fit.draws)
    assert pl.read_csv(out / "matches.csv").rows() == fit.matches(mcse=True).rows()
    assert pl.read_csv(out / "summary.csv")["mean"].to_list() == fit.summary()["mean"].to_list()
    again = run("fit", folder, "--units", "km", "--out", out)
    assert again.exit_code == 1
    assert "--overwrite" in again.output


@pytest.mark.parametrize(
    ("flags", "parameter"),
    [
        (["--model", "trap-entry"], "phi"),
        (["--model", "multi-state", "--symmetric", "no"], "left_of_single"),
        (["--model", "one-side", "--side", "left"], "lambda0"),
        (["--model", "naive"], "N_right"),
        (["--model", "heuristic"], "lambda0"),
        (["--model", "closed", "--p", "~c"], "p[c]"),
        (["--model", "survival"], "phi[Intercept]"),
        (["--lambda-single", "~Time"], "lambda_single[Time]"),
    ],
)
def test_models_by_name(folder, flags, parameter):
    result = run("fit", folder, "--units", "km", "--seed", 1, "--draws", 20, "--chains", 1, *flags)
    assert result.exit_code == 0, result.output
    assert f"\n{parameter} " in result.output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "units"),
        (["--units", "km", "--phi", "~1"], "two-flank model does not take --phi"),
        (["--units", "km", "--sigma", "sex"], "starts with ~"),
        (["--units", "km", "--prior", "Gamma(1, rate=2)"], "needs a name"),
        (["--units", "km", "--chains", "0"], "chains must be"),
        (["--units", "km", "--stations", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_gets_a_message_and_a_failing_status(folder, flags, message):
    result = run("fit", folder, *flags)
    assert result.exit_code == 1
    assert message in result.output


def test_demo():
    result = run("demo")
    assert result.exit_code == 0
    row = next(line for line in result.output.splitlines() if line.startswith("N "))
    lower, upper = map(float, row.split()[4:6])
    assert lower < 60 < upper
    assert "Warning" not in result.output
