"""Brings a fit that an earlier release saved up to date."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..errors import ModelError, PartialIdError
from ..models.base import Model
from ..models.formula import INTERCEPT, Formula
from ..models.labels import Index, Label
from ..models.migrations import current_options, with_old_defaults, with_old_slopes
from ..models.parameters import LINK_UNITS
from ..models.parameters.linear import level_label
from ..models.posterior import Posterior
from ..models.spatial.buffer import with_first_buffer
from ..models.spatial.density import DENSITY_UNIT
from ..models.spatial.model import SpatialModel
from ..priors import Prior
from ..wording import listed

#: How the warning begins that a fit's default priors biased it.
_REFIT = "This fit should be refitted."


def refit_warning(families: Sequence[str]) -> str:
    return (
        f"{_REFIT} The release that made it gave each level of {listed(families)} a default "
        "prior of its own, and together those bias the estimates, N above all. Fit the same "
        "model again: the levels now share one prior."
    )


def upgrade(manifest: dict[str, Any], model: type[Model]) -> None:
    if "chosen_priors" not in manifest:
        _record_chosen_priors(manifest)
        _keep_intercepts(manifest, model)
    if manifest["version"] < 3:
        manifest |= {"accepted": [], "input_marks": []}
    if manifest["version"] < 4:
        is_biased = any(text.startswith(_REFIT) for text in manifest["warnings"])
        manifest["biased_priors"] = manifest["outdated_priors"] if is_biased else []
        manifest |= {"model": current_options(manifest["model"]), "index": []}


def _pooled_since_version_1(manifest: dict[str, Any], model: Model, data: Any) -> None:
    """In version 1 no levels shared a prior. The fit keeps its draws and its record of priors."""
    manifest["outdated_priors"] = []
    with suppress(ModelError):
        manifest["outdated_priors"] = model.bind(data, manifest["seed"]).parameters.pooled
    if families := manifest["outdated_priors"]:
        manifest["biased_priors"] = families
        manifest["warnings"].append(refit_warning(families))


def as_fitted(manifest: dict[str, Any], model: Model, data: Any) -> tuple[Model, Any]:
    """The model that was fitted, whatever the defaults have become, and its data."""
    # What stops a fit today did not stop this one, whose maps and report need its data.
    if not (report := data.check()).ok:
        data = data._accepting([p.code for p in report if p.level == "error"])
    if manifest["version"] < 4:
        model = with_old_slopes(model, data)
    if manifest["version"] >= 3:
        return model, data
    model, lost = with_old_defaults(model, data)
    if manifest["version"] == 1:
        _pooled_since_version_1(manifest, model, data)
    manifest["outdated_priors"] = list(dict.fromkeys([*manifest["outdated_priors"], *lost]))
    return model, data


def given_fingerprint(manifest: dict[str, Any], model: Model, data: Any) -> str | None:
    """A file without it may hold an automatic buffer that the model widened, which is undone."""
    if "given_fingerprint" in manifest:
        return str(manifest["given_fingerprint"] or "") or None
    if isinstance(model, SpatialModel) and model.decay != "gaussian":
        with suppress(PartialIdError):
            given = data.with_state_space(buffer_shape=data.parts[0].space.shape)
            widened = with_first_buffer(model, given)
            if data.automatic_buffer or widened.fingerprint() == data.fingerprint():
                return str(given.fingerprint())
    return None


def _record_chosen_priors(manifest: dict[str, Any]) -> None:
    given, priors = manifest["model"].get("priors", {}), manifest["priors"]
    # A family's prior may have been cut to the parameter's range, which leaves its start alone.
    starts = {key: str(Prior.from_dict(prior))[:-1] for key, prior in given.items()}
    manifest["chosen_priors"] = [
        name
        for name, prior in priors.items()
        if name in given or prior.startswith(starts.get(Label.typed(name).family, ()))
    ]
    if maximum := manifest["model"].get("max_abundance"):
        priors["N"] += f", up to {maximum:,}"
        manifest["chosen_priors"].append("N")


def _keep_intercepts(manifest: dict[str, Any], model: type[Model]) -> None:
    """A ``- 1`` in brackets once left the intercept in. The formula must say what was fitted."""
    options = manifest["model"]
    for name in model.formula_fields:
        formula = Formula(name, options.get(name, "~1"))
        if f"{name}[{INTERCEPT}]" in manifest["units"] and not formula.has_intercept:
            options[name] = formula.plus("1")


def with_current_parts(posterior: Posterior, model: Model, data: Any) -> Posterior:
    """Up to version 3, a column was known only by its name, and some parts could be missing."""
    tables, arrays = dict(posterior.tables), dict(posterior.arrays)
    index = Index({name: _label(name, unit, model, data) for name, unit in posterior.units.items()})
    effects = tables.pop("effects", pl.DataFrame()).rows()
    index.enter(Label("effect", term=term, level=level) for _, term, level in effects)
    if "matches" in tables and "mcse" not in tables["matches"].columns:
        tables["matches"] = tables["matches"].with_columns(mcse=pl.lit(None, pl.Float64))
    if "centres" in arrays:
        # Without a column of classes there was one class, and without wear there were no marks.
        arrays["centres"] = np.pad(arrays["centres"], ((0, 0), (0, 5 - arrays["centres"].shape[1])))
        if "sizes" not in arrays:
            arrays["sizes"] = posterior.draws.select("N").to_numpy()[arrays["states"]]
    return replace(posterior, index=index, tables=tables, arrays=arrays)


def _label(name: str, unit: str, model: Model, data: Any) -> Label:
    label = Label.typed(name)
    family, detail = label.family, label.term
    if unit in ("animals", DENSITY_UNIT) or family == "share":
        names = data.sessions if model.is_spatial and family != "share" else ()
        owners = [own for own in names if f"{detail}:".startswith(f"{own}:")]
        session = max(owners, key=len, default="")
        animal_class = detail[len(session) + 1 :] if session else detail
        return Label(family, session=session, animal_class=animal_class)
    if model.is_spatial and family in model.formula_fields and unit not in LINK_UNITS.values():
        return level_label(family, detail, model.formula(family), data.traits)
    return label
