"""The limit on the pairs that the engine sums over."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import ModelError

#: Left histories times right histories. Time and memory grow in proportion.
MOST_PAIRS = 4_000_000


def require_few_enough(sides: Sequence[str]) -> None:
    lefts, rights = sides.count("left"), sides.count("right")
    if lefts * rights > MOST_PAIRS:
        raise ModelError(
            f"{lefts:,} left and {rights:,} right histories make more than the {MOST_PAIRS:,} "
            "possible pairs that this model holds. Fit separate areas or periods, or one side."
        )
