"""McClintock's closed-population model for one or two mark types."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Ints
from ...priors import HalfCauchy, Normal, OnAbundance, Reciprocal
from ...survey import Histories
from ...wording import argument
from ..abundance import LARGEST_MAXIMUM, Abundance
from ..doubts import Doubt, improper
from ..formula import Variable
from ..parameters import FEWEST_POOLED, LEARNT, Parameters
from ..run import whole_number
from .bound import BoundHistories
from .cells import Cells
from .chance import Chance, refuse_probability_prior
from .closure import closure_doubts
from .layout import Layout
from .model import HistoryModel, Slot
from .terms import time_terms, without_h

COEFFICIENT_VARIANCE = 1.75
#: McClintock's prior on p suits studies of up to about this many occasions.
USUAL_OCCASIONS = 8
#: At this sd of the random effect, a third of animals are seen almost always or almost never.
_EXTREME_SD = 3.0
#: An upward bias of N, in its own sds, that is worth a warning.
_NOTABLE_EXCESS = 0.75


def baseline_prior(occasions: int) -> Normal:
    """The default prior of p's intercept. Cutting a study into more occasions lowers p in
    proportion, so the prior moves down with it, and widens a little."""
    shift = math.log(max(occasions / USUAL_OCCASIONS, 1))
    return Normal(0 - shift, math.sqrt(COEFFICIENT_VARIANCE + shift / 2))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Closed(HistoryModel):
    #: An upper limit on N. None is needed.
    max_abundance: int | None = None

    name = "closed"
    most_occasions = 10_000
    _terms = ("time", "Time", "h", "c")
    formula_fields = ("p",)
    description = "closed-population capture-recapture with up to two mark types"

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_probability_prior("p", self.priors.get("p"), "logit")
        if self.max_abundance is not None:
            maximum = whole_number("max_abundance", self.max_abundance, 1, LARGEST_MAXIMUM)
            object.__setattr__(self, "max_abundance", maximum)

    def _abundance(self, parameters: Parameters) -> Abundance:
        return Abundance(parameters.prior(["N"], Reciprocal(), OnAbundance), self.max_abundance)

    def _chances(self, layout: Layout, parameters: Parameters) -> list[Chance]:
        """The states are: not yet captured, and captured before."""
        formula, is_random = without_h("p", self.p)
        sampled = layout.sampled_by_class()
        states = [sampled, sampled & (sampled.cumsum(axis=1) > 1)]

        def terms(captured: Ints, occasion: Ints) -> dict[str, Variable]:
            return time_terms(occasion, layout.times) | {"c": Variable(captured.astype(float))}

        occurs = np.stack(states[: 1 + ("c" in formula.variables)], axis=1)
        chance = Chance(
            "p",
            Cells(formula, layout, occurs, terms),
            parameters,
            link=self.link,
            prior=Normal(0, math.sqrt(COEFFICIENT_VARIANCE)),
            start=min(0.4, 2 / layout.occasions),
            baseline_prior=baseline_prior(int(sampled.any(axis=0).sum())),
            pools_classes=True,
        )
        if is_random:
            chance.add_random_effect(parameters, "sd", HalfCauchy(25))
        return [chance]

    def _label(self, chance: Chance, state: int, occasion: int) -> Slot:
        return "pc"[state], occasion + 1, None

    def _doubts(self, bound: BoundHistories, histories: Histories) -> list[Doubt]:
        has_prior = bound.abundance.is_proper or any(
            bound.parameters.index[name].family == "p" for name in bound.parameters.chosen
        )
        if not has_prior and (histories.codes > 0).sum(axis=1).max() < 2:
            raise improper(
                "no-recaptures",
                "No history has a second occasion. With no recaptures the data set no upper limit "
                f"on N, which would follow from the prior on p alone. Give "
                f"{argument('max_abundance')}, a NegativeBinomial prior on N, or a prior on "
                "p from a similar study.",
            )
        doubts = closure_doubts(histories)
        cells = bound.chances["p"].cells
        first = cells.states == 0
        each = [cells.classes == member for member in np.unique(cells.classes)]
        if not first.all() and any(
            cells.rank() - cells.rank(~(own & first)) == (own & first).sum() for own in each
        ):
            cause = (
                "First captures have a free probability on every occasion, unrelated to that of "
                "recaptures, so the data say nothing about the animals never seen and N rests on "
                "the priors."
            )
            remedy = f"Use an additive formula such as {argument('p', '~time + c')}."
            doubts.append(Doubt("unidentifiable", cause, remedy, stops=not has_prior))
        return doubts

    def _warnings(self, bound: BoundHistories, columns: Mapping[str, Any]) -> list[str]:
        p, warnings = bound.chances["p"], bound.abundance.warnings(columns["N"])
        cells = p.cells
        if p.is_random and np.median(columns["sigma_p"]) > _EXTREME_SD:
            warnings.append(
                "Animals differ so much in detection that some are all but invisible. Their number "
                "follows from the assumed normal shape of h more than from the data."
            )
        sizes = [columns[name] for name in bound.by_class("N")]
        are_pooled = bound.parameters.spreads.get("p") == LEARNT
        if not are_pooled and cells.rank(cells.occasions == cells.occasions[0]) >= FEWEST_POOLED:
            # To second order, what the uncertainty of each class's own p adds to its mean size.
            excess = sum(size.var() / max(size.mean(), 1) for size in sizes)
            if excess > _NOTABLE_EXCESS * columns["N"].std():
                warnings.append(
                    "Many classes have their own p and few recaptures. Each one's size then errs "
                    "upwards, and the errors add up, so N is likely too high. Merge classes, or "
                    f"let them share p with {argument('traits', cells.traits)} and no trait in the "
                    "formula."
                )
        return warnings
