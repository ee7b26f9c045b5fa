"""Studies that earlier releases stored, under the defaults of their day."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ..models.formula import INTERCEPT
from ..models.labels import Label
from ..models.migrations import current_options, is_old_default
from ..models.parameters import FEWEST_POOLED
from ..wording import listed

#: The key of an estimator's families whose levels share a prior. The first release had none.
POOLED = "pooled levels"
#: The key of a plan that says which defaults its models rely on. Without it, they are the papers'.
DEFAULTS = "defaults"
#: The key of a plan whose models state every option as it was given.
OPTIONS = "options"
#: The key of a plan whose slopes of density have priors that are scaled among the stations.
SLOPES = "slopes"


def _estimators(plan: Mapping[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for scenario, arm in plan["scenarios"].items():
        for name, estimator in arm["estimators"].items():
            yield scenario, name, estimator


def _restate(old: dict[str, Any], new: Mapping[str, Any]) -> None:
    """Gives a stored model the options and priors that only spell out what it left unsaid."""
    for name in ("traits", "session_effects"):
        if name in new:
            old.setdefault(name, new[name])
    for name, prior in new.get("priors", {}).items():
        if is_old_default(name, prior):
            old["priors"].setdefault(name, prior)


def _state_no_ghosts(stored: Any, plan: Any) -> None:
    """A model that was stored before it could have ghosts has none."""
    if isinstance(stored, dict) and isinstance(plan, Mapping):
        if isinstance(plan.get("ghosts"), bool) and "priors" in plan:
            stored.setdefault("ghosts", False)
        for key in stored.keys() & plan.keys():
            _state_no_ghosts(stored[key], plan[key])


def _cause(families: set[str]) -> str:
    return (
        f"The release that stored it gave each level of {listed(sorted(families))} a default prior "
        "of its own, and together those bias the estimates, N above all."
    )


def reconcile(stored: dict[str, Any], plan: Mapping[str, Any]) -> str | None:
    """Fills in what an older plan lacks, and says why it cannot be carried on, if it cannot."""
    now = {(scenario, name): each for scenario, name, each in _estimators(plan)}
    changed: set[str] = set()
    stored.setdefault(SLOPES, plan[SLOPES])
    if OPTIONS not in stored:
        stored[OPTIONS] = plan[OPTIONS]
        for each in (*stored["scenarios"].values(), *(each for *_, each in _estimators(stored))):
            each["model"] = current_options(each["model"])
    if DEFAULTS not in stored:
        stored[DEFAULTS] = plan[DEFAULTS]
        for scenario, name, estimator in _estimators(stored):
            if current := now.get((scenario, name)):
                _restate(estimator["model"], current["model"])
                old, new = stored["scenarios"][scenario], plan["scenarios"][scenario]
                _restate(old["model"], new["model"])
    for scenario, name, estimator in _estimators(stored):
        if POOLED not in estimator and (current := now.get((scenario, name))):
            changed.update(estimator.setdefault(POOLED, current[POOLED]))
            # Before sessions, spelling out density="~1" made no difference and left no record.
            arms = stored["scenarios"][scenario], plan["scenarios"][scenario]
            for old, new in ((estimator, current), arms):
                if new["model"].get("density") == "~1" and not old["model"].get("density"):
                    old["model"]["density"] = "~1"
    _state_no_ghosts(stored, plan)
    return _cause(changed) if changed else None


def outdated_warnings(plan: Mapping[str, Any], estimates: pl.DataFrame) -> list[str]:
    """A store holds no data, so the factors are known by the parameters that were estimated."""
    changed: set[str] = set()
    for scenario, name, estimator in _estimators(plan):
        if POOLED in estimator:
            continue
        options = estimator["model"]
        formulas = {name for name, value in options.items() if str(value).lstrip().startswith("~")}
        given = options["priors"]
        names = {*estimates.filter(scenario=scenario, estimator=name)["parameter"]}
        levels = Counter(Label.typed(each).family for each in names - {*given})
        changed.update(
            family
            for family in formulas - {*given, "density"}
            if levels[family] >= FEWEST_POOLED and f"{family}[{INTERCEPT}]" not in names
        )
    return [f"This study should be run again. {_cause(changed)}"] if changed else []
