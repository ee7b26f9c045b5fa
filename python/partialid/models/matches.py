"""Match probabilities from the sampler's tallies, with their Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..data.arrays import Bools, Floats, Ints

#: Chains disagree about a match if they scatter this many times as much as their own batches
#: explain, and their probabilities are this far apart.
_DISAGREEMENT_RATIO = 10.0
_DISAGREEMENT_RANGE = 0.1
#: A larger Monte Carlo error is worth a warning. At even odds it takes 100 effective draws.
_NOTABLE_ERROR = 0.05
#: Large catalogues have hundreds of millions of possible pairs. The likeliest are listed.
MOST_LISTED = 1_000_000


@dataclass(frozen=True)
class Matches:
    """An entry for each pair that was ever joined, the likeliest first.

    Identical histories have equal probabilities, so an entry stands for all its histories' twins.
    """

    #: For each history, the one that stands for it.
    twins: Ints
    #: The numbers of its two histories.
    pairs: Ints
    probability: Floats
    error: Floats
    #: Its lowest and highest probability in one chain, and whether chance cannot explain that.
    span: Floats
    disputed: Bools

    @classmethod
    def of(cls, output: Mapping[str, Any]) -> Matches:
        """The error is from batch means, or from the chains' means where those disagree."""
        joined, lengths = output["joined"].astype(float), output["batch_lengths"].astype(float)
        twins, pairs = output["twins"].astype(np.intp), output["pairs"].astype(np.intp)
        joined /= np.bincount(twins)[pairs].prod(axis=1)[:, None, None]
        chains, batches = len(lengths), np.count_nonzero(lengths)
        probability = joined.sum(axis=(1, 2)) / lengths.sum()
        by_chain = joined.sum(axis=2) / lengths.sum(axis=1)
        # Sums of squares of a one-way analysis of variance, with batches weighted by length.
        residuals = joined - by_chain[..., None] * lengths
        within = (residuals**2 / np.maximum(lengths, 1)).sum(axis=(1, 2))
        between = (by_chain - probability[:, None]) ** 2 @ lengths.sum(axis=1)
        of_chains = between / max(chains - 1, 1)
        apart = of_chains > _DISAGREEMENT_RATIO * within / max(batches - chains, 1)
        variance = np.where(apart, of_chains, (within + between) / max(batches - 1, 1))
        span = np.column_stack([by_chain.min(axis=1), by_chain.max(axis=1)])
        order = np.argsort(-probability, kind="stable")
        error = np.sqrt(variance / lengths.sum())
        disputed = apart & (np.ptp(span, axis=1) > _DISAGREEMENT_RANGE)
        return cls(twins, *(each[order] for each in (pairs, probability, error, span, disputed)))

    def _listed(self) -> tuple[Ints, list[Ints]]:
        """The entry of each listed pair, and its left and right histories."""
        members, sizes = np.argsort(self.twins, kind="stable"), np.bincount(self.twins)
        counts, starts = sizes[self.pairs].prod(axis=1), sizes.cumsum() - sizes
        place = np.arange(min(counts.sum(), MOST_LISTED))
        entries = np.searchsorted(counts.cumsum(), place, side="right")
        in_entry = place - (counts.cumsum() - counts)[entries]
        within = np.divmod(in_entry, sizes[self.pairs[entries, 1]])
        return entries, [members[starts[self.pairs[entries, i]] + within[i]] for i in range(2)]

    def notes(self) -> list[str]:
        if (count := np.bincount(self.twins)[self.pairs].prod(axis=1).sum()) <= MOST_LISTED:
            return []
        return [
            f"Of {count:,} possible matches, the likeliest {MOST_LISTED:,} are listed. All of them "
            "count in the estimates."
        ]

    def tables(
        self, ids: Sequence[str], sides: Sequence[str], sessions: Sequence[str] | None
    ) -> dict[str, pl.DataFrame]:
        """The histories are in the engine's order."""
        names = pl.Series(ids, dtype=pl.String)
        sizes = np.bincount(self.twins)[self.pairs]
        # A history's chance of a partner in an entry counts the twins of the other history.
        chances = self.probability[:, None] * sizes[:, ::-1]
        taken = np.bincount(self.pairs.ravel(), chances.ravel(), minlength=len(ids))
        taken = taken[self.twins[: len(ids)]]
        entries, pairs = self._listed()
        left, right = (names.gather(column) for column in pairs)
        unmatched = {
            "individual": names,
            "side": pl.Series(sides, dtype=pl.String),
            "probability": (1.0 - taken).round(12).clip(0),
        }
        matches = {"left": left, "right": right, "probability": self.probability[entries]}
        matches["mcse"] = self.error[entries]
        if sessions is not None:
            unmatched["session"] = of_history = pl.Series(sessions, dtype=pl.String)
            matches["session"] = of_history.gather(pairs[0])
        return {
            "matches": pl.DataFrame(matches),
            "unmatched": pl.DataFrame(unmatched).filter(pl.col("side") != "complete"),
        }

    def warnings(self, ids: Sequence[str]) -> list[str]:
        def name(doubtful: Bools) -> tuple[int, str]:
            worst = int(np.argmax(np.where(doubtful, self.error, -1)))
            left, right = (ids[history] for history in self.pairs[worst])
            others = int(doubtful.sum()) - 1
            return worst, f"{left} = {right}" + (f" and {others} more" if others else "")

        if self.disputed.any():
            worst, named = name(self.disputed)
            return [
                f"The chains disagree about the match {named}: they put its probability anywhere "
                f"from {self.span[worst, 0]:.2f} to {self.span[worst, 1]:.2f}. Do not rely on the "
                "matches, nor on N, until more draws or informative priors bring them together."
            ]
        if (rough := self.error > _NOTABLE_ERROR).any():
            worst, named = name(rough)
            return [
                f"The probability of the match {named} would change with the seed (Monte Carlo "
                f"error up to {self.error[worst]:.2f}). Ask for more draws."
            ]
        return []
