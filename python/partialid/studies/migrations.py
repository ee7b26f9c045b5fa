"""Studies that the first release stored, in which every level of a factor had its own prior."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ..models.base import MODELS
from ..models.formula import INTERCEPT
from ..models.parameters import FEWEST_POOLED, split_name
from ..wording import listed

#: The key of an estimator's families whose levels share a prior. The first release had none.
POOLED = "pooled levels"


def _estimators(plan: Mapping[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for scenario, arm in plan["scenarios"].items():
        for name, estimator in arm["estimators"].items():
            yield scenario, name, estimator


def _cause(families: set[str]) -> str:
    return (
        f"The release that stored it gave each level of {listed(sorted(families))} a default prior "
        "of its own, and together those bias the estimates, N above all."
    )


def reconcile(stored: dict[str, Any], plan: Mapping[str, Any]) -> str | None:
    """Fills in what an older plan lacks, and says why it cannot be carried on, if it cannot."""
    now = {(scenario, name): each for scenario, name, each in _estimators(plan)}
    changed: set[str] = set()
    for scenario, name, estimator in _estimators(stored):
        if POOLED not in estimator and (current := now.get((scenario, name))):
            changed.update(estimator.setdefault(POOLED, current[POOLED]))
            # Before sessions, spelling out density="~1" made no difference and left no record.
            arms = stored["scenarios"][scenario], plan["scenarios"][scenario]
            for old, new in ((estimator, current), arms):
                if "pooled" in new["model"]:
                    old["model"]["pooled"] = new["model"]["pooled"]
    return _cause(changed) if changed else None


def outdated_warnings(plan: Mapping[str, Any], estimates: pl.DataFrame) -> list[str]:
    """A store holds no data, so the factors are known by the parameters that were estimated."""
    changed: set[str] = set()
    for scenario, name, estimator in _estimators(plan):
        options = estimator["model"]
        model = MODELS.get(options.get("model"))
        if POOLED in estimator or model is None:
            continue
        given = options["priors"]
        names = {*estimates.filter(scenario=scenario, estimator=name)["parameter"]}
        levels = Counter(split_name(each)[0] for each in names - {*given})
        changed.update(
            family
            for family in {*model.formula_fields} - {*given, "density"}
            if levels[family] >= FEWEST_POOLED and f"{family}[{INTERCEPT}]" not in names
        )
    return [f"This study should be run again. {_cause(changed)}"] if changed else []
