"""The fits that a user hands in to be weighed: their names, their data and their warnings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import ModelError
from ..models.base import Model
from ..results.fitted import Fitted


def _named(given: object, kind: type[Fitted | Model], caller: str, remedy: str) -> dict[str, Any]:
    noun = "fit" if kind is Fitted else "model"
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(
            f"{caller} needs a list or dict of {noun}s, as in {caller}([{noun}1, {noun}2])."
        )
    each = list(given.values() if isinstance(given, Mapping) else given)
    for item in each:
        if not isinstance(item, kind):
            raise ModelError(f"{caller} needs {noun}s, not {type(item).__name__}. {remedy}")
    if isinstance(given, Mapping):
        names = [str(key) for key in given]
    else:
        names = [(item.model if kind is Fitted else item).label for item in each]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ModelError(
            f"Two of the {noun}s are called {repeated[0]}. Leave one out, or name them in a dict."
        )
    return dict(zip(names, each, strict=True))


def named_fits(
    fits: object, caller: str, remedy: str = "Call model.fit(data) first."
) -> dict[str, Fitted]:
    """From a dict, or from a list under their models' labels."""
    return _named(fits, Fitted, caller, remedy)


def named_models(models: object, caller: str) -> dict[str, Model]:
    return _named(models, Model, caller, "With fits, leave the data out.")


def require_same_data(fits: Mapping[str, Fitted]) -> None:
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if fit._fingerprints.isdisjoint(first._fingerprints):
            raise ModelError(
                f"{first_name} and {name} were fitted to different data, so they cannot be "
                "compared. Fit every model to the same histories, or to the same survey with the "
                "same state space."
            )


def inherited_warnings(fits: Mapping[str, Fitted], weights: Sequence[float]) -> list[str]:
    doubtful = [
        name
        for (name, fit), weight in zip(fits.items(), weights, strict=True)
        if fit.warnings and (fit.partial or weight > 0.01)
    ]
    if not doubtful:
        return []
    return [f"The averages inherit the warnings of these fits: {', '.join(doubtful)}."]
