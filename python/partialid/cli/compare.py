"""The ``compare`` command."""

import warnings

import click

from .. import comparison
from ..errors import PartialIdError, PartialIdWarning
from .averaging import averaging_options, open_fits, show


def _weights(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise PartialIdError(f"--weights takes numbers such as 2,1,1, not {text!r}.") from None


@click.command()
@click.option("--weights", metavar="A,B", help="Prior odds of the models. Equal by default.")
@averaging_options
def compare(
    paths: tuple[str, ...], weights: str | None, out: str | None, overwrite: bool, seed: int | None
) -> None:
    """Compare models that were fitted to the same data, and average over them.

    Each of PATHS is a saved fit, or a folder that `partialid fit --out` wrote.
    """
    fits, to = open_fits(paths, out, overwrite=overwrite)
    # The warnings are printed with the result.
    with warnings.catch_warnings(action="ignore", category=PartialIdWarning):
        result = comparison.compare(fits, weights=_weights(weights), seed=seed)
    show(result, result.probabilities, to)
