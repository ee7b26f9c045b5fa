"""What a sampler leaves behind: plain tables and arrays."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import merged
from .labels import Index
from .matches import Matches
from .parameters import LINK_UNITS
from .soundness import sampler_warnings


@dataclass(frozen=True, kw_only=True)
class Posterior:
    #: ``chain``, ``draw`` and a column per reported parameter.
    draws: pl.DataFrame
    #: The unit of each parameter, or an empty string.
    units: Mapping[str, str]
    #: The family, session, class and term of each.
    index: Index = field(default_factory=Index)
    #: The prior that was in force for each parameter, in words and with its unit.
    priors: Mapping[str, str]
    #: Matching models have ``matches`` (left, right, probability, mcse) and ``unmatched``
    #: (individual, side, probability).
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    #: ``states`` lists the rows of ``draws`` whose latent state is kept. For each of them,
    #: ``partners`` gives every left history's place among the right histories, or -1.
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    #: What the sampler decided for itself, as JSON values.
    sampler: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: Those that repeat, as a ``Concern`` can for many parameters, are merged.
    warnings: tuple[str, ...] = ()
    #: The errors and warnings that the user accepted, as sentences.
    accepted: tuple[str, ...] = ()
    #: The names in ``priors`` that the user chose. ``Model.fit`` fills them in.
    chosen_priors: tuple[str, ...] = ()
    #: In a fit that an earlier release saved, the families whose default prior has since changed.
    outdated_priors: tuple[str, ...] = ()
    #: Those of them whose prior biased the estimates, so that the fit should be made again.
    biased_priors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", merged(self.warnings))

    @property
    def coefficients(self) -> set[str]:
        """The parameters on a link scale, whose meaning depends on the rest of their formula."""
        return {name for name, unit in self.units.items() if unit in LINK_UNITS.values()}

    @property
    def effects(self) -> pl.DataFrame:
        """The ``parameter``, ``term`` and ``level`` of each random effect; perhaps none."""
        labels = {name: self.index[name] for name in self.index.of("effect")}
        rows = [(name, label.term, label.level) for name, label in labels.items()]
        schema = dict.fromkeys(("parameter", "term", "level"), pl.String)
        return pl.DataFrame(rows, schema, orient="row")


def as_columns(draws: pl.DataFrame) -> dict[str, NDArray[Any]]:
    return {column.name: column.to_numpy() for column in draws}


def draws_frame(columns: Mapping[str, NDArray[Any]]) -> pl.DataFrame:
    """The table of draws, from arrays indexed by chain and draw."""
    index = np.indices(next(iter(columns.values())).shape, dtype=np.int64).reshape(2, -1)
    flat = {name: column.ravel() for name, column in columns.items()}
    return pl.DataFrame({"chain": index[0], "draw": index[1], **flat})


def with_matches(
    posterior: Posterior,
    output: Mapping[str, Any],
    ids: Sequence[str],
    sides: Sequence[str],
    sessions: Sequence[str] | None = None,
) -> Posterior:
    """Adds what the matching sampler found. The histories are in the engine's order."""
    matches, report = Matches.of(output), json.loads(output["report"])
    of_matches = matches.warnings(ids)
    return replace(
        posterior,
        tables=matches.tables(ids, sides, sessions),
        arrays={"states": output["states"].astype(np.int64), "partners": output["partners"]},
        sampler={**report, "rough_matches": bool(of_matches), **posterior.sampler},
        notes=(*posterior.notes, *matches.notes()),
        warnings=(*posterior.warnings, *of_matches, *sampler_warnings(report)),
    )
