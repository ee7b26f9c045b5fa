"""The counts that sum up a survey, such as animals and recaptures: their means and covariances.

Each count is a sum over animals, so its moments are sums over the places where a centre may lie.
Given the centre, each kind of record has a number of its own. That number is replaced by three
values, zero and two others, which have its chance of zero, its mean and its variance.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..data.arrays import Floats, Ints
from ..models.spatial.bound import BoundSession
from ..models.spatial.samples.marks import MARK_SEEN, P_MARKING, THETA, THETA_UNMARKED
from ..models.spatial.samples.model import SampleModel
from .lattice import Lattice

_TINY = 1e-300
#: Pairs of samples count for less the further apart they are, on each of these scales of sigma.
_PAIR_SCALES = (0.5, 1.0, 2.0)
#: The pairs that show how samples cluster about animals.
_PAIRS = (("identified", "blank"), ("blank", "blank"))


@dataclass(frozen=True)
class Animals:
    """What decides the records of one group of animals."""

    sigma: float
    #: The model's rates, each with a row for each of the ``Effort``'s cells.
    rates: Sequence[Floats]
    #: The share that is marked, and the chance that other evidence completes an identity.
    marked: float
    known: float
    #: The chance that no other animal's range overlaps an animal's. Under random thinning its
    #: samples then form a cluster of their own, which tells more than any count of pairs can.
    isolated: float = 0.0


@dataclass(frozen=True)
class Effort:
    """The occasions of a station that are alike make one cell."""

    station: Ints
    occasions: Ints
    effort: Floats
    paired: Floats

    @staticmethod
    def with_rates(part: BoundSession, rates: Sequence[Floats]) -> tuple[Effort, list[Floats]]:
        """``rates`` are by station and occasion, and come back by cell."""
        design = part.design
        station = np.indices(design.effort.shape)[0]
        rows = np.stack([station, design.effort, design.paired_effort, *rates], axis=-1)
        cells, occasions = np.unique(rows[design.effort > 0], axis=0, return_counts=True)
        effort, paired, *own = cells.T[1:, :, None]
        return Effort(cells[:, 0].astype(np.intp), occasions[:, None], effort, paired), own


@dataclass(frozen=True)
class Records:
    """One kind of record of an animal. The first three fields are by point."""

    seen: Floats
    mean: Floats
    variance: Floats
    #: The mean by cell and nearby point.
    by_cell: Floats

    def values(self) -> tuple[Floats, Floats]:
        """The three values that stand for the number, and their chances."""
        seen = np.maximum(self.seen, _TINY)
        mean = self.mean / seen
        sd = np.sqrt(np.maximum((self.variance + self.mean**2) / seen - mean**2, 0))
        chances = np.stack([1 - self.seen, self.seen / 2, self.seen / 2])
        return np.stack([0 * mean, mean - sd, mean + sd]), chances


@dataclass(frozen=True)
class Outcomes:
    """What may become of one kind of animal. Every array is by outcome and point."""

    chance: Floats
    counts: Mapping[str, Any]
    #: The variance of those counts that are not settled by the outcome.
    noise: Mapping[str, Any]
    #: Figures for the user, which play no part in the precision.
    shown: Mapping[str, Any]


def _outcomes(records: Mapping[str, Records]) -> tuple[Floats, dict[str, Floats], dict[str, Any]]:
    """Each outcome's chance; and by kind of record, its number and whether there is any."""
    picks = np.array(list(product(range(3), repeat=len(records)))).T
    chance, numbers, has = np.ones(()), {}, {}
    for (name, own), pick in zip(records.items(), picks, strict=True):
        values, chances = own.values()
        chance, numbers[name], has[name] = chance * chances[pick], values[pick], pick[:, None] > 0
    return chance, numbers, has


@dataclass(frozen=True, eq=False)
class Expectation:
    """The counts of one group of animals on one design, for each animal in the state space."""

    part: BoundSession
    effort: Effort
    lattice: Lattice
    #: The true sigma. It is the unit of the counts, which must not move with the ``Animals``.
    unit: float

    def _total(self, values: Any) -> Floats:
        return self.lattice.total(self.effort.station, values)

    def _chances(self, animals: Animals) -> dict[str, Floats]:
        effort = self.effort
        squared = (self.lattice.offsets**2).sum(axis=2) / animals.sigma**2
        g = np.exp(-self.part.decay.fall(squared))[effort.station]
        return self.part.model.chances(animals.rates, g, effort.effort, effort.paired)

    def _records(self, chance: Floats, hazard: Floats | None = None) -> Records:
        """Counts have no ``hazard`` but their mean. Otherwise an occasion has one at most."""
        mean = chance * self.effort.occasions
        total = self._total(mean)
        if hazard is None:
            return Records(-np.expm1(-total), total, total, mean)
        seen = -np.expm1(-self._total(hazard * self.effort.occasions))
        return Records(seen, total, self._total(mean * (1 - chance)), mean)

    def _spread(self, by_cell: Floats, recaptures: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of a history's sum of squares about its own middle."""
        station, total = self.effort.station, np.maximum(self._total(by_cell), _TINY)
        near = self.lattice.near[station]
        share = by_cell / total[near]
        x, y = np.moveaxis(self.lattice.offsets[station] / self.unit, 2, 0)
        x, y = x - self._total(share * x)[near], y - self._total(share * y)[near]
        xx, yy, xy = (self._total(share * each) for each in (x * x, y * y, x * y))
        of_squares = self._total(share * (x * x + y * y) ** 2) - (xx + yy) ** 2
        # The variance of a sample's sum of squares, at the size that a recaptured history has.
        size = np.maximum(total, 2.0)
        each = (of_squares * (size - 1) + 2 * (xx**2 + yy**2 + 2 * xy**2)) / size
        return recaptures * (xx + yy), recaptures * each

    def outcomes(self, animals: Animals) -> list[Outcomes]:
        if isinstance(self.part.model, SampleModel):
            return list(self._of_samples(animals))
        return list(self._of_sides(animals))

    # Records that have an identity, though perhaps of one side only

    def _sides(self, animals: Animals) -> dict[str, Records]:
        """B identifies an animal outright, and L and R go to separate catalogues."""
        chances, observation = self._chances(animals), self.part.model.observation
        if observation.sides_are_methods:
            first = is_of_first_method(self.part, self.effort)
            chances = {"L": chances[""] * first, "R": chances[""] * ~first}
        elif "" in chances:
            chances = {"B": chances[""]}
        records, left = {}, np.ones(())
        for side, chance in chances.items():
            hazard = None
            if not observation.is_count:
                hazard = -np.log1p(-np.minimum(chance / np.maximum(left, _TINY), 1 - 1e-12))
            if observation.one_record_per_visit:
                left = left - chance
            if chance.any():
                records[side] = self._records(chance, hazard)
        return records

    def _of_sides(self, animals: Animals) -> Iterator[Outcomes]:
        records = self._sides(animals)
        chance, numbers, has = _outcomes(records)
        seen, every = np.any(list(has.values()), axis=0), sum(numbers.values())
        anywhere: Any = sum(own.by_cell for own in records.values())
        unlisted = 1 - animals.marked
        for name, share, complete in (
            ("marked", animals.marked, seen),
            ("complete", unlisted * animals.known, seen),
            ("complete", unlisted * (1 - animals.known), has.get("B", seen & False)),
        ):
            if not share:
                continue
            histories = {name: (complete, every * complete, anywhere)}
            counts: dict[str, Any] = {f"{name} {side}": n * complete for side, n in numbers.items()}
            for side in sorted(records.keys() - {"B"}):
                counts[f"{side} records"] = own = numbers[side] * ~complete
                histories[side] = (has[side] & ~complete, own, records[side].by_cell)
            noise, recaptures = {}, 0
            for kind, (exists, number, by_cell) in histories.items():
                counts[kind], spread = exists, f"{kind} spread"
                counts[spread], noise[spread] = self._spread(by_cell, number - exists)
                recaptures += number - exists
            counts["roster"] = name == "marked"
            shown = {"animals": seen, "recaptures": recaptures}
            yield Outcomes(share * chance, counts, noise, shown)

    # Samples, of which some have no identity

    def _caught(self, animals: Animals) -> Floats:
        """By point, the chance that an animal is caught and marked."""
        marking = self.part.session.marking
        assert marking is not None
        traps = len(self.part.design.xy) + np.arange(len(marking.xy))
        squared = (self.lattice.offsets[traps] ** 2).sum(axis=2) / animals.sigma**2
        daily = animals.rates[P_MARKING].mean() * np.exp(-self.part.decay.fall(squared))
        missed = np.log1p(-daily) * marking.effort.sum(axis=1)[:, None]
        return -np.expm1(self.lattice.total(traps, missed))

    def _readings(self, animals: Animals) -> list[tuple[Any, bool, dict[str, Any]]]:
        """Each kind of animal: its share, whether it is on a roster, and how its samples read."""
        kind, theta = self.part.marks.kind, animals.rates[THETA]
        if not kind:
            theta = theta + (1 - theta) * animals.isolated
            thinned = {"identified": theta, "unknown": 1 - theta}
            return [(animals.marked, True, thinned), (1 - animals.marked, False, thinned)]
        seen, plain = (1 - theta) * animals.rates[MARK_SEEN], animals.rates[THETA_UNMARKED]
        marked = self._caught(animals) if kind == "captured" else animals.marked
        of_marked = {"identified": theta, "marked": seen, "unknown": 1 - theta - seen}
        of_others = {"identified": 0.0, "unmarked": plain, "unknown": 1 - plain}
        return [(marked, kind != "natural", of_marked), (1 - marked, False, of_others)]

    def _places(self, by_cell: Floats) -> Any:
        """A sparse matrix by point and station: where the samples of an animal fall."""
        from scipy.sparse import csr_array

        near = self.lattice.near[self.effort.station]
        share = by_cell / np.maximum(self._total(by_cell), _TINY)[near]
        entries = near.ravel(), np.repeat(self.effort.station, near.shape[1])
        shape = len(self.lattice.weights), len(self.part.design.xy)
        return csr_array((share.ravel(), entries), shape=shape)

    @cached_property
    def _kernels(self) -> dict[float, Floats]:
        xy = self.part.design.xy / self.unit
        squared = ((xy[:, None] - xy) ** 2).sum(axis=2)
        return {scale: np.exp(-self.part.decay.fall(squared / scale**2)) for scale in _PAIR_SCALES}

    def _of_samples(self, animals: Animals) -> Iterator[Outcomes]:
        from scipy.sparse import csr_array

        mean = self._chances(animals)[""]
        places = self._places(mean * self.effort.occasions)
        closeness = {
            scale: ((places @ csr_array(kernel * (kernel > 1e-6))) * places).sum(axis=1)
            for scale, kernel in self._kernels.items()
        }
        for share, is_listed, reads in self._readings(animals):
            if not np.any(share):
                continue
            records = {read: self._records(mean * chance) for read, chance in reads.items()}
            chance, numbers, has = _outcomes(records)
            named, seen = numbers.pop("identified"), has["identified"]
            blank = numbers["unknown"] + numbers.get("unmarked", 0)
            name = "marked" if is_listed else "complete"
            spread, noise = self._spread(records["identified"].by_cell, named - seen)
            counts = {name: seen, f"{name} records": named, "spread": spread, "roster": is_listed}
            counts |= {f"{read} samples": number for read, number in numbers.items()}
            for scale, close in closeness.items():
                counts[f"identified blank {scale}"] = close * named * blank
                counts[f"blank blank {scale}"] = close * blank * (blank - 1)
            shown = {"animals": seen, "recaptures": named - seen}
            yield Outcomes(share * chance, counts, {"spread": noise}, shown)

    def crowding(self, animals: Animals, names: Sequence[str]) -> Floats:
        """What the pairs of samples from different animals add to the counts' covariance.

        Pairs are counted about the stations' means, so those of two animals add nothing on average.
        Their part grows with the square of the number of animals.
        """
        added = np.zeros((len(names), len(names)))
        if not isinstance(self.part.model, SampleModel):
            return added
        mean = self._chances(animals)[""] * self.effort.occasions
        places = self._places(mean)
        among: dict[tuple[str, ...], Any] = dict.fromkeys(product(_PAIRS[0], repeat=2), 0.0)
        for share, _, reads in self._readings(animals):
            blank = reads["unknown"] + reads.get("unmarked", 0)
            totals = {"identified": mean * reads["identified"], "blank": mean * blank}
            totals = {read: self._total(each) for read, each in totals.items()}
            for a, b in among:
                weights = share * self.lattice.weights * totals[a]
                joint = (places.T @ (places * (weights * totals[b])[:, None])).toarray()
                among[a, b] = among[a, b] + joint + np.diag(places.T @ weights) * (a == b)
        pieces = product(self._kernels.items(), among.items())
        smoothed = {(scale, *reads): kernel @ each for (scale, kernel), (reads, each) in pieces}
        for ((a, b), s), ((c, d), t) in product(product(_PAIRS, _PAIR_SCALES), repeat=2):
            traces = (
                smoothed[s, b, d] * smoothed[t, c, a].T + smoothed[s, b, c] * smoothed[t, d, a].T
            )
            added[names.index(f"{a} {b} {s}"), names.index(f"{c} {d} {t}")] = traces.sum()
        return added


def is_of_first_method(part: BoundSession, effort: Effort) -> Any:
    """A row for each cell."""
    methods = part.design.stations["method"].to_numpy()
    return (methods == part.design.methods[0])[effort.station, None]
