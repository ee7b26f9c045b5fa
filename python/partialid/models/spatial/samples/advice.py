"""The limit that the sampler puts on N, and warnings about scarce or misfit identities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialid.data.arrays import Floats
from partialid.priors import Flat, Reciprocal
from partialid.wording import argument

from ...classes import sample_traits
from ...doubts import improper
from ..bound import BoundModel, BoundSession
from ..propriety import (
    has_informative_prior,
    has_moves,
    limits_abundance,
    require_own_evidence,
    sigma_remedies,
)
from ..records import RecordArrays, locate
from .encode import may_show_unmarked
from .marks import MARKED
from .sites import Sites

#: Every animal has its own centre, so even a proper posterior's far tail is cut off here.
_WIDE_LIMIT, _WIDE_PER_SAMPLE = 50_000, 50
#: Sigma is not determined if its interval spans this factor, and the area that it implies four.
_VAGUE_RATIO = 2.0


def require_identities(bound: BoundModel, identified: Sequence[RecordArrays]) -> None:
    """Refuses a survey whose samples set no limit on N."""
    # Samples of a known number of marked animals set a scale for the rest.
    has_roster = bound.marks.kind in ("known", "captured")
    if limits_abundance(bound) or (has_roster and any(bound.marks.counts[: MARKED + 1])):
        return
    limits = f"{argument('max_abundance')} or a NegativeBinomial prior on N"
    if not any(len(part.detections) for part in bound.sessions):
        raise improper(
            "no-records",
            "The survey has no records, so nothing limits N. Check the detections table, or give "
            f"{limits}.",
        )
    moved = list(map(has_moves, bound.sessions, identified))
    if not any(moved) and not has_informative_prior(bound, "sigma"):
        code, lack = "no-identities", "No sample is identified"
        if any(map(len, identified)):
            code, lack = "no-spatial-recaptures", "There are no spatial recaptures"
        raise improper(
            code,
            f"{lack}, so only the clustering of the samples says anything about sigma, and "
            f"nothing limits N. {sigma_remedies()}",
        )
    recaptured = [own.has_recaptures() for own in identified]
    is_flat = any(part.abundance.prior == Flat() for part in bound.sessions)
    if is_flat and not any(recaptured) and not has_informative_prior(bound, "lambda0"):
        raise improper(
            "no-recaptures",
            "The identified records hold no recaptures, so nothing limits N under a flat prior. "
            f"Leave N its default prior, or give {limits}, or an informative prior on lambda0.",
        )
    require_own_evidence(bound, moved, recaptured)


def room_for(part: BoundSession) -> int:
    """The maximum that the engine always has for a session's N."""
    abundance, animals = part.abundance, part.individuals
    needs_one = abundance.prior == Reciprocal() and may_show_unmarked(part)
    abundance.require_room_for(max(len(animals), abundance.marked + needs_one))
    wide = int(animals["marked"].sum()) + _WIDE_LIMIT + _WIDE_PER_SAMPLE * len(part.detections)
    return abundance.maximum or wide


def limit_warnings(part: BoundSession, sizes: NDArray[Any]) -> list[str]:
    """``sizes`` has the draws of the session's N."""
    abundance, room = part.abundance, room_for(part)
    if abundance.maximum is None and (sizes > room / 2).mean() > 0.005:
        return [
            f"The data hardly limit {abundance.name}: it nears the automatic limit of {room}, so "
            "its mean and the top of its interval depend on that limit. Give informative priors on "
            f"sigma and lambda0, or a {argument('max_abundance')} that reflects what is known."
        ]
    return abundance.warnings(sizes)


def _widest_sigma_interval(bound: BoundModel, values: Floats) -> float:
    """The largest ratio of the ends of a 95% interval for any class's sigma."""
    draws = values.reshape(-1, values.shape[-1])
    some = draws[:: len(draws) // 500 + 1]
    sigmas = np.hstack([[*map(part.sigma_by_group.evaluate, some)] for part in bound.sessions])
    low, high = np.quantile(sigmas, [0.025, 0.975], axis=0)
    return float((high / low).max())


def identity_warnings(
    bound: BoundModel, identified: Sequence[RecordArrays], values: Floats
) -> list[str]:
    """``values`` holds the engine's values by chain and draw."""
    if any(map(has_moves, bound.sessions, identified)):
        return []
    is_unmarked = not any(map(len, identified))
    example = argument("priors", {"sigma": "LogNormal(0, 0.3, unit=km)"})
    advice = f"Take one from telemetry or a similar study: {example} says about 1 km."
    if not bound.parameters.is_default("sigma"):
        advice = "The estimates lean on the prior that you gave it."
    read = sample_traits(bound.survey.detections, bound.classes.levels)
    if bound.marks.kind or (is_unmarked and any(read[t].count() for t in bound.classes.levels)):
        if (ratio := _widest_sigma_interval(bound, values)) <= _VAGUE_RATIO:
            return []
        lack = "No sample is identified, and the traits are too weak as marks"
        remedy = "Use more traits, or an informative prior on sigma."
        if bound.marks.kind:
            lack = "No animal was identified at two places, and the marks are too weak"
            remedy = "An informative prior on sigma helps."
        return [
            f"{lack} to determine sigma: the top of its 95% interval is {ratio:.2g} times the "
            f"bottom. {remedy} {advice}"
        ]
    if is_unmarked:
        return [
            "No sample is identified, so this is the unmarked model, which learns sigma only from "
            "how the counts cluster. An informative prior on sigma is usually needed. " + advice
        ]
    return [
        "There are no spatial recaptures: no animal was identified at two places, so only the "
        "clustering of the unidentified samples says anything about sigma. An informative prior "
        "on sigma helps. " + advice
    ]


def stranded_warnings(
    bound: BoundModel, sites: Sequence[Sites], stranded: Sequence[Sequence[int]]
) -> list[str]:
    """``stranded`` lists the sessions and sites whose samples no fitting animal came near."""
    warnings = []
    for number, (part, own) in enumerate(zip(bound.sessions, sites, strict=True)):
        lost = [site for session, site in stranded if session == number]
        if lost and own.of_blank is not None:
            blank = np.flatnonzero(part.session.records.individual_index < 0)
            rows = blank[np.isin(own.of_blank, lost)]
            warnings.append(
                f"{locate(part.session, rows)}: no animal that could have left such a sample is "
                "anywhere near, which can inflate sigma. Check the station, status and traits, "
                "that any roster is complete, and that the state space and any limit on N leave "
                "room."
            )
    return warnings
