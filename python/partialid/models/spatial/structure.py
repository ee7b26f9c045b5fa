"""A spatial model bound to one survey: its parameters and how they reach each station."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError
from ...priors import Uniform
from ...survey import Survey
from ...wording import argument, suggest
from ..abundance import Abundance
from ..formula import Formula
from ..parameters import (
    LEARNT,
    POSITIVE,
    PROBABILITY,
    REAL,
    WIDE,
    Family,
    Floats,
    Parameters,
    Predictor,
    Spread,
    add_formula,
)
from .buffer import first_width
from .classes import Classes, trait_levels
from .collars import Collar, collars_of
from .covariates import (
    RESPONSES,
    Cases,
    covariate_names,
    session_variables,
    survey_variables,
)
from .decay import DECAYS
from .density import Density, own_abundances, stated_priors, with_formula
from .effects import RandomEffects
from .guesses import extent, guess_rate, guess_sigma, pooled
from .stack import Stack

if TYPE_CHECKING:
    from .model import SpatialModel

#: The default prior lets a rate reach this many times the most records of one occasion.
_RATE_HEADROOM = 10.0
#: The log of the ratio of the sexes' sigmas then has an sd of 0.5.
_SEXES = Spread(0.5 / 2**0.5)


class Structure:
    """``levels`` gives the traits' levels when the survey does not, as in a simulation.

    ``parts`` has a structure for each session, all with the same parameters. A survey of one
    session is its own only part. Arrays of the whole span the stations of every session.
    """

    #: In a part: its session's name, unless it is the only one, and its animals.
    session: str | None = None
    density: Density

    def __init__(
        self,
        model: SpatialModel,
        survey: Survey,
        levels: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.model, self.survey, self.decay = model, survey, DECAYS[model.decay]
        self.parameters = Parameters(stated_priors(model))
        self.terms = {
            name
            for field in model.formula_fields
            if field != "density"
            for name in (*model.formula(field).variables, *model.formula(field).groups)
        }
        known_traits = [*survey.traits, *(levels or ())]
        used = dict.fromkeys([*(model.traits or ()), *(t for t in known_traits if t in self.terms)])
        self.classes = Classes(
            {trait: (levels or {}).get(trait) or trait_levels(survey, trait) for trait in used},
            self.terms,
        )
        self._check_names(known_traits)
        self._stack = stack = Stack(survey)
        self._variables = survey_variables(survey, stack, self.terms) | {
            name: variable.reshape(-1, 1, 1, 1)
            for name, variable in self.classes.variables().items()
        }
        self.in_use = (stack.effort > 0) | (stack.records > 0)
        for number, session in enumerate(stack.sessions):
            if not self.in_use[stack.session == number].any():
                which = "" if session is None else f" of session {session}"
                raise ModelError(
                    f"No detector worked on any occasion{which}. Check the operation table."
                )
        self._effects = RandomEffects(
            self.parameters, stack.records, stack.effort + stack.paired_effort
        )

        sessions = stack.sessions.values()
        spread = pooled(guess_sigma, sessions)
        self._rate_guess = pooled(lambda own: guess_rate(own, spread), sessions)
        densities = own_abundances(model, survey, self.parameters)
        #: Indexed by group, experience, station and occasion, with unused axes of length one.
        self.rates = model._rates(self)
        # A buffer that grows with sigma must not carry the top of sigma's prior along.
        widest = max(extent(own, first_width(model.decay, own.state_space)) for own in sessions)
        start = spread * self.decay.sigma_per_spread
        sigma = Family("sigma", POSITIVE, Uniform(0, widest), start, survey.units)
        if model.ties_sigma_of_sexes:
            sigma = replace(sigma, spread=_SEXES, always_pools=True)
        self.sigma = self.predictor(sigma)
        self.shares = self._shares()
        densities = with_formula(densities, model, survey, self.parameters)
        self.parameters.check_priors_used()
        self.parts = [self._part(number, density) for number, density in enumerate(densities)]

    def _part(self, number: int, density: Density) -> Structure:
        stack, part = self._stack, copy.copy(self) if self.survey.sessions else self
        part.density, part.parts = density, [part]
        if self.survey.sessions:
            part.session, part.survey = list(stack.sessions.items())[number]
            part.in_use = self.in_use[stack.session == number, : part.survey.n_occasions]
            part.rates = [stack.cut(rate, number) for rate in self.rates]
            part.sigma = part._at_one_station(stack.cut(self.sigma, number))
        return part

    def part(self, session: str | None) -> Structure:
        for part in self.parts:
            if part.session == (None if session is None else str(session)):
                return part
        names = [*self.survey.sessions]
        choice = suggest(str(session), names) if names else "The survey has only one."
        raise ModelError(f"{argument('session', session)} is no session of this survey. {choice}")

    def _check_names(self, traits: list[str]) -> None:
        for formula in map(self.model.formula, self.model.formula_fields):
            if "Session" in formula.variables and not self.survey.sessions_are_ordered:
                raise formula.error(
                    "Session is a trend, and only the alphabet puts these sessions in order. Give "
                    f"them dates, or list them in their order in a table, {argument('sessions')}."
                )
        covariates, of_sessions = covariate_names(self.survey), [*session_variables(self.survey)]
        factors = [name for name in covariates if name not in (*RESPONSES, "Time", "paired")]
        of_rates = (
            ("a covariate or trait", [*traits, *covariates]),
            ("a factor of the stations, occasions or sessions", factors),
        )
        of_sigma = (
            (
                "a trait" + " or a covariate of the sessions" * bool(of_sessions),
                [*traits, *of_sessions],
            ),
            ("a factor of the sessions", of_sessions),
        )
        for field in (name for name in self.model.formula_fields if name != "density"):
            formula = self.model.formula(field)
            expected = of_sigma if field in self.model.animal_fields else of_rates
            for names, (kind, available) in zip(
                (formula.variables, formula.groups), expected, strict=True
            ):
                for name in (name for name in names if name not in available):
                    raise formula.error(
                        f"{name!r} is not {kind} of this survey. {suggest(name, available)}"
                    )

    def rate(
        self, name: str, where: NDArray[np.bool_] | None = None, *, counts: bool = False
    ) -> Predictor:
        """Adds a detection rate that matters at the station-occasions marked in ``where``."""
        where, effort = self.in_use if where is None else where, self._stack.effort
        if self.model.detection == "half-normal" and not counts:
            return self.probability(name, where, start=self.guess_chance(), is_rate=True)
        working, most = effort[where & (effort > 0)], 1
        if counts and len(records := self.survey.detections):
            cell = [
                "individual",
                "station_index",
                "occasion",
                *["session"] * bool(self.survey.sessions),
            ]
            most = records.group_by(cell).len()["len"].to_numpy().max()
        cap = _RATE_HEADROOM * most / (float(np.median(working)) if working.size else 1.0)
        start = min(self._rate_guess, cap / 5)
        family = Family(name, POSITIVE, Uniform(0, cap), start, "per unit effort")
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
        spread = LEARNT if is_rate else WIDE
        family = Family(name, PROBABILITY, Uniform(0, 1), start, "probability", spread)
        return self.predictor(family, where, is_rate=is_rate)

    def guess_chance(self) -> float:
        """A rough chance of a record on one occasion at distance zero."""
        return min(self._rate_guess, 0.5)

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

    def values(self, reported: Mapping[str, Any]) -> Floats:
        """The engine's values, along the last axis, from columns of reported parameters."""
        return self.parameters.unreport(reported)

    @property
    def abundances(self) -> list[Abundance]:
        """The prior on each session's N, unless a density formula takes their place."""
        return [part.abundance for part in self.parts if part.density.log_mean is None]

    @property
    def paired_in_use(self) -> NDArray[np.bool_]:
        """Where a both-side record is possible, counting records kept on off days."""
        paired = self._stack.paired_effort > 0
        return np.asarray(paired | (self.in_use & (self._stack.effort == 0) & paired.any()))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of groups and of experiences."""
        experiences = 3 if self.terms & {"c", "c_station"} else 1
        return len(self.classes.group_labels), experiences

    @property
    def has_mask(self) -> bool:
        return any(part.survey.state_space.points is not None for part in self.parts)

    # The rest is of one session.

    @property
    def abundance(self) -> Abundance:
        return self.density.abundance

    @property
    def log_density(self) -> Predictor | None:
        return self.density.log_relative

    @property
    def hundreds_of_km2(self) -> float:
        return self.density.hundreds_of_km2

    def _at_one_station(self, predictor: Predictor) -> Predictor:
        station = int(self.in_use.any(axis=1).argmax()) if predictor.index.shape[2] > 1 else 0
        return predictor.rows(predictor.index[:, :, station : station + 1])

    def by_group(self, predictor: Predictor) -> Predictor:
        """For a quantity that is the same at all of the session's stations that are in use."""
        index = self._at_one_station(predictor).index
        return predictor.rows(np.broadcast_to(index.ravel(), self.shape[0]))

    @property
    def sigma_by_group(self) -> Predictor:
        return self.by_group(self.sigma)

    @property
    def collars(self) -> list[Collar]:
        return collars_of(self.survey.telemetry, self.survey.individuals, self.classes)
