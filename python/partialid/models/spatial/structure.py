"""A spatial model bound to one survey: its parameters and how they reach each station."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...data import Survey
from ...errors import ModelError, suggest
from ...priors import Flat, OnAbundance, Uniform
from ...wording import figure
from ..abundance import Abundance
from ..formula import INTERCEPT, Formula
from ..parameters import (
    POSITIVE,
    PROBABILITY,
    REAL,
    Family,
    Floats,
    Parameters,
    Predictor,
    add_formula,
    add_slopes,
)
from .classes import Classes, trait_levels
from .covariates import RESPONSES, Cases, column_variables, covariate_names, survey_variables
from .effects import RandomEffects
from .guesses import extent, guess_rate, guess_sigma

if TYPE_CHECKING:
    from .model import SpatialModel

#: The default prior lets a rate reach this many times the most records of one occasion.
_RATE_HEADROOM = 10.0


class Structure:
    """``levels`` gives the traits' levels when the survey does not, as in a simulation."""

    def __init__(
        self,
        model: SpatialModel,
        survey: Survey,
        levels: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.model, self.survey = model, survey
        self.parameters = Parameters(model.priors)
        self.terms = {
            name
            for field in model.formula_fields
            if field != "density"
            for name in (*model.formula(field).variables, *model.formula(field).groups)
        }
        known_traits = [*survey.traits, *(levels or ())]
        self._check_names(known_traits)
        used = dict.fromkeys([*model.traits, *(t for t in known_traits if t in self.terms)])
        self.classes = Classes(
            {trait: (levels or {}).get(trait) or trait_levels(survey, trait) for trait in used},
            self.terms,
        )
        self._variables = survey_variables(survey, self.terms) | {
            name: variable.reshape(-1, 1, 1, 1)
            for name, variable in self.classes.variables().items()
        }
        station, occasion = survey.detections.select("station_index", "occasion").to_numpy().T
        records = np.zeros(survey.effort.shape)
        np.add.at(records, (station, occasion - 1), 1)
        self.in_use = (survey.effort > 0) | (records > 0)
        self._effects = RandomEffects(
            self.parameters, records, survey.effort + survey.paired_effort
        )
        if not self.in_use.any():
            raise ModelError("No detector worked on any occasion. Check the operation table.")

        self._sigma_guess = guess_sigma(survey)
        self.abundance = Abundance(
            self.parameters.prior(["N"], Flat(), OnAbundance),
            model.max_abundance,
            int(survey.individuals["marked"].sum()),
        )
        #: Indexed by group, experience, station and occasion, with unused axes of length one.
        self.rates = model._rates(self)
        self.sigma = self.predictor(
            Family("sigma", POSITIVE, Uniform(0, extent(survey)), self._sigma_guess, survey.units)
        )
        self.shares = self._shares()
        self.log_density = self._log_density()
        self.parameters.check_priors_used()

    def _check_names(self, traits: list[str]) -> None:
        covariates = covariate_names(self.survey)
        factors = [name for name in covariates if name not in (*RESPONSES, "Time", "paired")]
        for field in self.model.formula_fields:
            formula = self.model.formula(field)
            expected = {
                "density": [],
                "sigma": [
                    (formula.variables, "a trait", traits),
                    (formula.groups, "a factor of the sessions", []),
                ],
            }.get(
                field,
                [
                    (formula.variables, "a covariate or trait", [*traits, *covariates]),
                    (formula.groups, "a factor of the stations or occasions", factors),
                ],
            )
            for names, kind, available in expected:
                for name in names:
                    if name not in available:
                        raise formula.error(
                            f"{name!r} is not {kind} of this survey. {suggest(name, available)}"
                        )

    def rate(
        self, name: str, where: NDArray[np.bool_] | None = None, *, counts: bool = False
    ) -> Predictor:
        """Adds a detection rate that matters at the station-occasions marked in ``where``."""
        where = self.in_use if where is None else where
        guess = guess_rate(self.survey, self._sigma_guess)
        if self.model.detection == "half-normal" and not counts:
            return self.probability(name, where, start=min(guess, 0.5), is_rate=True)
        working = self.survey.effort[where & (self.survey.effort > 0)]
        most = 1
        if counts and len(self.survey.detections):
            cells = self.survey.detections.group_by("individual", "station_index", "occasion")
            most = cells.len()["len"].to_numpy().max()
        cap = _RATE_HEADROOM * most / (float(np.median(working)) if working.size else 1.0)
        family = Family(name, POSITIVE, Uniform(0, cap), min(guess, cap / 5), "per unit effort")
        return self.predictor(family, where, is_rate=True)

    def probability(
        self,
        name: str,
        where: NDArray[np.bool_] | None = None,
        *,
        start: float = 0.5,
        is_rate: bool = False,
    ) -> Predictor:
        """One that ``is_rate`` says how often an animal meets a station."""
        family = Family(name, PROBABILITY, Uniform(0, 1), start, "probability")
        return self.predictor(family, where, is_rate=is_rate)

    def guess_chance(self) -> float:
        """A rough chance of a record on one occasion at distance zero."""
        return min(guess_rate(self.survey, self._sigma_guess), 0.5)

    def fixed(self, value: float) -> Predictor:
        """A stand-in for a parameter that this survey has no use for."""
        return Predictor.fixed(value, np.zeros((1, 1, 1, 1), dtype=np.intp))

    def predictor(
        self, family: Family, where: NDArray[np.bool_] | None = None, *, is_rate: bool = False
    ) -> Predictor:
        """Adds a quantity with its formula, if it has one. Rates share their random effects."""
        name, where = family.name, self.in_use if where is None else where
        is_field = name in self.model.formula_fields
        formula = self.model.formula(name) if is_field else Formula(name, "~1")
        cases = Cases.of(formula, self._variables, where, self.survey)
        groupings = self._effects.groupings(
            formula,
            cases,
            self._variables,
            where,
            link=family.scale.link,
            owner=None if is_rate else name,
            information=1.0 if is_rate or family.scale is POSITIVE else 0.2,
        )
        found = add_formula(
            self.parameters, family, formula, cases.variables, len(cases), groupings
        )
        return replace(found, index=cases.spread(found.index))

    def _shares(self) -> Predictor:
        count = len(self.classes)
        if count == 1:
            return Predictor.fixed(1.0, np.zeros(1, dtype=np.intp))
        first = self.parameters.shares("share", [f"share[{c}]" for c in self.classes.labels])
        return Predictor(REAL, first, np.eye(count), np.arange(count))

    def _log_density(self) -> Predictor | None:
        formula, space = self.model.formula("density"), self.survey.state_space
        if formula.is_constant:
            return None
        if space.points is None or space.covariates is None:
            raise ModelError(
                f"{formula.label} needs covariates over the state space. Give the "
                "survey a habitat mask with those columns: StateSpace.mask(points, pixel_area=...)."
            )
        variables = column_variables(space.covariates)
        formula.check(variables)
        for name in formula.variables:
            if (missing := np.flatnonzero(~np.isfinite(variables[name].values))).size:
                raise ModelError(
                    f"The mask has no {name!r} at {space.points[missing[0]].tolist()} "
                    f"({missing.size} points in all). Fill it in, or drop those points."
                )
        columns, matrix = formula.matrix(variables, len(space.points))
        if columns[0] != INTERCEPT or len(columns) == 1:
            raise ModelError(f"{formula.label} needs its intercept and a covariate.")
        formula.require_full_rank(columns, matrix)
        # N stands in for the intercept, so only differences between places matter.
        first, matrix = len(self.parameters.units), matrix[:, 1:]
        family = Family("density", POSITIVE, Uniform(0, 1), 1.0, "")
        add_slopes(self.parameters, family, columns[1:], matrix)
        distinct, rows = np.unique(matrix - matrix.mean(axis=0), axis=0, return_inverse=True)
        return Predictor(REAL, first, distinct, rows.ravel())

    def values(self, reported: Mapping[str, Any]) -> Floats:
        """The engine's values, along the last axis, from columns of reported parameters."""
        return self.parameters.unreport(reported)

    @property
    def paired_in_use(self) -> NDArray[np.bool_]:
        """Where a both-side record is possible, counting records kept on off days."""
        paired = self.survey.paired_effort > 0
        return np.asarray(paired | (self.in_use & (self.survey.effort == 0) & paired.any()))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of groups and of experiences."""
        experiences = 3 if self.terms & {"c", "c_station"} else 1
        return len(self.classes.group_labels), experiences

    @property
    def pixel(self) -> str | None:
        """The width of the mask's pixels, in words."""
        area = self.survey.state_space.pixel_area
        return None if area is None else f"{figure(area**0.5)} {self.survey.units}"

    @property
    def hundreds_of_km2(self) -> float:
        return self.survey.state_space.area * math.pow(self.survey.km_per_unit, 2) / 100
