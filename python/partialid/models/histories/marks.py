"""Which marks a record shows, given that the animal was detected: ``delta`` and ``alpha``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...priors import Beta, Dirichlet
from ..labels import Label
from ..parameters import PROBABILITY, Parameters
from .layout import Layout

_ONE_MARK, _LEFT_OF_ONE = "delta_1 + delta_2", "delta_1 / (delta_1 + delta_2)"


class MarkTypes:
    def __init__(self, parameters: Parameters, layout: Layout, *, by_type: bool) -> None:
        data_type, histories = layout.data_type, len(layout.firsts)
        self.data_type, self.by_type = data_type, by_type
        self._delta: str | dict[str, int] = "single"
        self._alpha: str | dict[str, int] = "always" if data_type == "always" else "never"
        self.names = [] if data_type == "single" else ["delta_1", "delta_2"]

        def probability(name: str, default: Beta, start: float) -> int:
            # Only the matching tells how often both marks are seen, so that chance may reach to
            # zero however many histories there are. Its sd falls with their square root.
            straightness = min(0.6 * histories**0.5, 30) if name in (_ONE_MARK, "delta") else None
            return parameters.scalar(
                Label(name), PROBABILITY, default, start, straightness=straightness
            )

        if self.names and by_type:
            # A Dirichlet is two independent betas, which the data also inform independently.
            left, right, both = parameters.prior(["delta"], Dirichlet(), Dirichlet).for_shares(3)
            self._delta = {"by_type": len(parameters.units)}
            one, side = Beta(left + right, both), Beta(left, right)
            for name, prior, start in ((_ONE_MARK, one, 0.8), (_LEFT_OF_ONE, side, 0.5)):
                parameters.believe_share("delta", name, prior, probability(name, prior, start))
                del parameters.priors[name]
        elif self.names:
            self._delta = {"equal": probability("delta", Beta(1, 1), 0.8)}
        if data_type == "sometimes":
            self._alpha = {"sometimes": probability("alpha", Beta(1, 1), 0.5)}
            self.names.append("alpha")

    def report(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters, from the engine's."""
        if self.names:
            one = columns[_ONE_MARK if self.by_type else "delta"]
            left = columns.get(_LEFT_OF_ONE, 0.5)
            columns = {**columns, "delta_1": one * left, "delta_2": one * (1 - left)}
        return {name: columns[name] for name in self.names}

    def unreport(self, reported: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of ``report``."""
        columns = {name: reported[name] for name in self.names}
        if columns:
            one = reported["delta_1"] + reported["delta_2"]
            columns |= {"delta": one, _ONE_MARK: one, _LEFT_OF_ONE: reported["delta_1"] / one}
        return columns

    def chances(self, reported: Mapping[str, float]) -> Floats:
        """The chances of the codes 1 to 4."""
        left, right = reported.get("delta_1", 1.0), reported.get("delta_2", 0.0)
        both = max(1 - left - right, 0.0)
        alpha = reported.get("alpha", float(self.data_type == "always"))
        return np.array([left, right, both * (1 - alpha), both * alpha])

    def encode(self) -> dict[str, Any]:
        return {"delta": self._delta, "alpha": self._alpha}
