"""The command that runs the simulation-based calibration of every model."""

import warnings
from pathlib import Path

import click
import polars as pl

from ..errors import PartialIdWarning
from ..results.files import atomic, write_csv
from ..studies import study
from ..studies.calibration import CHAINS, DRAWS, Calibration, as_text, problems
from ..studies.suite import CASES
from ..studies.uniformity import FALSE_ALARM


@click.command(epilog=f"Cases: {', '.join(CASES)}.")
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)), metavar="[CASE]...")
@click.option("--replicates", type=int, default=1000, show_default=True, help="For each case.")
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--workers", type=int, help="Local processes.  [default: all cores]")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for the replicates, the table and the plots. A stopped run resumes from it.",
)
def calibrate(
    cases: tuple[str, ...], replicates: int, seed: int, workers: int | None, out: Path | None
) -> None:
    """Check the samplers on data simulated from their own priors.

    Runs every case unless some are named, and exits with status 1 if any fails.
    """
    results = {}
    for name in dict.fromkeys(cases or CASES):
        with warnings.catch_warnings(action="ignore", category=PartialIdWarning):
            outcome = study(
                {name: CASES[name]()},
                replicates=replicates,
                seed=seed,
                chains=CHAINS,
                draws=DRAWS,
                workers=workers,
                store=out and out / f"{name}.study",
            )
        if outcome.partial:
            raise click.Abort
        results[name] = result = Calibration(outcome)
        failed = outcome.fits.filter(status="failed")
        click.echo(f"{name}: {outcome.fits[0, 'estimator']}. {CASES[name].__doc__}")
        if len(failed):
            click.echo(f"{len(failed)} of {replicates} fits failed. {failed[0, 'message']}")
        click.echo(as_text(result.tests) + "\n")
        if out and len(result.tests):
            with atomic(out / f"{name}.png", {}) as file:
                result.plot().savefig(file, format="png")

    tests = pl.concat(result.tests for result in results.values())
    threshold = FALSE_ALARM / max(len(tests), 1)
    if out:
        write_csv(tests.with_columns(passed=pl.col("p_value") >= threshold), out / "tests.csv", {})
    failures = {name: problems(result.study, threshold) for name, result in results.items()}
    found = [f"{name}: {problem}" for name, own in failures.items() for problem in own]
    if found:
        raise click.ClickException("\n".join(["The calibration failed.", *found]))
    click.echo(f"Passed: none of the {len(tests)} tests has p below {threshold:.2g}.")
