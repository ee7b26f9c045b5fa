"""The ``aic`` command."""

import warnings

import click

from ..comparison import rank
from ..errors import PartialIdWarning
from .averaging import averaging_options, open_fits, show


@click.command()
@averaging_options
def aic(paths: tuple[str, ...], out: str | None, overwrite: bool, seed: int | None) -> None:
    """Rank models that were fitted to the same data by AIC, and average over them.

    Each of PATHS is a saved fit, or a folder that `partialid fit --out` wrote. Priors play no
    part in the ranking.
    """
    fits, to = open_fits(paths, out, overwrite=overwrite)
    # The warnings are printed with the result.
    with warnings.catch_warnings(action="ignore", category=PartialIdWarning):
        result = rank(fits, seed=seed)
    show(result, result.table, to)
