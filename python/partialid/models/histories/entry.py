"""When simulated animals are first caught: the shares of the cohorts, for all or by group."""

from collections.abc import Mapping

import numpy as np

from ...data.arrays import Floats, Ints
from ...errors import ModelError
from .bound import BoundHistories
from .simulate import draw_each


class Entry:
    """``entry[3]`` is the share of occasion 3, and ``entry[F,3]`` its share within group F."""

    def __init__(self, bound: BoundHistories) -> None:
        self._layout = layout = bound.layout
        self._sampled = layout.sampled_by_class()
        #: The group of each class. Animals that copy those of the design have no shares.
        self._groups = [] if bound.is_by_animal else layout.class_labels(layout.grouping)

    def _names(self, group: str) -> list[str]:
        prefix = f"{group}," if group else ""
        return [f"entry[{prefix}{k + 1}]" for k in range(self._layout.occasions)]

    def names(self) -> list[str]:
        groups = dict.fromkeys(["", *self._groups]) if self._groups else {}
        return [name for group in groups for name in self._names(group)]

    def _named(self, weights: Floats) -> dict[str, float]:
        """From weights by class and occasion."""
        shares = weights / weights.sum(axis=1, keepdims=True)
        named: dict[str, float] = {}
        for group, own in zip(self._groups, shares.tolist(), strict=False):
            named.update(zip(self._names(group), own, strict=True))
        return named

    def from_prior(self, rng: np.random.Generator) -> dict[str, float]:
        return self._named(rng.standard_exponential(self._sampled.shape) * self._sampled)

    def observed(self) -> dict[str, float]:
        layout = self._layout
        members = layout.allowed(layout.grouping).T
        sizes = [np.bincount(layout.firsts[own], minlength=layout.occasions) for own in members]
        return self._named(np.array(sizes) + 1e-9 * self._sampled)

    def _shares(self, given: Mapping[str, float], member: int) -> Floats:
        """Equal shares unless some are given; occasions left out then have none."""
        sampled = self._sampled[member]
        for names in map(self._names, (self._groups[member], "")):
            if any(name in given for name in names):
                shares = np.array([given.get(name, 0.0) for name in names])
                if not ((shares >= 0).all() and abs(shares @ sampled - 1) < 1e-6):
                    raise ModelError(
                        "Give entry as shares of sampled occasions that sum to 1, such as "
                        "entry={1: 0.6, 2: 0.4}."
                    )
                return np.asarray(shares * sampled)
        return np.asarray(sampled, dtype=float)

    def draw(self, given: Mapping[str, float], classes: Ints, rng: np.random.Generator) -> Ints:
        """The first occasion of each animal, from 0."""
        shares = np.array([self._shares(given, member) for member in range(len(self._groups))])
        return draw_each(shares[classes], rng)
