"""Match probabilities from the sampler's tallies, with their Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

#: Chains disagree about a match if they scatter this many times as much as their own batches
#: explain, and their probabilities are this far apart.
_DISAGREEMENT_RATIO = 10.0
_DISAGREEMENT_RANGE = 0.1
#: A larger Monte Carlo error is worth a warning. At even odds it takes 100 effective draws.
_NOTABLE_ERROR = 0.05


@dataclass(frozen=True)
class Matches:
    """An entry for each pair that was ever joined, the likeliest first."""

    #: The numbers of its two histories.
    pairs: NDArray[np.intp]
    probability: NDArray[np.float64]
    error: NDArray[np.float64]
    #: Its lowest and highest probability in one chain, and whether chance cannot explain that.
    span: NDArray[np.float64]
    disputed: NDArray[np.bool_]

    @classmethod
    def of(cls, output: Mapping[str, Any]) -> Matches:
        """The error is from batch means, or from the chains' means where those disagree."""
        joined, lengths = output["joined"].astype(float), output["batch_lengths"].astype(float)
        chains, batches = len(lengths), np.count_nonzero(lengths)
        probability = joined.sum(axis=(1, 2)) / lengths.sum()
        by_chain = joined.sum(axis=2) / lengths.sum(axis=1)
        # Sums of squares of a one-way analysis of variance, with batches weighted by length.
        within = ((joined - by_chain[..., None] * lengths) ** 2 / np.maximum(lengths, 1)).sum(
            (1, 2)
        )
        between = (by_chain - probability[:, None]) ** 2 @ lengths.sum(axis=1)
        of_chains = between / max(chains - 1, 1)
        apart = of_chains > _DISAGREEMENT_RATIO * within / max(batches - chains, 1)
        variance = np.where(apart, of_chains, (within + between) / max(batches - 1, 1))
        span = np.column_stack([by_chain.min(axis=1), by_chain.max(axis=1)])
        order = np.argsort(-probability, kind="stable")
        return cls(
            output["pairs"].astype(np.intp)[order],
            probability[order],
            np.sqrt(variance / lengths.sum())[order],
            span[order],
            (apart & (np.ptp(span, axis=1) > _DISAGREEMENT_RANGE))[order],
        )

    def tables(self, ids: Sequence[str], sides: Sequence[str]) -> dict[str, pl.DataFrame]:
        """``ids`` and ``sides`` are in the engine's order."""
        names = pl.Series(ids, dtype=pl.String)
        left, right = (names.gather(column) for column in self.pairs.T)
        taken = np.bincount(self.pairs.ravel(), self.probability.repeat(2), minlength=len(ids))
        unmatched = {
            "individual": names,
            "side": pl.Series(sides, dtype=pl.String),
            "probability": (1.0 - taken).round(12).clip(0),
        }
        matches = {"left": left, "right": right, "probability": self.probability}
        return {
            "matches": pl.DataFrame({**matches, "mcse": self.error}),
            "unmatched": pl.DataFrame(unmatched).filter(pl.col("side") != "complete"),
        }

    def warnings(self, ids: Sequence[str]) -> list[str]:
        def name(doubtful: NDArray[np.bool_]) -> tuple[int, str]:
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
