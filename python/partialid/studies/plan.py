"""Everything that decides a study's results: what is simulated, what is fitted, and the seeds."""

import copy
import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .. import _engine
from ..errors import ModelError
from ..models.base import Model
from ..models.migrations import with_old_defaults, with_old_slopes
from ..models.run import Run
from ..models.simulation import Simulation
from ..survey.display import Described
from .migrations import DEFAULTS, OPTIONS, POOLED, SLOPES
from .scenario import Estimator, Scenario, require_model

#: The truth is ranked among this many draws, so a rank has one more possible value.
RANKED_DRAWS = 99


def seed_for(seed: int, *names: object) -> int:
    """A seed that depends on nothing but the study's seed and the names of a piece of work."""
    digest = hashlib.blake2b(json.dumps([seed, *names]).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


@dataclass(frozen=True)
class Arm:
    """One scenario with its estimators: all that a worker needs for a replicate."""

    name: str
    scenario: Scenario
    estimators: Mapping[str, Estimator]
    run: Run
    level: float

    def simulate(self, replicate: int) -> Simulation[Any]:
        return self.scenario.simulate(seed_for(self.run.seed, self.name, replicate))

    def identity(self) -> dict[str, Any]:
        """Simulates the first replicate, so a bad scenario fails before any work is sent out.

        A function cannot be compared, so ``prepare`` is known by its name and by what it does to
        that replicate.
        """
        first = self.simulate(0)
        estimators = {}
        for name, estimator in self.estimators.items():
            data, prepare = estimator._data(first), estimator.prepare
            if data is not None and not hasattr(data, "fingerprint"):
                raise ModelError(
                    f"prepare of {name!r} must return a Survey, Histories or None, "
                    f"not {type(data).__name__}."
                )
            estimators[name] = {
                "model": estimator.model.to_dict(),
                "prepare": getattr(prepare, "__name__", type(prepare).__name__),
                "first data set": None if data is None else data.fingerprint(),
                POOLED: _pooled(estimator.model, data),
            }
        return {**self.scenario._identity(), "estimators": estimators}


def as_begun(arm: Arm) -> tuple[Arm, list[str]]:
    """The arm with the old defaults stated; and the parameters whose old prior cannot be."""
    scenario, lost = copy.copy(arm.scenario), list[str]()
    scenario.model = with_old_defaults(scenario.model, scenario.design)[0]
    first, estimators = replace(arm, scenario=scenario).simulate(0), {}
    for name, estimator in arm.estimators.items():
        model, changed = with_old_defaults(estimator.model, estimator._data(first))
        estimators[name] = replace(estimator, model=model)
        lost += changed
    return replace(arm, scenario=scenario, estimators=estimators), lost


def with_slopes_as_begun(arm: Arm) -> Arm:
    """For a study that was stored when the prior of a slope depended on the whole mask."""
    first, estimators = arm.simulate(0), {}
    for name, own in arm.estimators.items():
        estimators[name] = replace(own, model=with_old_slopes(own.model, own._data(first)))
    return replace(arm, estimators=estimators)


def _pooled(model: Model, data: object) -> list[str]:
    if isinstance(data, Described):
        with suppress(ModelError):
            return model.bind(data, 0).parameters.pooled
    return []


def make_arms(scenarios: object, estimators: object, run: Run, level: object) -> list[Arm]:
    if run.chains * run.draws < RANKED_DRAWS or run.draws < 10:
        raise ModelError(
            f"A study needs at least 10 draws a chain and {RANKED_DRAWS} in all. Raise draws."
        )
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ModelError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    shared = None if estimators is None else _estimators(estimators)
    return [
        Arm(name, scenario, shared or _estimators(scenario.model), run, float(level))
        for name, scenario in _scenarios(scenarios).items()
    ]


def identity(arms: Sequence[Arm]) -> dict[str, Any]:
    """The plan as JSON values. Replicates of studies with the same identity can be pooled."""
    run, level = arms[0].run, arms[0].level
    plan: dict[str, Any] = {"partialid version": _engine.VERSION, DEFAULTS: 2, OPTIONS: 2}
    plan[SLOPES] = 2
    plan |= {"seed": run.seed, "chains": run.chains, "draws": run.draws, "level": level}
    plan["scenarios"] = {arm.name: arm.identity() for arm in arms}
    return dict(json.loads(json.dumps(plan, default=_plain)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return value.to_dict(as_series=False) if hasattr(value, "to_dicts") else repr(value)


def _named(role: str, items: Mapping[Any, Any]) -> dict[str, Any]:
    if not items:
        raise ModelError(f"A study needs at least one {role}.")
    named = {str(name): item for name, item in items.items()}
    if len(named) < len(items):
        raise ModelError(f"Two {role}s have the same name when written as text. Rename one.")
    return named


def _scenarios(given: object) -> dict[str, Scenario]:
    if isinstance(given, Scenario):
        return {"scenario": given}
    if not isinstance(given, Mapping) or not all(isinstance(s, Scenario) for s in given.values()):
        raise ModelError(
            "scenarios must be a Scenario, or a dict of them by name, as in "
            "{'sparse': Scenario(TwoFlank(), design, N=20, ...)}."
        )
    return _named("scenario", given)


def _estimators(given: object) -> dict[str, Estimator]:
    def wrap(item: object) -> Estimator:
        if isinstance(item, Estimator):
            return item
        return Estimator(require_model(item, "An estimator"))

    if isinstance(given, Mapping):
        return {name: wrap(item) for name, item in _named("estimator", given).items()}
    listed = [wrap(item) for item in (given if isinstance(given, list | tuple) else [given])]
    models = [estimator.model for estimator in listed]
    for labels in ([type(m).__name__ for m in models], [m.label for m in models]):
        if len(set(labels)) == len(listed):
            return _named("estimator", dict(zip(labels, listed, strict=True)))
    raise ModelError("Two estimators have the same model. Give them in a dict, by name.")
