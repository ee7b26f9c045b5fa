"""Simulates a survey one session at a time, for any spatial model."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from ...errors import ModelError
from ...survey import Survey
from ...wording import suggest
from ..parameters import Floats
from ..simulation import Simulation, Truth
from .names import in_session
from .structure import Structure

#: Simulates one session from its ``N`` and every parameter.
Simulator = Callable[[Structure, Mapping[str, float]], Simulation[Survey]]


def session_size(
    part: Structure,
    given: Mapping[str, float],
    values: Floats,
    marked: int,
    rng: np.random.Generator,
) -> float:
    name = in_session("N", part.session)
    if (size := given.get(name, given.get("N"))) is not None:
        return size
    if part.density.log_mean is None:
        raise ModelError(f"Give a value for {name}, or one N for every session.")
    return marked + int(rng.poisson(min(part.density.expected(values), 1e9)))


def simulate_sessions(
    structure: Structure,
    given: Mapping[str, float],
    rng: np.random.Generator,
    simulate: Simulator,
    marked: int = 0,
) -> Simulation[Survey]:
    """Random effects are drawn once for all sessions. Each has ``marked`` animals on a roster."""
    if structure.model.ties_sigma_of_sexes and "sigma" in given:
        of_sexes = [name for name in structure.parameters.units if name.startswith("sigma[")]
        given = dict.fromkeys(of_sexes, given["sigma"]) | dict(given)
        del given["sigma"]
    if not structure.survey.sessions:
        return simulate(structure, given)
    parameters = structure.parameters
    valid = ["N", *(in_session("N", part.session) for part in structure.parts), *parameters.units]
    for name in given:
        if name not in valid:
            raise ModelError(f"This model has no {name} on this design. {suggest(name, valid)}")
    values = parameters.values(given, rng)
    shared = {name: float(value) for name, value in parameters.report(values).items()}
    common = shared | structure.model._derived(shared)
    surveys, own, animals, matches = {}, dict[str, float](), [], []
    for part in structure.parts:
        session = str(part.session)
        size = session_size(part, given, values, marked, rng)
        surveys[session], truth = simulate(part, {**shared, "N": size})
        counts = {name: x for name, x in truth.parameters.items() if name not in common}
        own |= {in_session(name, session): x for name, x in counts.items()}
        animals.append(truth.animals.with_columns(session=pl.lit(session)))
        matches.append(truth.matches.with_columns(session=pl.lit(session)))
    frames = (pl.concat(each, how="vertical_relaxed") for each in (animals, matches))
    return Simulation(structure.survey.with_sessions(surveys), Truth(own | common, *frames))
