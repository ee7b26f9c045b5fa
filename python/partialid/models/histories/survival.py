"""Cormack-Jolly-Seber survival for one or two mark types, with first captures scored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data import Histories
from ...errors import ModelError, option
from ...priors import Flat, InverseGamma, Normal, OnAbundance
from ...wording import duration, figure
from ..abundance import Abundance
from ..base import Change, Misfit, require_choice
from ..formula import Variable
from ..parameters import Floats, Parameters
from ..simulation import Simulation
from .chance import Chance, inverse_link, refuse_probability_prior
from .model import HistoryModel, Label
from .simulate import population_size, record, true_values
from .structure import Structure
from .terms import Layout, factor, parse_bins, time_terms, without_h

_BY_COHORT = {"age", "Age", "cohort", "Cohort"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Survival(HistoryModel):
    """Apparent survival in an open population, from histories with one or two mark types.

    Both formulas can use ``time``, ``age`` (occasions since first capture), ``cohort`` (the
    occasion of first capture), their trends ``Time``, ``Age`` and ``Cohort``, ``h`` (a random
    effect for each animal) and occasion covariates.
    """

    #: A formula for the chance of surviving, and staying, from one occasion to the next.
    phi: str = "~1"
    #: ``"probit"`` or ``"logit"``.
    link: str = "probit"
    #: The first age of each class of ``age`` in ``p``. Ages at recapture start from 1.
    p_age_bins: Sequence[int] = ()
    #: The first age of each class of ``age`` in ``phi``: [0, 1] sets the first interval apart.
    phi_age_bins: Sequence[int] = ()
    #: The first occasion of each class of ``cohort`` in ``p``.
    p_cohort_bins: Sequence[int] = ()
    #: The first occasion of each class of ``cohort`` in ``phi``.
    phi_cohort_bins: Sequence[int] = ()

    name = "survival"
    process = "survival"
    most_occasions = 500
    formula_fields = ("p", "phi")
    description = "Cormack-Jolly-Seber survival with up to two mark types and first captures scored"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("link", self.link, "probit", "logit")
        for name in self.formula_fields:
            refuse_probability_prior(name, self.priors.get(name), self.link)
            for term, lowest in (("age", 0), ("cohort", 1)):
                bins = f"{name}_{term}_bins"
                object.__setattr__(
                    self, bins, parse_bins(option(bins), getattr(self, bins), lowest)
                )
                if getattr(self, bins) and term not in self.formula(name).variables:
                    raise ModelError(
                        f"{option(bins)} is given, but {self.formula(name).label} has no {term}. "
                        f"Add it, as in {option(name, self.formula(name).plus(term))}."
                    )

    @property
    def _link(self) -> str:
        return self.link

    def _remedies(self, misfit: Misfit, data: Any) -> list[Change]:
        found = super()._remedies(misfit, data)
        if misfit is Misfit.TIMING:
            found.append(self._adding("time", "phi"))
        if misfit is Misfit.ANIMALS and (transients := self._adding("age", "phi")):
            found.append(transients | {"phi_age_bins": [0, 1]})
        return found

    def _abundance(self, parameters: Parameters) -> Abundance:
        return Abundance(
            parameters.prior(["n_detected"], Flat(), OnAbundance), None, name="n_detected"
        )

    def _states(self, layout: Layout) -> int:
        return layout.occasions

    def _chances(self, layout: Layout, parameters: Parameters) -> list[Chance]:
        return [self._chance(name, layout, parameters) for name in self.formula_fields]

    def _chance(self, name: str, layout: Layout, parameters: Parameters) -> Chance:
        """Both chances are laid out by cohort and by the occasion that an interval ends on."""
        label = self.formula(name).label
        formula, is_random = without_h(name, getattr(self, name))
        if "c" in formula.variables and "c" not in layout.occasion_covariates.columns:
            raise ModelError(
                f"{label}: every detection that Survival models follows a first capture, so c "
                "would always be 1. For an effect of capture, use 'age' and "
                f"{option(name + '_age_bins')}."
            )
        cohorts = layout.occasions if _BY_COHORT & {*formula.variables} else 1
        cells = np.arange(cohorts)[:, None] < np.arange(layout.occasions)
        cohort, end = np.nonzero(cells)
        occasion = end if name == "p" else end - 1
        terms = time_terms(occasion + 1)
        for term, values in (("age", occasion - cohort), ("cohort", cohort + 1)):
            bins = f"{name}_{term}_bins"
            terms[term] = factor(values, getattr(self, bins), option(bins))
        terms |= {"Age": Variable.of(occasion - cohort), "Cohort": Variable.of(cohort)}
        chance = Chance(
            name,
            formula,
            layout.variables(label, formula, end, terms),
            cells,
            parameters,
            link=self.link,
            prior=Normal(0, 1),
            start=0.4 if name == "p" else max(0.75, 1 - 2 / layout.occasions),
        )
        if is_random:
            chance.add_random_effect(parameters, "variance", InverseGamma(1, 0.01))
        return chance

    def _labels(self, structure: Structure) -> list[Label]:
        return [
            (
                name,
                end + (name == "p"),
                cohort + 1 if len(chance.cells) > 1 else None,
                name,
                chance.rows[cohort, end],
            )
            for name, chance in structure.chances.items()
            for cohort, end in np.argwhere(chance.cells).tolist()
        ]

    def _remarks(
        self, structure: Structure, columns: Mapping[str, Any]
    ) -> tuple[list[str], list[str]]:
        occasions = structure.layout.occasions
        earlier = np.arange(occasions) < occasions - 1
        if any(each.rank(earlier) == each.rank(each.cells) for each in structure.chances.values()):
            return [], []
        return [], [
            "Both p and phi have terms that only the last interval informs, where the data give "
            "just their product. Each alone, for that interval, reflects the priors."
        ]

    def interval(self, histories: Histories) -> str:
        """The span that ``phi`` is for, as a phrase that follows "the chance of surviving"."""
        days = histories.occasion_days
        length = f" ({duration(days)})" if days else ""
        return f"from one occasion to the next{length}"

    def _notes(self, histories: Histories) -> list[str]:
        note = f"phi is the chance of surviving, and staying, {self.interval(histories)}."
        if not (days := histories.occasion_days):
            return [f"{note} The data do not say how long that is."]
        if 360 <= days <= 370:
            return [note]
        return [f"{note} Survival over a year is phi to the power {figure(365.25 / days)}."]

    def _default_priors(self) -> dict[str, str]:
        return (
            dict.fromkeys(self.formula_fields, "Normal(0, 1) on each coefficient")
            | self._random_effect_priors("sigma2", "InverseGamma(1, 0.01)")
            | super()._default_priors()
            | {"n_detected": "flat"}
        )

    def _simulate(
        self,
        structure: Structure,
        given: Mapping[str, float],
        known: float,
        rng: np.random.Generator,
    ) -> Simulation[Histories]:
        """Each of ``n_detected`` animals is first caught on occasion t with chance ``entry[t]``."""
        occasions = structure.layout.occasions
        truth = true_values(structure, given, ["n_detected", *_entries(np.ones(occasions))])
        size = population_size("n_detected", given, occasions)
        first = rng.choice(occasions, size, p=_entry_shares(given, occasions))
        animals: dict[str, Any] = {"cohort": first + 1}
        happens = {}
        for name, chance in structure.chances.items():
            effects = chance.draw_effects(truth, size, rng)
            rows = np.broadcast_to(chance.rows, (occasions, occasions))[first]
            linear = chance.linear(truth)[rows] + effects[:, None]
            happens[name] = rng.random(linear.shape) < inverse_link(self.link, linear)
            animals |= {f"h_{name}": effects} if chance.is_random else {}
        since = np.arange(occasions) - first[:, None]
        alive = np.logical_and.accumulate(happens["phi"] | (since <= 0), axis=1)
        seen = (since == 0) | ((since > 0) & alive & happens["p"])
        animals["last_alive"] = alive.sum(axis=1)
        return record(structure, truth, seen, animals, known, rng)

    def _population_from_prior(
        self, structure: Structure, rng: np.random.Generator
    ) -> dict[str, float]:
        if not structure.abundance.is_proper:
            raise ModelError(
                "The number of animals cannot be drawn from a flat prior. Give one such as "
                "priors={'n_detected': NegativeBinomial(100, 20)}."
            )
        shares = rng.dirichlet(np.ones(structure.layout.occasions))
        return {"n_detected": structure.abundance.draw_from_prior(rng), **_entries(shares)}

    def _population_like(self, histories: Histories, draw: Mapping[str, float]) -> dict[str, float]:
        firsts = (histories.codes > 0).argmax(axis=1)
        sizes = np.bincount(firsts, minlength=histories.n_occasions) + 1e-9
        return {"n_detected": draw["n_detected"], **_entries(sizes / sizes.sum())}


def _entries(shares: Floats) -> dict[str, float]:
    return {f"entry[{occasion}]": share for occasion, share in enumerate(shares.tolist(), 1)}


def _entry_shares(given: Mapping[str, float], occasions: int) -> Floats:
    """Equal shares unless some are given; occasions left out then have none."""
    names = _entries(np.ones(occasions))
    if not any(name in given for name in names):
        return np.full(occasions, 1 / occasions)
    shares = np.array([given.get(name, 0.0) for name in names])
    if not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-6):
        raise ModelError("Give entry as shares that sum to 1, such as entry={1: 0.6, 2: 0.4}.")
    return np.asarray(shares / shares.sum())
