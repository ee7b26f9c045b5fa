"""How many animals each session has, and how they are spread over its state space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ...data import Survey
from ...errors import ModelError, option
from ...priors import Flat, OnAbundance, Uniform
from ..abundance import LARGEST_MAXIMUM, Abundance
from ..formula import INTERCEPT, Formula, Variable
from ..parameters import POSITIVE, REAL, Family, Floats, Parameters, Predictor, add_slopes
from .covariates import column_variables, session_variables
from .names import DENSITY_UNIT, in_session
from .stack import sessions_of

if TYPE_CHECKING:
    from .model import SpatialModel

EXPECTED = "expected_density"
_ONLY_CASE = np.zeros(1, np.intp)


def hundreds_of_km2(survey: Survey) -> float:
    return float(survey.state_space.area * survey.km_per_unit**2 / 100)


@dataclass(frozen=True)
class Density:
    """One session's animals. N has a prior of its own unless ``log_mean`` is given."""

    abundance: Abundance
    hundreds_of_km2: float
    #: The power of p* that offsets the other sessions' flat priors.
    seen_power: float = 0.0
    #: The log of the relative density at each point of the mask.
    log_relative: Predictor | None = None
    #: The log of the expected density where the relative density is one.
    log_mean: Predictor | None = None

    def encode(self) -> dict[str, Any]:
        """``Population`` in the Rust core."""
        if self.log_mean is None:
            return {"free": {"prior": self.abundance.encode(), "seen_power": self.seen_power}}
        size = float(np.log(self.hundreds_of_km2))
        return {"poisson": {"log_mean": self.log_mean.encode(), "log_size": size}}

    def expected(self, values: Floats) -> float:
        """The mean number of unmarked animals, if a formula gives it."""
        assert self.log_mean is not None
        relative = 1.0 if self.log_relative is None else np.exp(self.log_relative.evaluate(values))
        density = np.exp(self.log_mean.evaluate(values)[0]) * np.mean(relative)
        return float(density * self.hundreds_of_km2)


def own_abundances(model: SpatialModel, survey: Survey, parameters: Parameters) -> list[Density]:
    """Each session with the prior of its N, which comes first among a fit's priors."""
    sessions, densities = sessions_of(survey), []
    pooled, has_roster = model.pools_density(survey), model.roster_is_given(survey)
    if pooled and (model.max_abundance or any(key[:2] in ("N", "N[") for key in model.priors)):
        raise model.formula("density").error(
            f"N follows from this formula, so it takes no prior and no {option('max_abundance')}. "
            f"Give {EXPECTED} a prior, or leave {option('density')} out."
        )
    flat = [name for name in sessions if parameters.is_default(in_session("N", name), "N")]
    for session, own in sessions.items():
        name = in_session("N", session)
        prior = Flat() if pooled else parameters.prior([name, "N"], Flat(), OnAbundance)
        marked = int(own.individuals["marked"].sum()) * has_roster
        abundance = Abundance(prior, model.max_abundance, marked, name)
        power = 1 - 1 / len(flat) if session in flat else 0.0
        densities.append(Density(abundance, hundreds_of_km2(own), power))
    return densities


def with_formula(
    densities: Sequence[Density], model: SpatialModel, survey: Survey, parameters: Parameters
) -> list[Density]:
    """Adds the parameters of the density formula."""
    formula = model.formula("density")
    if model.pools_density(survey):
        histories = len(survey.individuals) + 1
        areas = [each.hundreds_of_km2 for each in densities]
        first = parameters.scalar(
            EXPECTED,
            scale=POSITIVE,
            default=Uniform(0, LARGEST_MAXIMUM / min(areas)),
            start=2 * histories / sum(areas),
            unit=DENSITY_UNIT,
            linked=True,
        )
        baseline = Predictor(REAL, first, np.ones((1, 1)), _ONLY_CASE)
        densities = [replace(each, log_mean=baseline) for each in densities]
    elif survey.sessions:
        return list(densities)
    if formula.is_constant:
        return list(densities)

    variables, session, by_point = _cases(formula, survey)
    columns, matrix = formula.matrix(variables, len(session))
    if columns[0] != INTERCEPT or len(columns) == 1:
        raise ModelError(f"{formula.label} needs its intercept and a covariate.")
    formula.require_full_rank(columns, matrix)
    # N or the expected density stands in for the intercept, at the covariates' means.
    first, matrix = len(parameters.units), matrix[:, 1:]
    add_slopes(parameters, Family("density", POSITIVE, Uniform(0, 1), 1.0, ""), columns[1:], matrix)
    distinct, rows = np.unique(matrix - matrix.mean(axis=0), axis=0, return_inverse=True)
    found = []
    for number, each in enumerate(densities):
        slopes = Predictor(REAL, first, distinct, rows.ravel()[session == number])
        if by_point:
            found.append(replace(each, log_relative=slopes))
        else:
            picks = np.full((len(distinct), 1), first - 1)
            found.append(replace(each, log_mean=replace(slopes, picks=picks)))
    return found


def _cases(formula: Formula, survey: Survey) -> tuple[dict[str, Variable], Any, bool]:
    """The formula's variables and the session of each case; and whether the cases are the points
    of masks, and not the sessions."""
    sessions, of_sessions = sessions_of(survey), session_variables(survey)
    spaces = [each.state_space for each in sessions.values()]
    by_point = not {*formula.variables} <= {*of_sessions}
    session, variables = np.arange(len(spaces)), {}
    if by_point:
        tables = [space.covariates for space in spaces if space.covariates is not None]
        if len(tables) < len(spaces):
            raise formula.error(
                "this needs covariates over the state space. Give the survey a habitat mask with "
                "those columns: StateSpace.mask(points, pixel_area=...)."
                + f" Those of the sessions are: {', '.join(of_sessions)}."
                * bool(of_sessions)
            )
        session = np.repeat(session, [len(table) for table in tables])
        variables = column_variables(pl.concat(tables, how="diagonal_relaxed"))
    for name in {*variables} & {*of_sessions} & {*formula.variables}:
        raise formula.error(
            f"{name!r} is a covariate of both the mask and the sessions. Rename one."
        )
    variables |= {name: Variable(v.values[session], v.levels) for name, v in of_sessions.items()}
    formula.check(variables)
    for name in formula.variables:
        if (missing := np.flatnonzero(~np.isfinite(variables[name].values))).size:
            number = int(session[missing[0]])
            if name in of_sessions:
                raise formula.error(f"session {[*sessions][number]} has no {name!r}. Fill it in.")
            points = spaces[number].points
            assert points is not None
            point = points[missing[0] - np.searchsorted(session, number)]
            raise ModelError(
                f"The mask has no {name!r} at {point.tolist()} ({missing.size} points in all). "
                "Fill it in, or drop those points."
            )
    return variables, session, by_point
