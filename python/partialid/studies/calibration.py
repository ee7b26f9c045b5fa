"""Simulation-based calibration: a check that a sampler gives the posterior that it claims to."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from ..errors import PartialIdError, SparseDataWarning
from ..models.base import Model
from ..wording import aligned
from . import text
from .outcome import Study
from .plan import RANKED_DRAWS
from .runner import study
from .scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Refusing some data sets leaves the ranks of the others uniform, but too many prove little.
MOST_FAILED = 0.05
#: One chain, with three draws for each that is ranked, makes the ranked ones nearly independent.
CHAINS, DRAWS = 1, 300


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """What ``calibrate`` returns."""

    study: Study

    @property
    def tests(self) -> pl.DataFrame:
        """A row per parameter, with the ``p_value`` of uniform ranks and whether it ``passed``."""
        return self.study.rank_tests()

    @property
    def passed(self) -> bool:
        """Whether the run finished, nearly every fit succeeded, and no test failed."""
        return not problems(self.study)

    def plot(self) -> Figure:
        """A histogram of ranks for each parameter, over the band that uniform ranks stay in."""
        from .plots import plot_ranks

        if self.tests.is_empty():
            raise PartialIdError("No fit succeeded, so there is nothing to plot. See .study.fits.")
        return plot_ranks(self.study.estimates, self.tests, RANKED_DRAWS)

    def __repr__(self) -> str:
        verdict = "\n".join(f"Failed: {problem}" for problem in problems(self.study)) or "Passed."
        return f"{as_text(self.tests)}\n\n{verdict}"


def problems(outcome: Study, threshold: float | None = None) -> list[str]:
    """Why a calibration does not pass. ``threshold`` replaces that of its own table of tests."""
    tests = outcome.rank_tests()
    rejected = ~pl.col("passed") if threshold is None else pl.col("p_value") < threshold
    rows = tests.filter(rejected).select("parameter", "p_value").rows()
    found = [f"the ranks of {name} are not uniform (p = {p_value:.2g})." for name, p_value in rows]
    failed = outcome.fits.filter(pl.col("status") != "ok")
    if len(failed) > MOST_FAILED * len(outcome.fits):
        found.append(f"{len(failed)} of {len(outcome.fits)} fits failed. {failed[0, 'message']}")
    return [*found, "the run did not finish."] if outcome.partial else found


def as_text(tests: pl.DataFrame) -> str:
    formats = {"parameter": "", "used": "d", "shift": "+.1f", "spread": "+.1f"}
    formats |= {"coverage_90": ".3f", "contraction": ".2f", "p_value": ".2g"}
    columns = {name: text.plain(tests[name], spec) for name, spec in formats.items()}
    return aligned(columns, columns.keys() - {"parameter"})


def calibrate(
    model: Model | Scenario,
    design: Any = None,
    /,
    *,
    replicates: int = 1000,
    chains: int = CHAINS,
    draws: int = DRAWS,
    **options: Any,
) -> Calibration:
    """Draws parameters from the priors, simulates, fits, and ranks each truth among the draws.

    If the sampler is right the ranks are uniform. The priors must be proper. In place of a model
    and a design, give ``Scenario.from_prior(...)`` to set options of ``simulate``. The other
    options are those of ``study``.
    """
    if isinstance(model, Scenario) and design is not None:
        raise PartialIdError("calibrate takes a model and a design, or else one Scenario.")
    scenario = model if isinstance(model, Scenario) else Scenario.from_prior(model, design)
    with warnings.catch_warnings():
        # Ranks are uniform whatever the data, so sparse data sets are no cause for concern here.
        warnings.simplefilter("ignore", SparseDataWarning)
        outcome = study(scenario, replicates=replicates, chains=chains, draws=draws, **options)
    return Calibration(outcome)
