"""Plain-language warnings about a spatial fit."""

from collections import Counter

from ...data.arrays import Floats
from ...errors import Concern
from ...priors import Uniform
from ...wording import figure
from ..parameters import FEWEST_POOLED, REAL
from .bound import BoundModel


def parameter_warnings(bound: BoundModel, values: Floats) -> list[str]:
    """``values`` holds the engine's values by chain and draw."""
    warnings: list[str] = [
        Concern.about(
            each.name,
            "The data hardly limit {}: the posterior reaches the top of the default prior "
            f"({figure(cap)} {each.unit}), and the estimates depend on that bound. Give a prior "
            "that reflects what is known.",
        )
        for each in bound.parameters.baselines
        if (cap := each.prior.support[1]) < each.scale.upper
        and ((draws := each.read(values)) > 0.75 * cap).mean() > 0.01
        and draws.max() > 0.9 * cap
    ]
    # A flat prior that the user gave to every level of a factor biases sigma and N.
    beliefs = bound.parameters.beliefs
    flat = [b.key for b in beliefs if isinstance(b.prior, Uniform) and b.scale is not REAL]
    return warnings + [
        f"The Uniform prior on {key} applies to each of its {count} levels. Flat priors on many "
        "levels together favour high values, which can pull sigma and N far down. Leave it out, "
        "or give a prior that peaks where you expect the levels to lie."
        for key, count in Counter(flat).items()
        if count >= FEWEST_POOLED
    ]
