"""A methods paragraph that can go into a paper or a management report, and its references."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ...data import Survey
from ...models.parameters import split_name
from ...wording import listed
from ..convergence import HIGH_R_HAT, LOW_ESS
from ..display import run_size

if TYPE_CHECKING:
    from ..fit import Fit

_VEHTARI = (
    "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence "
    "of MCMC. Bayesian Analysis 16: 667-718."
)


def references(fit: Fit) -> list[str]:
    return sorted({*fit.model.citations, _VEHTARI})


def _cite(*works: str) -> str:
    """Such as "(Dey et al. 2019; Royle 2015)"."""
    cited = []
    for work in works:
        year = re.search(r"\((\d{4})\)", work)
        authors = work[: year.start()] if year else work
        several = " et al." if re.search(r"\., | and ", authors) else ""
        cited.append(f"{work.partition(',')[0]}{several} {year[1] if year else ''}".strip())
    return f" ({'; '.join(cited)})" if cited else ""


def subtitle(fit: Fit) -> str:
    facts = fit.data.facts()
    stations = f" at {len(fit.data.stations):,} stations" if "Stations" in facts else ""
    number, _, dates = facts["Occasions"].partition(", ")
    return (
        f"From {facts['Records'].partition(' ')[0]} records{stations} over {number} "
        f"occasion{'s' * (number != '1')}{f' ({dates})' * bool(dates)}. "
        f"Model: {fit.model.description}."
    )


def _worst(fit: Fit) -> tuple[float, float] | None:
    """The largest R-hat and the smallest bulk ESS."""
    r_hat, ess = (fit.summary()[name].drop_nulls().to_numpy() for name in ("r_hat", "ess_bulk"))
    return (r_hat.max(), ess.min()) if len(r_hat) and len(ess) else None


def convergence(fit: Fit) -> str:
    if (worst := _worst(fit)) is None:
        return "There are too few draws to tell."
    verdict = "Yes" if worst[0] <= HIGH_R_HAT and worst[1] >= LOW_ESS else "Not well enough"
    return f"{verdict}: R-hat is at most {worst[0]:.3f} and ESS at least {worst[1]:,.0f}."


def _data(fit: Fit) -> list[str]:
    data, facts = fit.data, fit.data.facts()
    kind = "Histories" if "Histories" in facts else "Animals"

    def counted(label: str, noun: str) -> str:
        number, _, detail = facts[label].partition(" ")
        return f"{number} {noun} {detail}".strip()

    noun = "encounter histories" if kind == "Histories" else "identified animals"
    sample = f"The data were {counted('Records', 'records')} and {counted(kind, noun)}"
    occasions = f"{data.n_occasions:,} occasion{'s' * (data.n_occasions > 1)}"
    if not isinstance(data, Survey):
        return [f"{sample} over {occasions}."]
    area, _, shape = facts["State space"].partition(", ")
    return [
        f"{sample}, from {len(data.stations):,} stations over {occasions}.",
        f"Activity centres could lie anywhere in a state space of {area} (a {shape}).",
    ]


def _by_family(names: list[str]) -> str:
    """Many parameters of one family are counted, so that none is left unsaid."""
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(split_name(name)[0], []).append(name)
    return listed(
        [
            text
            for family, own in families.items()
            for text in (
                own
                if len(own) <= 4
                else [f"each of the {len(own)} terms of {family} from {own[0]} to {own[-1]}"]
            )
        ]
    )


def _structure(fit: Fit) -> list[str]:
    said = fit.model.methods()
    if len(fit.posterior.tables.get("matches", ())):
        said.append(
            "Which partial histories belong to the same animal was estimated with the other "
            "parameters, so the intervals include that uncertainty."
        )
    by_prior: dict[str, list[str]] = {}
    for name, prior in fit.posterior.priors.items():
        by_prior.setdefault(prior, []).append(name)
    stated = "; ".join(f"{_by_family(names)}, {prior}" for prior, names in by_prior.items())
    return [*said, f"Priors were: {stated}."]


def paragraph(fit: Fit, replicates: int, misfits: list[str]) -> str:
    names, model = fit.posterior.units, fit.model
    aim = (
        "abundance and density"
        if "density" in names
        else "abundance"
        if "N" in names
        else "survival"
    )
    said = [f"We estimated {aim} using {model.description}{_cite(*model.citations)}."]
    said += [*_data(fit), *_structure(fit)]
    said.append(
        "We sampled the posterior by Markov chain Monte Carlo in partialid "
        f"{fit.versions.get('partialid', '')}, keeping {run_size(fit)} after warm-up "
        f"(seed {fit.seed}){'; the run was interrupted' * fit.partial}."
    )
    if worst := _worst(fit):
        said.append(
            f"The largest R-hat was {worst[0]:.3f} and the smallest bulk effective sample size "
            f"{worst[1]:,.0f}{_cite(_VEHTARI)}."
        )
    if replicates:
        outcome = f"misfit in the {listed(misfits)}" if misfits else "no misfit"
        said.append(
            f"Posterior predictive checks on {replicates} simulated data sets found {outcome}."
        )
    return " ".join([*said, "We report posterior medians with 95% highest-density intervals."])
