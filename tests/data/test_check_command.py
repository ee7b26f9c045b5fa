"""`partialid check`, and the reading options that every command shares."""

import pytest
from click.testing import CliRunner

from partialid import Histories, Survey
from partialid.cli.data import DATA_OPTIONS, check, load_data
from partialid.ingest.options import OF_SURVEYS, options_about


def run(path, *arguments):
    result = CliRunner().invoke(check, [str(path), *arguments], catch_exceptions=False)
    return result.exit_code, " ".join(result.output.split())


def test_a_clean_survey(write, tiny):
    status, output = run(write(tiny), "--units", "km")
    assert status == 0 and "Records 6" in output and output.endswith("No problems found.")


def test_errors_set_the_status_and_name_the_flag(write, tiny):
    tiny["detections.csv"] += "L1,Río,2,L,no,\n" * 25
    folder = write(tiny)
    status, output = run(folder, "--units", "km")
    assert status == 1 and "27 and 5 more" in output and "(--off-days keep)" in output
    assert "31, 32: 25 records" in run(folder, "--units", "km", "--all-rows")[1]
    assert run(folder, "--units", "km", "--off-days", "keep")[0] == 0


def test_a_survey_that_cannot_be_built_is_still_reported_in_full(write, tiny):
    tiny["detections.csv"] += "L1,Río,2,L,no,\nL1,Lake,1,L,no,\nL1,camp,1,L,no,\n"
    status, output = run(write(tiny), "--units", "km")
    assert status == 1 and output.endswith("2 errors, 1 warning.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--units m"),
        (["--units", "km", "--columns", "sex"], "ROLE=NAME"),
        (["--units", "km", "--groups", "M,F"], "not histories"),
        (["--units", "km", "--stations", "none.csv"], "does not exist"),
    ],
)
def test_bad_options(write, tiny, arguments, message):
    status, output = run(write(tiny), *arguments)
    assert status == 1 and message in output


def test_options_reach_the_reader(write, tiny):
    arguments = [
        "--columns",
        "known=",
        "--shared-ids",
        "separate",
        "--only",
        "sex=F",
        "--buffer",
        "5000m",
    ]
    status, output = run(write(tiny), "--units", "km", *arguments)
    assert status == 0 and "Records 2" in output and "buffer of 5 km" in output


def test_histories_are_told_from_surveys(write, tiny):
    folder = write({"cats.csv": "id,a,b,c\nx,0,1,1\ny,2,0,0\n"})
    assert "Data type sometimes" in run(folder / "cats.csv", "--data-type", "sometimes")[1]
    assert "Leave out '--buffer'" in run(folder / "cats.csv", "--buffer", "3")[1]
    assert isinstance(load_data(write(tiny), as_histories=True, units="km"), Histories)


def test_every_reading_option_has_a_flag():
    # Their flags are --trait-columns and --no-mark-resight.
    assert set(options_about(*OF_SURVEYS)) - set(DATA_OPTIONS) == {"traits", "mark_resight"}


def test_every_reading_option_is_in_the_help_of_python():
    assert all(f" {name}: " in Survey.__doc__ for name in options_about(*OF_SURVEYS))
    assert " intervals: " in Histories.__doc__ and " buffer: " not in Histories.__doc__
