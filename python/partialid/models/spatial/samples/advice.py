"""The limit that the sampler puts on N, and warnings about scarce or misfit identities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialid.data.arrays import Floats
from partialid.priors import Flat, Reciprocal
from partialid.wording import argument

from ...abundance import Abundance
from ...classes import sample_traits
from ...doubts import improper
from ..bound import BoundModel, BoundSession
from ..propriety import (
    has_informative_prior,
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


def _identified(records: Sequence[RecordArrays]) -> list[RecordArrays]:
    return [each.take(each.history >= 0) for each in records]


def _has_moves(part: BoundSession, identified: RecordArrays) -> bool:
    """Whether an animal was identified or caught at two places, or wore a collar."""
    places = np.column_stack([identified.history, part.design.xy[identified.station]])
    if part.marks.kind == "captured" and (marking := part.session.marking) is not None:
        animal, trap = np.nonzero(marking.counts)
        places = np.vstack([places, np.column_stack([animal, marking.xy[trap]])])
    moved = len(np.unique(places, axis=0)) > len(np.unique(places[:, 0]))
    return moved or any(collar.spread for collar in part.collars)


def _resights_roster(bound: BoundModel) -> bool:
    """Whether a known number of marked animals left samples, which sets a scale for the rest."""
    has_roster = bound.marks.kind in ("known", "captured")
    return has_roster and any(bound.marks.counts[: MARKED + 1])


def require_identities(bound: BoundModel, records: Sequence[RecordArrays]) -> None:
    """Refuses a survey whose samples set no limit on N."""
    if limits_abundance(bound) or _resights_roster(bound):
        return
    limits = f"{argument('max_abundance')} or a NegativeBinomial prior on N"
    if not any(map(len, records)):
        raise improper(
            "no-records",
            "The survey has no records, so nothing limits N. Check the detections table, or give "
            f"{limits}.",
        )
    identified = _identified(records)
    moved = list(map(_has_moves, bound.sessions, identified))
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


@dataclass(frozen=True)
class Limit:
    """The engine always has a maximum for each session's N."""

    #: Each session's prior as the user gave it, and its maximum.
    abundances: list[Abundance]
    rooms: list[int]

    @classmethod
    def choose(cls, bound: BoundModel, records: Sequence[RecordArrays]) -> Limit:
        abundances, rooms = [part.abundance for part in bound.sessions], []
        for part, own in zip(bound.sessions, records, strict=True):
            abundance, animals = part.abundance, part.individuals
            needs_one = abundance.prior == Reciprocal() and may_show_unmarked(part)
            abundance.require_room_for(max(len(animals), abundance.marked + needs_one))
            wide = int(animals["marked"].sum()) + _WIDE_LIMIT + _WIDE_PER_SAMPLE * len(own)
            rooms.append(abundance.maximum or wide)
        return cls(abundances, rooms)

    def warnings(self, draws: Sequence[NDArray[Any]]) -> list[str]:
        """``draws`` has each session's N."""
        warnings = []
        for abundance, room, sizes in zip(self.abundances, self.rooms, draws, strict=True):
            if abundance.maximum is None and (sizes > room / 2).mean() > 0.005:
                warnings.append(
                    f"The data hardly limit {abundance.name}: it nears the automatic limit of "
                    f"{room}, so its mean and the top of its interval depend on that limit. Give "
                    f"informative priors on sigma and lambda0, or a {argument('max_abundance')} "
                    "that reflects what is known."
                )
            else:
                warnings += abundance.warnings(sizes)
        return warnings


def _widest_sigma_interval(bound: BoundModel, values: Floats) -> float:
    """The largest ratio of the ends of a 95% interval for any class's sigma."""
    draws = values.reshape(-1, values.shape[-1])
    sigmas = [
        np.concatenate([part.sigma_by_group.evaluate(draw) for part in bound.sessions])
        for draw in draws[:: len(draws) // 500 + 1]
    ]
    low, high = np.quantile(sigmas, [0.025, 0.975], axis=0)
    return float((high / low).max())


def identity_warnings(
    bound: BoundModel, records: Sequence[RecordArrays], values: Floats
) -> list[str]:
    """``values`` holds the engine's values by chain and draw."""
    if any(map(_has_moves, bound.sessions, _identified(records))):
        return []
    is_unmarked = not any(map(len, _identified(records)))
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
            rows = np.flatnonzero(part.session.records.individual_index < 0)[
                np.isin(own.of_blank, lost)
            ]
            warnings.append(
                f"{locate(part.session, rows)}: no animal that could have left such a sample is "
                "anywhere near, which can inflate sigma. Check the station, status and traits, "
                "that any roster is complete, and that the state space and any limit on N leave "
                "room."
            )
    return warnings
