"""Cormack-Jolly-Seber survival for one or two mark types, with first captures scored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Ints
from ...errors import ModelError
from ...priors import Flat, InverseGamma, Normal, OnAbundance
from ...survey import Histories
from ...wording import argument, duration, figure, listed
from ..abundance import Abundance
from ..base import require_choice
from ..formula import Variable
from ..labels import Label
from ..parameters import Parameters
from .bound import BoundHistories
from .cells import Cells
from .chance import Chance, refuse_probability_prior
from .layout import Layout
from .model import HistoryModel, Slot
from .terms import factor, parse_bins, time_terms, without_h

_BY_COHORT = {"age", "Age", "cohort", "Cohort"}
#: The default prior of phi suits a unit of time within this factor of a typical interval.
_MOST_UNITS = 6


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Survival(HistoryModel):
    #: A formula for the chance of surviving, and staying, for one unit of time.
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
    most_occasions = 500
    _terms = ("time", "Time", "h", *_BY_COHORT)
    formula_fields = ("p", "phi")
    description = "Cormack-Jolly-Seber survival with up to two mark types and first captures scored"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("link", self.link, "probit", "logit")
        for name in self.formula_fields:
            refuse_probability_prior(name, self.priors.get(name), self.link)
            for term, lowest in (("age", 0), ("cohort", 1)):
                bins = f"{name}_{term}_bins"
                starts = parse_bins(argument(bins), getattr(self, bins), lowest)
                object.__setattr__(self, bins, starts)
                if starts and term not in self.formula(name).variables:
                    raise ModelError(
                        f"{argument(bins)} is given, but {self.formula(name).label} has no {term}. "
                        f"Add it, as in {argument(name, self.formula(name).plus(term))}."
                    )

    def _abundance(self, parameters: Parameters) -> Abundance:
        prior = parameters.prior(["n_detected"], Flat(), OnAbundance)
        return Abundance(prior, None, label=Label("n_detected"))

    def _takes_particulars(self, layout: Layout) -> bool:
        return layout.data_type == "single"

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
                f"{argument(name + '_age_bins')}."
            )
        cohorts = layout.occasions if _BY_COHORT & {*formula.variables} else 1
        sampled = layout.sampled_by_class()
        occurs = np.arange(cohorts)[:, None] < np.arange(layout.occasions)
        # Nobody is at risk before the first sampled occasion, nor in a cohort without sampling.
        has_begun = sampled.cumsum(axis=1) > sampled
        released = sampled[:, :, None] if cohorts > 1 else has_begun[:, None]
        occurs = occurs & released & (sampled[:, None] | (name == "phi"))

        def terms(cohort: Ints, end: Ints) -> dict[str, Variable]:
            occasion, times = end if name == "p" else end - 1, layout.times
            found = time_terms(occasion, times)
            for term, values in (("age", occasion - cohort), ("cohort", cohort + 1)):
                bins = f"{name}_{term}_bins"
                found[term] = factor(values, getattr(self, bins), argument(bins))
            trends = {"Age": times[occasion] - times[cohort], "Cohort": times[cohort]}
            return found | {term: Variable(values) for term, values in trends.items()}

        # A guess that an animal lives for half the study, or at least four intervals.
        guess = max(0.75, 1 - 2 / layout.occasions) ** (1 / layout.intervals.mean())
        start = 0.4 if name == "p" else float(np.clip(guess, 1e-6, 1 - 1e-9))
        cells = Cells(formula, layout, occurs, terms)
        chance = Chance(name, cells, parameters, link=self.link, prior=Normal(0, 1), start=start)
        if is_random:
            chance.add_random_effect(parameters, "variance", InverseGamma(1, 0.01))
        return chance

    def _label(self, chance: Chance, state: int, occasion: int) -> Slot:
        by_cohort = chance.cells.numbers.shape[1] > 1
        return chance.name, occasion + (chance.name == "p"), state + 1 if by_cohort else None

    def _warnings(self, bound: BoundHistories, columns: Mapping[str, Any]) -> list[str]:
        p, phi = (chance.cells for chance in bound.chances.values())
        last, warnings = int(p.occasions.max()), []
        if p.is_free(last) and phi.is_free(last):
            warnings.append(
                "Both p and phi have terms that only the last interval informs, where the data "
                "give just their product. Each alone, for that interval, reflects the priors."
            )
        unsampled = sorted({*phi.occasions.tolist()} - {*p.occasions.tolist()})
        free = [end for end in unsampled if phi.is_free(end)]
        gaps = [str(end + 1) for end in free if end > last or phi.is_free(end + 1)]
        if gaps:
            warnings.append(
                f"Occasion {listed(gaps)} had no sampling, so the data give at most the product of "
                "phi before and after it. Each alone reflects the priors."
            )
        typical = float(np.median(bound.layout.intervals))
        if not 1 / _MOST_UNITS <= typical <= _MOST_UNITS and "phi" not in self.priors:
            warnings.append(
                f"A typical interval is {figure(typical)} units long, so phi for one unit lies "
                "where its default prior has little weight, and is pulled away. Give "
                f"{argument('intervals')} in a unit that makes them about 1, such as years."
            )
        return warnings

    def interval(self, histories: Histories) -> str:
        """The span that ``phi`` is for, as a phrase that follows "the chance of surviving"."""
        if (histories.intervals != 1).any():
            return "for one unit of the time in which the intervals were given"
        days = histories.occasion_days
        length = f" ({duration(days)})" if days else ""
        return f"from one occasion to the next{length}"

    def _notes(self, histories: Histories) -> list[str]:
        note = f"phi is the chance of surviving, and staying, {self.interval(histories)}."
        if (histories.intervals != 1).any():
            return [f"{note} Over a whole interval it is phi to the power of its length."]
        if not (days := histories.occasion_days):
            return [f"{note} The data do not say how long that is."]
        if 360 <= days <= 370:
            return [note]
        return [f"{note} Survival over a year is phi to the power {figure(365.25 / days)}."]
