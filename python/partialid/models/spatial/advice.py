"""Plain-language warnings about a spatial fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...errors import Concern
from ...priors import Uniform
from ...wording import argument, figure
from ..doubts import improper
from ..parameters import FEWEST_POOLED, REAL, Floats
from .propriety import has_informative_prior, limits_abundance, require_own_evidence, sigma_remedies
from .records import Records
from .structure import Structure


def _has_moves(part: Structure, records: Records) -> bool:
    return records.has_spatial_recaptures(part.survey) or any(c.spread for c in part.collars)


def require_recaptures(structure: Structure, records: Sequence[Records]) -> None:
    """Without recaptures, ever more animals that are ever harder to detect fit just as well.

    ``records`` has each session's."""
    sessions = list(zip(structure.parts, records, strict=True))
    marked_seen = any(
        part.survey.individuals["marked"].to_numpy()[own.history].any() for part, own in sessions
    )
    if limits_abundance(structure) or marked_seen:
        return
    recaptured = [own.has_recaptures() for own in records]
    rate = structure.model.formula_fields[0]
    if not any(recaptured) and not has_informative_prior(structure, rate):
        raise improper(
            "no-recaptures",
            "No history has a second record. With no recaptures the data set no upper limit on N "
            f"and the posterior is improper. Give {argument('max_abundance')}, a NegativeBinomial "
            f"prior on N, or informative priors such as a LogNormal on {rate} and on sigma.",
        )
    moved = [_has_moves(part, own) for part, own in sessions]
    if not any(moved) and not has_informative_prior(structure, "sigma"):
        raise improper(
            "no-spatial-recaptures",
            "There are no spatial recaptures: no history has records at two places. Ever more "
            f"animals with ever smaller ranges then fit just as well. {sigma_remedies()}",
        )
    require_own_evidence(structure, moved, recaptured)


def spatial_recapture_warnings(structure: Structure, records: Sequence[Records]) -> list[str]:
    if any(map(_has_moves, structure.parts, records)):
        return []
    return [
        "There are no spatial recaptures: no history has records at two places, so the data say "
        "little about sigma, and density rests on the priors or the limit that you gave."
    ]


def parameter_warnings(structure: Structure, values: Floats) -> list[str]:
    """``values`` holds the engine's values by chain and draw."""
    warnings: list[str] = [
        Concern.about(
            each.name,
            "The data hardly limit {}: the posterior reaches the top of the default prior "
            f"({figure(cap)} {each.unit}), and the estimates depend on that bound. Give a prior "
            "that reflects what is known.",
        )
        for each in structure.parameters.baselines
        if (cap := each.prior.support[1]) < each.scale.upper
        and ((draws := each.read(values)) > 0.75 * cap).mean() > 0.01
        and draws.max() > 0.9 * cap
    ]
    return warnings + _repeated_prior_warnings(structure)


def _repeated_prior_warnings(structure: Structure) -> list[str]:
    """A flat prior that the user gave to every level of a factor biases sigma and N."""
    flat = [
        b.key
        for b in structure.parameters.beliefs
        if isinstance(b.prior, Uniform) and b.scale is not REAL
    ]
    return [
        f"The Uniform prior on {key} applies to each of its {count} levels. Flat priors on many "
        "levels together favour high values, which can pull sigma and N far down. Leave it out, "
        "or give a prior that peaks where you expect the levels to lie."
        for key, count in Counter(flat).items()
        if count >= FEWEST_POOLED
    ]
