"""How many animals each session has, and how they are spread over its state space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ...data.arrays import Floats, Ints
from ...errors import ModelError
from ...priors import Flat, LogUniform, OnAbundance, Prior, Reciprocal, Uniform
from ...survey import Survey
from ...wording import argument, suggest
from ..abundance import LARGEST_MAXIMUM, Abundance
from ..formula import INTERCEPT, BoundFormula, Formula, Variable
from ..labels import Label
from ..parameters import POSITIVE, REAL, Family, Parameters, Predictor, add_slopes
from .coordinates import AXES, among_stations, pixel_table
from .covariates import column_variables, session_variables
from .effects import levels_of
from .options import SpatialOptions

DENSITY_UNIT = "per 100 km²"
EXPECTED = "expected_density"
SESSION_EFFECTS = "density|session"
#: With fewer sessions, the sd of their effects is mostly its prior.
_FEWEST_SESSIONS = 5
#: The bounds of a reciprocal prior are this factor apart, so neither is ever reached.
_RECIPROCAL_SPAN = 1e16


@dataclass(frozen=True)
class Density:
    """One session's animals. N has a prior of its own unless ``log_mean`` is given."""

    abundance: Abundance
    hundreds_of_km2: float
    #: The log of the relative density at each point of the mask.
    log_relative: Predictor | None = None
    #: The log of the expected density where the relative density is one.
    log_mean: Predictor | None = None

    def encode(self, *, is_empty: bool) -> dict[str, Any]:
        """``Population`` in the Rust core. It ``is_empty`` if no unmarked animal was recorded."""
        if self.log_mean is None:
            return {"free": self.abundance.for_records(are_none=is_empty)}
        size = float(np.log(self.hundreds_of_km2))
        return {"poisson": {"log_mean": self.log_mean.encode(), "log_size": size}}

    def expected(self, values: Floats) -> float:
        """The mean number of unmarked animals, if a formula gives it."""
        assert self.log_mean is not None
        relative = 1.0 if self.log_relative is None else np.exp(self.log_relative.evaluate(values))
        density = np.exp(self.log_mean.evaluate(values)[0]) * np.mean(relative)
        return float(density * self.hundreds_of_km2)


def stated_priors(model: SpatialOptions) -> dict[str, Prior]:
    """The model's priors. ``Flat`` and ``Reciprocal`` serve N and the expected density alike."""
    priors = dict(model.priors)
    if isinstance(priors.get(EXPECTED), Flat | Reciprocal):
        priors.setdefault("N", priors.pop(EXPECTED))
    return priors


def needs_session_effects(formula: Formula, survey: Survey) -> bool:
    """Sessions differ by more than chance, so a slope among them is far too certain without."""
    named = {*formula.variables}
    if len(survey.parts) < _FEWEST_SESSIONS or "session" in {*named, *formula.groups}:
        return False
    return bool(named & {*session_variables(survey)})


def own_abundances(model: SpatialOptions, survey: Survey, parameters: Parameters) -> list[Density]:
    """Each session with the prior of its N, which comes first among a fit's priors."""
    pooled, has_roster = model.pools_density(survey), model.roster_is_given(survey)
    given = {key: model.priors[key] for key in model.keys_of_priors("N")}
    is_vague = all(key == "N" and isinstance(p, Flat | Reciprocal) for key, p in given.items())
    if pooled and (model.max_abundance or not is_vague):
        raise model.formula("density").error(
            f"N follows from this formula, so it takes no prior and no "
            f"{argument('max_abundance')}. "
            f"Give {EXPECTED} a prior, or leave {argument('density')} out."
        )
    densities, prior = [], stated_priors(model).get("N", model.abundance_prior)
    parameters.allow_priors(["N"])
    for session in survey.parts:
        label = Label("N", session=session.name)
        if not pooled:
            prior = parameters.prior([label.name, "N"], model.abundance_prior, OnAbundance)
        assert isinstance(prior, OnAbundance)
        marked = int(session.records.individuals["marked"].sum()) if has_roster else 0
        abundance = Abundance(prior, model.max_abundance, marked, label)
        hundreds_of_km2 = float(session.space.area * session.km_per_unit**2 / 100)
        densities.append(Density(abundance, hundreds_of_km2))
    return densities


def _expected_density(densities: Sequence[Density], survey: Survey, parameters: Parameters) -> int:
    """Adds it, with the prior that N would have, and returns its place."""
    unmarked = len(survey.individuals) - sum(each.abundance.marked for each in densities)
    areas = [each.hundreds_of_km2 for each in densities]
    top = LARGEST_MAXIMUM / min(areas)
    has_records = unmarked or survey.detections["individual"].has_nulls()
    is_reciprocal = densities[0].abundance.prior == Reciprocal() and has_records
    return parameters.scalar(
        Label(EXPECTED),
        scale=POSITIVE,
        default=LogUniform(top / _RECIPROCAL_SPAN, top) if is_reciprocal else Uniform(0, top),
        start=2 * (len(survey.individuals) + 1) / sum(areas),
        unit=DENSITY_UNIT,
        linked=True,
    )


def _effects(formula: Formula, survey: Survey, parameters: Parameters) -> list[Ints]:
    """Adds the formula's random effects, and returns for each term its place in every session."""
    of_sessions, places = session_variables(survey), []
    histories = np.array([len(own.records.individuals) for own in survey.parts])
    for group in formula.groups:
        if group not in of_sessions:
            hint = suggest(group, of_sessions)
            raise formula.error(f"{group!r} is not a factor of the sessions. {hint}")
        variable, term = of_sessions[group], f"density|{group}"
        if (missing := np.flatnonzero(~np.isfinite(variable.values))).size:
            name = survey.parts[missing[0]].name
            raise formula.error(f"session {name} has no {group!r}. Fill it in.")
        labels, level = levels_of(formula, term, variable.values, variable)[1:]
        information = np.bincount(level, histories).astype(float)
        first = parameters.random_effects(term, "log", labels, information)
        places.append(first + level)
    return places


def with_formula(
    densities: Sequence[Density], model: SpatialOptions, survey: Survey, parameters: Parameters
) -> list[Density]:
    """Adds the parameters of the density formula."""
    formula = model.formula("density")
    if not model.pools_density(survey):
        if formula.groups:
            raise formula.error(
                "random effects are among sessions that share one expected density. Leave them out."
            )
        if formula.is_constant or formula.lone_variable in session_variables(survey):
            return list(densities)
        surfaces = _slopes(formula, survey, parameters)[0]
        return [replace(densities[0], log_relative=surfaces[0])]
    baseline = _expected_density(densities, survey, parameters)
    flat = Predictor(REAL, baseline, np.zeros((1, 0)), np.zeros(1, np.intp))
    slopes, by_point = [flat] * len(densities), False
    if not formula.is_constant:
        slopes, by_point = _slopes(formula, survey, parameters)
    picks = np.column_stack([[baseline] * len(densities), *_effects(formula, survey, parameters)])
    found = []
    for each, own, places in zip(densities, slopes, picks, strict=True):
        mean = flat if by_point else own
        log_mean = replace(mean, picks=np.tile(places, (len(mean.design), 1)))
        found.append(replace(each, log_mean=log_mean, log_relative=own if by_point else None))
    return found


def _slopes(
    formula: Formula, survey: Survey, parameters: Parameters
) -> tuple[list[Predictor], bool]:
    """Adds the slopes. Returns their sum in each session, and whether it is by point of a mask."""
    variables, session, by_point = _cases(formula, survey)
    columns, matrix = formula.matrix(variables, len(session))
    if columns[0] != INTERCEPT or len(columns) == 1:
        raise ModelError(f"{formula.label} needs its intercept and a covariate.")
    formula.require_full_rank(columns, matrix)
    parameters.formulas["density"] = BoundFormula(formula, variables)
    # N or the expected density stands in for the intercept, at the covariates' means.
    first, matrix = len(parameters.units), matrix[:, 1:]
    family = Family("density", POSITIVE, Uniform(0, 1), 1.0, "")
    # A covariate's spread can grow with the buffer, which must not narrow the prior of its slope.
    near = among_stations(survey) if by_point else slice(None)
    add_slopes(parameters, family, columns[1:], matrix, near)
    distinct, rows = np.unique(matrix - matrix.mean(axis=0), axis=0, return_inverse=True)
    numbers = range(len(survey.parts))
    return [Predictor(REAL, first, distinct, rows.ravel()[session == k]) for k in numbers], by_point


def _cases(formula: Formula, survey: Survey) -> tuple[dict[str, Variable], Any, bool]:
    """The formula's variables and the session of each case; and whether the cases are the points
    of masks, and not the sessions."""
    sessions, of_sessions = survey.parts, session_variables(survey)
    spaces = [each.space for each in sessions]
    by_point = not {*formula.variables} <= {*of_sessions}
    session, variables = np.arange(len(spaces)), {}
    if by_point:
        tables = [pixel_table(space) for space in spaces if space.covariates is not None]
        if len(tables) < len(spaces):
            others = f" Those of the sessions are: {', '.join(of_sessions)}." if of_sessions else ""
            raise formula.error(
                "this needs covariates over the state space. Give the survey a habitat mask with "
                f"those columns: StateSpace.mask(points, pixel_area=...).{others}"
            )
        session = np.repeat(session, [len(table) for table in tables])
        variables = column_variables(pl.concat(tables, how="diagonal_relaxed"))
    if both := ({*variables} - {*AXES}) & {*of_sessions} & {*formula.variables}:
        raise formula.error(
            f"{min(both)!r} is a covariate of both the mask and the sessions. Rename one."
        )
    variables |= {name: Variable(v.values[session], v.levels) for name, v in of_sessions.items()}
    formula.check(variables)
    for name in formula.variables:
        if (missing := np.flatnonzero(~np.isfinite(variables[name].values))).size:
            number = int(session[missing[0]])
            if name in of_sessions:
                raise formula.error(f"session {sessions[number].name} has no {name!r}. Fill it in.")
            points = spaces[number].points
            assert points is not None
            point = points[missing[0] - np.searchsorted(session, number)]
            raise ModelError(
                f"The mask has no {name!r} at {point.tolist()} ({missing.size} points in all). "
                "Fill it in, or drop those points."
            )
    return variables, session, by_point
