"""What the collars and the records each say of sigma by themselves."""

import numpy as np
import polars as pl

from ...data.arrays import Floats
from ...errors import Concern
from ...wording import figure
from ..labels import Label
from ..posterior import as_columns
from .bound import BoundModel
from .collars import Collar
from .optional_terms import INDIVIDUAL, SIGMA_SD

#: Collars and records disagree if their sigmas are this many standard deviations apart.
_FAR = 2.8
_DRAWS = 4000


def _by_sigma(bound: BoundModel) -> dict[int, tuple[str, list[Collar]]]:
    """For each row of sigma's predictor that collars of known class inform: a name, and those."""
    classes, found = bound.classes, dict[int, tuple[str, list[Collar]]]()
    formula = bound.model.formula("sigma").without_group(INDIVIDUAL)
    by_session = bool({*formula.variables, *formula.groups} - {*classes.levels})
    for part in bound.sessions:
        rows = part.sigma_by_group.index
        for collar in part.collars:
            groups = [g for c, g in enumerate(classes.groups) if collar.classes >> c & 1]
            if len({*rows[groups]}) == 1 and collar.spread > 0:
                own = classes.group_labels[groups[0]] if len({*rows}) > 1 else ""
                label = Label("sigma", session=part.name if by_session else "", animal_class=own)
                found.setdefault(int(rows[groups[0]]), (label.name, []))[1].append(collar)
    return found


def _common_sigma(collars: list[Collar], rng: np.random.Generator) -> Floats:
    """Under a flat prior on sigma, the fixes' spread over 2 sigma² follows a gamma law."""
    shape = sum(collar.count - 1 for collar in collars) - 0.5
    spread = sum(collar.spread for collar in collars)
    return np.sqrt(spread / 2 / rng.gamma(shape, size=_DRAWS))


def sigma_sources(
    bound: BoundModel, whole: pl.DataFrame, without_fixes: pl.DataFrame | None
) -> tuple[pl.DataFrame, list[str]]:
    """Sigma from each source alone, and warnings where they disagree.

    ``whole`` holds the fit's draws, and ``without_fixes`` those of a fit to the records alone, if
    they allow one.
    """
    rng, rows, warnings = np.random.default_rng(0), [], list[str]()
    values = None if without_fixes is None else bound.values(as_columns(without_fixes))
    for row, (name, collars) in _by_sigma(bound).items():
        if bound.optional.sigma_sd is None:
            sources = {"collars": _common_sigma(collars, rng)}
        else:
            # The collared animals are a sample of the animals' own sigmas.
            own = np.log([_common_sigma([collar], rng) for collar in collars]).mean(axis=0)
            error = rng.choice(whole[SIGMA_SD.name].to_numpy(), _DRAWS) / len(collars) ** 0.5
            sources = {"collars": np.exp(rng.normal(own, error))}
        if values is not None:
            one = bound.sessions[0].sigma.rows(np.array([row]))
            sources["records"] = np.array([one.evaluate(each)[0] for each in values])
        for source, draws in sources.items():
            rows.append((name, source, *np.quantile(draws, [0.5, 0.025, 0.975]).tolist()))
        logs = [np.log(draws) for draws in sources.values()]
        if abs(logs[0].mean() - logs[-1].mean()) > _FAR * np.hypot(logs[0].std(), logs[-1].std()):
            medians = (float(np.median(draws)) for draws in sources.values())
            amounts = [f"{figure(median)} {bound.survey.units}" for median in medians]
            wording = (
                f"The collars and the records disagree about {{}}: the fixes put it at "
                f"{amounts[0]} and the records at {amounts[1]}. The estimates lean to the fixes. "
                "Check that those are of the survey's season and of typical animals, and far "
                "enough apart in time; or fit without them."
            )
            warnings.append(Concern.about(name, wording))
    schema = {"parameter": pl.String, "source": pl.String}
    numbers = dict.fromkeys(("median", "lower", "upper"), pl.Float64)
    return pl.DataFrame(rows, {**schema, **numbers}, orient="row"), warnings
