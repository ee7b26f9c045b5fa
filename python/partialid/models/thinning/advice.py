"""The limit that the sampler puts on N, and warnings about scarce identities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ...errors import ModelError, option
from ...priors import Continuous, Reciprocal
from ..abundance import Abundance
from ..spatial.records import Records
from ..spatial.structure import Structure

#: Every animal has its own centre, so even a proper posterior's far tail is cut off here.
_WIDE_LIMIT, _WIDE_PER_SAMPLE = 50_000, 50
#: This limit is what makes the posterior proper when recaptures are missing.
_NARROW_LIMIT, _NARROW_PER_SAMPLE = 100, 10


def _has_informative_prior(structure: Structure, name: str) -> bool:
    """Whether the priors keep ``name``, or each of its levels or its intercept, away from zero."""
    priors = structure.parameters.priors
    if (intercept := f"{name}[Intercept]") in priors:
        return True
    family = [p for key, p in priors.items() if key.partition("[")[0] == name and key != intercept]
    if name in priors:
        family = [priors[name]]
    return all(isinstance(prior, Continuous) and prior.avoids_zero for prior in family)


@dataclass(frozen=True)
class Limit:
    """The prior on N as the engine gets it, which always has a maximum."""

    abundance: Abundance
    #: The maximum, if the user gave none.
    automatic: int | None = None
    #: What the data lack, if they need the maximum.
    lacking: str | None = None

    @classmethod
    def choose(cls, structure: Structure, records: Records) -> Limit:
        abundance, survey = structure.abundance, structure.survey
        identified = records.take(records.history >= 0)
        animals, has_blanks = len(survey.individuals), len(identified) < len(records)
        if not len(records) and not abundance.is_proper:
            raise ModelError(
                "The survey has no records, so nothing limits N. Check the detections table, or "
                f"give {option('max_abundance')} or a NegativeBinomial prior on N."
            )
        sure_of_one = animals > abundance.marked or (has_blanks and not animals)
        if isinstance(abundance.prior, Reciprocal) and not sure_of_one:
            raise ModelError(
                "A Reciprocal prior on N needs a record of an animal that was not marked "
                "beforehand. Use a Flat or NegativeBinomial prior."
            )
        abundance.require_room_for(animals)
        if abundance.maximum is not None:
            return cls(abundance)
        lacking = None
        if not abundance.is_proper:
            if not (identified.has_recaptures() or _has_informative_prior(structure, "lambda0")):
                lacking = "recaptures"
            elif not (
                identified.has_spatial_recaptures(survey)
                or _has_informative_prior(structure, "sigma")
            ):
                lacking = "spatial recaptures"
        base, each = (
            (_NARROW_LIMIT, _NARROW_PER_SAMPLE) if lacking else (_WIDE_LIMIT, _WIDE_PER_SAMPLE)
        )
        maximum = abundance.marked + base + each * len(records)
        return cls(replace(abundance, maximum=maximum), maximum, lacking)

    @property
    def priors(self) -> dict[str, str]:
        """The wide automatic limit changes no estimate, and goes unsaid."""
        unsaid = self.automatic is not None and not self.lacking
        return (
            replace(self.abundance, maximum=None) if unsaid else self.abundance
        ).describe_prior()

    @property
    def notes(self) -> list[str]:
        if not self.lacking:
            return []
        return [
            f"The identified records hold no {self.lacking}, so a flat prior on N needs an upper "
            f"limit. It was set to {self.automatic}; {option('max_abundance')} replaces it."
        ]

    def warnings(self, draws: NDArray[Any]) -> list[str]:
        if self.automatic is None:
            return self.abundance.warnings(draws)
        if (draws > self.automatic / 2).mean() > 0.005:
            return [
                f"The data hardly limit N: it nears the automatic limit of {self.automatic}, so "
                "its mean and the top of its interval depend on that limit. Give informative "
                f"priors on sigma and lambda0, or a {option('max_abundance')} that reflects what "
                "is known."
            ]
        return replace(self.abundance, maximum=None).warnings(draws)


def identity_warnings(structure: Structure, records: Records) -> list[str]:
    identified = records.take(records.history >= 0)
    example = option("priors", {"sigma": "LogNormal(0, 0.3, unit=km)"})
    advice = f"Take one from telemetry or a similar study: {example} says about 1 km."
    if not structure.parameters.is_default("sigma"):
        advice = "The estimates lean on the prior that you gave it."
    if not len(identified):
        return [
            "No sample is identified, so this is the unmarked model, which learns sigma only from "
            "how the counts cluster. An informative prior on sigma is usually needed. " + advice
        ]
    if identified.has_spatial_recaptures(structure.survey):
        return []
    return [
        "There are no spatial recaptures: no animal was identified at two places, so only the "
        "clustering of the unidentified samples says anything about sigma. An informative prior "
        "on sigma helps. " + advice
    ]
