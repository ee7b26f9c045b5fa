"""Posterior summaries."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import PartialIdError
from ..models.spatial.density import DENSITY_UNIT
from .convergence import Mixing, mixing, precision

_ESTIMATES = ("mean", "sd", "median", "mode", "lower", "upper")
_DIAGNOSTICS = ("ess_bulk", "ess_tail", "r_hat", "mcse")


def density_unit(per_km2: float) -> str:
    if not (isinstance(per_km2, Real) and 0 < per_km2 < math.inf):
        raise PartialIdError(f"per_km2 must be an area above 0, not {per_km2!r}.")
    return "per km²" if per_km2 == 1 else f"per {per_km2:g} km²"


def require_level(level: float) -> None:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise PartialIdError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def in_area(
    draws: pl.DataFrame, units: Mapping[str, str], per_km2: float
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The draws and their units, with every density per ``per_km2`` square kilometres."""
    unit = density_unit(per_km2)
    densities = [name for name in draws.columns if units.get(name) == DENSITY_UNIT]
    scaled = draws.with_columns(pl.col(name) * (per_km2 / 100) for name in densities)
    return scaled, {**units, **dict.fromkeys(densities, unit)}


def by_chain(draws: pl.DataFrame) -> dict[str, NDArray[Any]]:
    """Each parameter's draws as an array indexed by chain and draw."""
    chains = draws["chain"].n_unique()
    names = [name for name in draws.columns if name not in ("chain", "draw")]
    return {name: draws[name].to_numpy().reshape(chains, -1) for name in names}


def hpd_interval(values: NDArray[Any], level: float = 0.95) -> tuple[float, float]:
    """The shortest interval that holds ``level`` of the draws."""
    ordered = np.sort(values, axis=None)
    span = int(np.ceil(level * len(ordered))) - 1
    widths = ordered[span:] - ordered[: len(ordered) - span]
    # Whole numbers give many equally short intervals; the one found most often holds the most.
    shortest = np.flatnonzero(widths <= widths.min() * (1 + 1e-9))
    starts, counts = np.unique(ordered[shortest], return_counts=True)
    start = shortest[ordered[shortest] == starts[counts.argmax()]][0]
    return float(ordered[start]), float(ordered[start + span])


def mode(values: NDArray[Any]) -> float:
    """The draw nearest the peak of a kernel density estimate, which is steadier than a tally."""
    flat = np.ravel(values).astype(float)
    low, lower_quartile, upper_quartile, high = np.quantile(flat, [0, 0.25, 0.75, 0.995])
    width = min(flat.std(), (upper_quartile - lower_quartile) / 1.34) * len(flat) ** -0.2
    if not width > 0:
        return float(lower_quartile)
    high = min(high, upper_quartile + 100 * width)
    counts, edges = np.histogram(flat, 1024, (max(low, lower_quartile - 100 * width), high))
    steps = np.arange(-1023, 1024) * (edges[1] - edges[0])
    smooth = np.convolve(np.exp(-0.5 * (steps / width) ** 2), counts, "valid")
    peak = edges[smooth.argmax() : smooth.argmax() + 2].mean()
    return float(flat[np.abs(flat - peak).argmin()])


def mixing_of(draws: pl.DataFrame) -> dict[str, Mixing]:
    return {name: mixing(values) for name, values in by_chain(draws).items()}


def diagnose(values: NDArray[Any], known: Mixing | None = None) -> dict[str, float | None]:
    """Rank-normalised ESS and R-hat, and the mean's Monte Carlo error; None where undefined."""
    return (known or mixing(values))._asdict() | precision(values)


def summarise(
    draws: pl.DataFrame,
    units: Mapping[str, str],
    *,
    level: float = 0.95,
    diagnostics: bool = True,
    known: Mapping[str, Mixing] | None = None,
) -> pl.DataFrame:
    """``known`` holds diagnostics that need not be worked out again."""
    require_level(level)
    rows = []
    for name, values in by_chain(draws).items():
        lower, upper = hpd_interval(values, level)
        row = {
            "parameter": name,
            "unit": units.get(name, ""),
            "mean": float(values.mean()),
            "sd": float(values.std(ddof=1)) if values.size > 1 else None,
            "median": float(np.median(values)),
            "mode": mode(values),
            "lower": lower,
            "upper": upper,
        }
        rows.append(row | diagnose(values, (known or {}).get(name)) if diagnostics else row)
    numbers = dict.fromkeys(_ESTIMATES + _DIAGNOSTICS if diagnostics else _ESTIMATES, pl.Float64)
    return pl.DataFrame(rows, schema={"parameter": pl.String, "unit": pl.String, **numbers})


def pooled_summary(draws: pl.DataFrame, units: Mapping[str, str], level: float) -> pl.DataFrame:
    """Of draws that need not be in chains, and so without diagnostics."""
    return summarise(draws.with_columns(chain=0), units, level=level, diagnostics=False)
