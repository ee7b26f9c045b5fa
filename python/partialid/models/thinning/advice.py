"""The limit that the sampler puts on N, and warnings about scarce or misfit identities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError, option
from ...priors import Continuous, Reciprocal
from ...wording import listed
from ..abundance import Abundance
from ..parameters import Floats
from ..spatial.classes import sample_traits
from ..spatial.density import EXPECTED
from ..spatial.guesses import station_xy
from ..spatial.records import Records
from ..spatial.structure import Structure
from .marks import MARKED, MarkStructure, sample_kinds
from .sites import Sites

#: Every animal has its own centre, so even a proper posterior's far tail is cut off here.
_WIDE_LIMIT, _WIDE_PER_SAMPLE = 50_000, 50
#: This limit is what makes the posterior proper when recaptures are missing.
_NARROW_LIMIT, _NARROW_PER_SAMPLE = 100, 10
#: Sigma is not determined if its interval spans this factor, and the area that it implies four.
_VAGUE_RATIO = 2.0


def _has_informative_prior(structure: Structure, name: str) -> bool:
    """Whether the priors keep ``name``, or each of its levels or its intercept, away from zero."""
    priors = structure.parameters.priors
    if (intercept := f"{name}[Intercept]") in priors:
        return True
    family = [p for key, p in priors.items() if key.partition("[")[0] == name and key != intercept]
    if name in priors:
        family = [priors[name]]
    return all(isinstance(prior, Continuous) and prior.avoids_zero for prior in family)


def _identified(records: Sequence[Records]) -> list[Records]:
    return [each.take(each.history >= 0) for each in records]


def _measures_sigma(structure: Structure, records: Sequence[Records]) -> bool:
    """Whether an animal was identified or caught at two places, or wore a collar."""
    for part, own in zip(structure.parts, _identified(records), strict=True):
        places = np.column_stack([own.history, station_xy(part.survey)[own.station]])
        is_captured = isinstance(part, MarkStructure) and part.marks == "captured"
        if is_captured and (marking := part.survey.marking) is not None:
            animal, trap = np.nonzero(marking.counts)
            places = np.vstack([places, np.column_stack([animal, marking.xy[trap]])])
        moved = len(np.unique(places, axis=0)) > len(np.unique(places[:, 0]))
        if moved or any(collar.spread for collar in part.collars):
            return True
    return False


def _resights_roster(structure: Structure) -> bool:
    """Whether a known number of marked animals left samples, which sets a scale for the rest."""
    has_roster = isinstance(structure, MarkStructure) and structure.marks != "natural"
    return has_roster and bool((sample_kinds(structure.survey) <= MARKED).any())


def _require_room(part: Structure, records: Records) -> None:
    abundance, animals = part.abundance, len(part.survey.individuals)
    sure_of_one = animals > abundance.marked or (len(records) and not animals)
    if isinstance(abundance.prior, Reciprocal) and not sure_of_one:
        raise ModelError(
            f"A Reciprocal prior on {abundance.name} needs a record of an animal that was not "
            "marked beforehand. Use a Flat or NegativeBinomial prior."
        )
    abundance.require_room_for(animals)


@dataclass(frozen=True)
class Limit:
    """The engine always has a maximum for each session's N."""

    #: Each session's prior as the user gave it, and its maximum.
    abundances: list[Abundance]
    rooms: list[int]
    #: What the data lack, if they need an automatic maximum.
    lacking: str | None

    @classmethod
    def choose(cls, structure: Structure, records: Sequence[Records]) -> Limit:
        abundances = [part.abundance for part in structure.parts]
        is_proper = all(each.is_proper for each in abundances)
        is_proper |= EXPECTED in structure.parameters.chosen
        if not any(map(len, records)) and not is_proper:
            raise ModelError(
                "The survey has no records, so nothing limits N. Check the detections table, or "
                f"give {option('max_abundance')} or a NegativeBinomial prior on N."
            )
        for part, own in zip(structure.parts, records, strict=True):
            _require_room(part, own)
        is_proper |= _resights_roster(structure)
        recaptured = any(each.has_recaptures() for each in _identified(records))
        enough = {
            "recaptures": recaptured or _has_informative_prior(structure, "lambda0"),
            "spatial recaptures": _measures_sigma(structure, records)
            or _has_informative_prior(structure, "sigma"),
        }
        lacking = next((what for what, has in enough.items() if not (has or is_proper)), None)
        base, each = (
            (_NARROW_LIMIT, _NARROW_PER_SAMPLE) if lacking else (_WIDE_LIMIT, _WIDE_PER_SAMPLE)
        )
        rooms = [
            abundance.maximum
            or int(part.survey.individuals["marked"].sum()) + base + each * len(own)
            for abundance, part, own in zip(abundances, structure.parts, records, strict=True)
        ]
        return cls(abundances, rooms, lacking)

    @property
    def priors(self) -> dict[str, str]:
        """The wide automatic limit changes no estimate, and goes unsaid."""
        limited = zip(self.abundances, self.rooms, strict=True) if self.lacking else ()
        described = (replace(each, maximum=room).describe_prior() for each, room in limited)
        return {name: text for each in described for name, text in each.items()}

    @property
    def notes(self) -> list[str]:
        if not self.lacking:
            return []
        return [
            f"The identified records hold no {self.lacking}, so a flat prior on N needs an upper "
            f"limit. It was set to {listed([str(room) for room in self.rooms], 6)}; "
            f"{option('max_abundance')} replaces it."
        ]

    def warnings(self, draws: Sequence[NDArray[Any]]) -> list[str]:
        """``draws`` has each session's N."""
        warnings = []
        for abundance, room, sizes in zip(self.abundances, self.rooms, draws, strict=True):
            if abundance.maximum is None and (sizes > room / 2).mean() > 0.005:
                warnings.append(
                    f"The data hardly limit {abundance.name}: it nears the automatic limit of "
                    f"{room}, so its mean and the top of its interval depend on that limit. Give "
                    f"informative priors on sigma and lambda0, or a {option('max_abundance')} "
                    "that reflects what is known."
                )
            else:
                warnings += abundance.warnings(sizes)
        return warnings


def _widest_sigma_interval(structure: Structure, values: Floats) -> float:
    """The largest ratio of the ends of a 95% interval for any class's sigma."""
    draws = values.reshape(-1, values.shape[-1])
    sigmas = [
        np.concatenate([part.sigma_by_group.evaluate(draw) for part in structure.parts])
        for draw in draws[:: len(draws) // 500 + 1]
    ]
    low, high = np.quantile(sigmas, [0.025, 0.975], axis=0)
    return float((high / low).max())


def identity_warnings(
    structure: Structure, records: Sequence[Records], values: Floats
) -> list[str]:
    """``values`` holds the engine's values by chain and draw."""
    if _measures_sigma(structure, records):
        return []
    is_unmarked = not any(map(len, _identified(records)))
    example = option("priors", {"sigma": "LogNormal(0, 0.3, unit=km)"})
    advice = f"Take one from telemetry or a similar study: {example} says about 1 km."
    if not structure.parameters.is_default("sigma"):
        advice = "The estimates lean on the prior that you gave it."
    if isinstance(structure, MarkStructure):
        if (ratio := _widest_sigma_interval(structure, values)) <= _VAGUE_RATIO:
            return []
        return [
            "No animal was identified at two places, and the marks are too weak to determine "
            f"sigma: the top of its 95% interval is {ratio:.2g} times the bottom. An informative "
            "prior on sigma helps. " + advice
        ]
    read = sample_traits(structure.survey, structure.classes.levels)
    if is_unmarked and any(read[trait].count() for trait in structure.classes.levels):
        if (ratio := _widest_sigma_interval(structure, values)) <= _VAGUE_RATIO:
            return []
        return [
            "No sample is identified, and the traits are too weak as marks to determine sigma: the "
            f"top of its 95% interval is {ratio:.2g} times the bottom. Use more traits, or an "
            "informative prior on sigma. " + advice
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
    structure: Structure, sites: Sequence[Sites], stranded: Sequence[Sequence[int]]
) -> list[str]:
    """``stranded`` lists the sessions and sites whose samples no fitting animal came near."""
    warnings = []
    for number, (part, own) in enumerate(zip(structure.parts, sites, strict=True)):
        lost = [site for session, site in stranded if session == number]
        if lost and own.of_blank is not None:
            rows = np.flatnonzero(part.survey.individual_index < 0)[np.isin(own.of_blank, lost)]
            warnings.append(
                f"{part.survey.locate(rows)}: no animal that could have left such a sample is "
                "anywhere near, which can inflate sigma. Check the station, status and traits, "
                "that any roster is complete, and that the state space and any limit on N leave "
                "room."
            )
    return warnings
