"""The tiger and jaguar surveys go from their authors' files to the right posterior in one step."""

from types import SimpleNamespace

import polars as pl
import pytest
from click.testing import CliRunner

import partialid as pid
from partialid.cli import main
from partialid.errors import DataError
from support.agreement import assert_agrees

TIGER = ["--model", "scr", "--units", "m", "--pixel-area", "0.336km2"]
JAGUAR = ["--units", "m", "--buffer", "9150", "--occasions", "91"]


def command(folder, out, *arguments):
    options = [
        "--prior",
        "N=Flat()",
        "--traits",
        "none",
        "--seed",
        "1",
        "--out",
        str(out),
        "--no-report",
    ]
    return CliRunner().invoke(main, ["fit", str(folder), *arguments, *options])


@pytest.mark.parametrize(
    ("case", "arguments"), [("tiger", TIGER), ("jaguar", [*JAGUAR, "--off-days", "keep"])]
)
def test_one_command(shared, expected, tmp_path, case, arguments):
    assert command(shared / case, tmp_path, *arguments).exit_code == 0
    fit = SimpleNamespace(draws=pl.read_parquet(tmp_path / "draws.parquet"))
    assert_agrees(fit, expected[case], scale={"sigma": 1e-3})


def test_jaguar_is_refused_with_its_off_days(shared, tmp_path):
    survey = pid.read_survey(shared / "jaguar", units="m", buffer=9150, occasions=91)
    with pytest.raises(DataError, match="14 records fell when the station was not working"):
        pid.RandomThinning().fit(survey, seed=1)
    refused = command(shared / "jaguar", tmp_path, *JAGUAR)
    assert refused.exit_code == 1 and "--off-days keep" in refused.output


def test_a_misspelt_covariate_stops_the_fit(read, tiny):
    with pytest.raises(pid.PartialIdError, match="Did you mean 'forest'"):
        pid.TwoFlank(lambda_single="~forrest").fit(read(tiny), seed=1)
