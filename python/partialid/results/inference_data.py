"""A fit's draws as an ArviZ object."""

from typing import Any

from ..errors import PartialIdError
from .fitted import Fitted
from .summary import by_chain


def to_arviz(fit: Fitted) -> Any:
    try:
        import arviz
    except ImportError:
        raise PartialIdError(
            'to_arviz needs ArviZ. In the partialid folder, run: pip install ".[arviz]"'
        ) from None
    # A DataTree takes a slash for a path, and levels and formulas can hold one.
    names = {name: name.replace("/", "∕") for name in fit.posterior.units}
    columns = {names[name]: x.copy() for name, x in by_chain(fit.posterior.draws).items()}
    if arviz.__version__.startswith("0."):
        result = arviz.from_dict(posterior=columns)
    else:
        result = arviz.from_dict({"posterior": columns})
    result.posterior.attrs.update(
        inference_library="partialid",
        inference_library_version=fit.versions.get("partialid", ""),
        model=fit.model.label,
        seed=str(fit.seed),
    )
    for name, unit in fit.posterior.units.items():
        result.posterior[names[name]].attrs["units"] = unit
    return result
