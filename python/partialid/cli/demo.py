"""The ``demo`` command."""

import click

from ..api.models import TwoFlank
from ..models.designs import station_grid
from .fit import fit_and_show
from .results import destination, list_written, write_results

_TRUTH = {"N": 60, "lambda_single": 0.12, "lambda_both": 0.15, "sigma": 0.55}


@click.command()
@click.option("--out", metavar="FOLDER", help="Also write the results and the report here.")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--seed", type=int, default=1, show_default=True, help="Another survey and fit.")
def demo(out: str | None, overwrite: bool, seed: int) -> None:
    """Simulate a two-flank camera survey, fit it, and compare the fit with the truth."""
    design = station_grid(6, 6, occasions=8, cameras="hybrid")
    survey, truth = TwoFlank().simulate(design, _TRUTH, seed=seed)
    to = None if out is None else destination(out, survey, overwrite=overwrite)
    click.echo(f"{survey}\n")
    result = fit_and_show(TwoFlank(), survey, seed=seed)
    values = ", ".join(f"{name} {value:.4g}" for name, value in truth.parameters.items())
    click.echo(f"\nThe truth: {values}\n\nThe likeliest matches:")
    true_pairs = set(truth.matches.rows())
    for left, right, probability in result.matches().head(5).rows():
        verdict = "one animal" if (left, right) in true_pairs else "two animals"
        click.echo(f"  {left} and {right}  {probability:.2f}  (in truth {verdict})")
    if to is not None:
        list_written(write_results(result, to))
