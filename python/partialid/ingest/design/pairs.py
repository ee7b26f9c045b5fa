"""Stations so close together that they are the two cameras of one station."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import shapely

from partialid.data import units
from partialid.data.arrays import Floats, Ints
from partialid.data.log import Log
from partialid.ingest.options import Options
from partialid.io.values import Labels
from partialid.wording import option, quoted

# The cameras of a pair are at most this many metres apart, and far closer than stations are.
_REACH = 50.0
_CLOSER = 10
_CAMERA = re.compile(
    r"(.*?[^\W_])(?:[\W_]+|(?<=[0-9])(?=[a-z])|(?<=[a-z])(?=[0-9]))"
    r"(?:cam(?:era|ara)?[\W_]*)?(?:[a-z]|[0-9]|left|right|izq|der)\)?",
    re.IGNORECASE,
)


def _groups(xy: Floats, kinds: Ints, reach: float) -> Ints:
    """For each point, the first of those of its kind that steps of at most `reach` join it to."""
    points = shapely.points(xy)
    one, other = shapely.STRtree(points).query(points, "dwithin", reach)
    one, other = (index[kinds[one] == kinds[other]] for index in (one, other))
    group = np.arange(len(xy))
    while (group[other] < group[one]).any():
        np.minimum.at(group, one, group[other])
    return group


def _stem(names: Sequence[str]) -> str | None:
    """The S01 of S01A and S01B, or of S01-1 and S01-2."""
    stems = {found and found[1] for found in map(_CAMERA.fullmatch, names)}
    return stems.pop() if len(stems) == 1 else None


def _names(groups: Sequence[Sequence[str]], taken: Collection[str]) -> dict[str, str]:
    stems = [_stem(group) for group in groups]
    uses = Counter(stems)
    return {
        name: stem if stem and uses[stem] == 1 and stem not in taken else "+".join(group)
        for group, stem in zip(groups, stems, strict=True)
        for name in group
    }


def find_pairs(
    log: Log, options: Options, names: Labels, xy: Floats, kinds: Ints
) -> dict[str, str]:
    """The station that each of several names for one place becomes.

    Unasked, only pairs are merged, and only if they are far closer than the stations are.
    """
    asked = options.merge_within is not None
    metre = 1 / units.METRES[options.units]
    reach = _REACH * metre
    if asked:
        reach = units.length(options.merge_within, "merge_within", options.units)
    first = np.unique(names.codes, return_index=True)[1]
    if not reach or len(first) < 2 or np.isnan(xy).any():
        return {}
    xy, listed = xy[first], [names.levels[code] for code in names.codes[first]]
    if not asked and np.hypot(*np.ptp(xy, axis=0)) < _CLOSER * reach:
        return {}
    group = _groups(xy, kinds[first], reach)
    heads = np.flatnonzero(np.bincount(group) > 1)
    if not len(heads):
        return {}
    groups = [[listed[k] for k in np.flatnonzero(group == head)] for head in heads]
    widest = float(np.hypot(*(xy - xy[group]).T).max())
    if not asked and (
        max(map(len, groups)) > 2
        or units.spacing(xy[np.unique(group)]) < _CLOSER * max(widest, metre)
    ):
        return {}
    if not asked and 8 * len(groups) < len(first) and not any(map(_stem, groups)):
        return {}  # A few neighbours among many are a camera that was moved, or chance.
    shown = quoted((" and ".join(members) for members in groups), 5)
    log.choose(
        "merge_within",
        f"Stations {shown} are at most {widest / metre:.0f} m apart, so each group became one "
        f"station with a camera for each row; {option('merge_within', 0)} keeps them apart.",
    )
    return _names(groups, listed)
