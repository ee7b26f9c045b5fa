"""Brings the manifest of a fit that an earlier release saved up to date."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ..errors import ModelError, PartialIdError
from ..models.base import MODELS, Model
from ..models.formula import INTERCEPT, Formula
from ..models.migrations import with_old_defaults
from ..models.parameters import split_name
from ..models.spatial.stack import sessions_of
from ..priors import Prior
from ..survey import Survey
from ..wording import listed

#: How the warning begins that a fit's default priors biased it.
REFIT = "This fit should be refitted."


def upgrade(manifest: dict[str, Any]) -> None:
    if "chosen_priors" not in manifest:
        _record_chosen_priors(manifest)
        _keep_intercepts(manifest)
    if manifest["version"] < 3:
        manifest |= {"accepted": [], "input_marks": []}


def _pooled_since_version_1(manifest: dict[str, Any], model: Model, data: Any) -> None:
    """In version 1 no levels shared a prior. The fit keeps its draws and its record of priors."""
    manifest["outdated_priors"] = []
    with suppress(ModelError):
        manifest["outdated_priors"] = model.bind(data, manifest["seed"]).parameters.pooled
    if families := manifest["outdated_priors"]:
        manifest["warnings"].append(
            f"{REFIT} The release that made it gave each level of {listed(families)} a default "
            "prior of its own, and together those bias the estimates, N above all. Fit the same "
            "model again: the levels now share one prior."
        )


def as_fitted(manifest: dict[str, Any], data: Any) -> tuple[Model, Any]:
    """The model that was fitted, whatever the defaults have become, and its data."""
    model = Model.from_dict(manifest["model"])
    if manifest["version"] >= 3:
        return model, data
    model, lost = with_old_defaults(model, data)
    if manifest["version"] == 1:
        _pooled_since_version_1(manifest, model, data)
    manifest["outdated_priors"] = list(dict.fromkeys([*manifest["outdated_priors"], *lost]))
    # What stops a fit today was only warned of then, and the fit holds that warning.
    if isinstance(data, Survey) and not (report := data.check()).ok:
        data = data._accepting([p.code for p in report if p.level == "error"])
    return model, data


def given_fingerprint(manifest: dict[str, Any], model: Model, data: Any) -> str | None:
    """A file without it may hold an automatic buffer that the model widened, which is undone."""
    if "given_fingerprint" in manifest:
        return str(manifest["given_fingerprint"] or "") or None
    if manifest["model"].get("decay", "gaussian") != "gaussian":
        with suppress(PartialIdError):
            space = next(iter(sessions_of(data).values())).state_space
            given = data.with_state_space(buffer_shape=space.shape)
            widened = model.with_own_buffer(given)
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
        if name in given or prior.startswith(starts.get(split_name(name)[0], ()))
    ]
    if maximum := manifest["model"].get("max_abundance"):
        priors["N"] += f", up to {maximum:,}"
        manifest["chosen_priors"].append("N")


def _keep_intercepts(manifest: dict[str, Any]) -> None:
    """A ``- 1`` in brackets once left the intercept in. The formula must say what was fitted."""
    options = manifest["model"]
    for name in MODELS[options["model"]].formula_fields:
        formula = Formula(name, options.get(name, "~1"))
        if f"{name}[{INTERCEPT}]" in manifest["units"] and not formula.has_intercept:
            options[name] = formula.plus("1")
