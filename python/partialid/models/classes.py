"""Classes of animal: every combination of the levels of the traits that a model uses."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from ..errors import ModelError
from ..survey import Survey
from ..wording import suggest
from .formula import Variable
from .labels import Label

MOST_CLASSES = 64
#: The levels of each trait.
TraitLevels = Mapping[str, Sequence[str]]


def parse_traits(given: object) -> tuple[str, ...] | None:
    """None leaves them to the data."""
    if given is None:
        return None
    traits = [given] if isinstance(given, str) else given or ()
    if not isinstance(traits, Sequence) or not all(isinstance(t, str) for t in traits):
        raise ModelError(f"traits must be a list of column names, not {given!r}.")
    return tuple(traits)


def sample_traits(detections: pl.DataFrame, traits: Iterable[str]) -> pl.DataFrame:
    """A row for each record, with any of the ``traits`` that were read on an unidentified one."""
    columns = (t if t in detections.columns else pl.lit(None, pl.String).alias(t) for t in traits)
    return detections.select("occasion", *columns)


def _values(survey: Survey, trait: str) -> pl.Series:
    """All that was recorded of a trait: on histories, unidentified samples and collars."""
    read = sample_traits(survey.detections, [trait])[trait]
    collared = survey.telemetry.get_column(trait, default=read)
    return pl.concat([survey.individuals[trait], read, collared])


def has_both_sexes(sexes: Iterable[object]) -> bool:
    return {"F", "M"} <= {*sexes}


def records_both_sexes(survey: Survey) -> bool:
    return "sex" in survey.traits and has_both_sexes(_values(survey, "sex").unique())


def names_a_sex(values: Iterable[str]) -> bool:
    """Whether some of a simulation's values, such as ``share[F:adult]``, are of one sex."""
    of_classes = (key for key in map(Label.typed, values) if key.family in ("share", "sigma"))
    return any({"F", "M"} & {*key.term.split(":")} for key in of_classes)


def trait_levels(survey: Survey, trait: str) -> tuple[str, ...]:
    if trait not in survey.traits:
        raise ModelError(
            f"The detections have no trait column {trait!r}. {suggest(trait, survey.traits)}"
        )
    return known_levels(_values(survey, trait))


def known_levels(column: pl.Series) -> tuple[str, ...]:
    trait, seen = column.name, set(column.drop_nulls().to_list())
    if not seen and trait != "sex":
        raise ModelError(f"No animal has a known {trait}. Leave that trait out of the model.")
    return tuple(sorted(seen | {"F", "M"} if trait == "sex" and seen <= {"F", "M"} else seen))


class Classes:
    """Classes that differ only in traits which no formula uses form one group."""

    def __init__(self, levels: Mapping[str, Sequence[str]], in_formulas: set[str]) -> None:
        self.levels = {trait: tuple(each) for trait, each in levels.items()}
        if (count := math.prod(map(len, self.levels.values()))) > MOST_CLASSES:
            raise ModelError(
                f"The traits {', '.join(levels)} make {count} classes of animal, and a model can "
                f"have {MOST_CLASSES}. Use fewer traits, or merge levels."
            )
        #: For each class, its level of each trait.
        self.members = list(itertools.product(*self.levels.values()))
        self.labels = [":".join(member) for member in self.members]
        modelled = [place for place, trait in enumerate(levels) if trait in in_formulas]
        keys = [tuple(member[place] for place in modelled) for member in self.members]
        self._group_keys = list(dict.fromkeys(keys))
        self._modelled = [trait for trait in levels if trait in in_formulas]
        #: The group of each class.
        self.groups = np.array([self._group_keys.index(key) for key in keys])
        self.group_labels = [":".join(key) for key in self._group_keys]

    def __len__(self) -> int:
        return len(self.members)

    def variables(self) -> dict[str, Variable]:
        """The traits that formulas use, by group."""
        by_trait = np.array(self._group_keys, dtype=object).T
        return dict(zip(self._modelled, map(Variable.of, by_trait), strict=True))

    def allowed(self, individuals: pl.DataFrame) -> list[int]:
        """For each history, the classes that its known traits allow, as bits."""
        allowed = [2 ** len(self) - 1] * len(individuals)
        for place, (trait, levels) in enumerate(self.levels.items()):
            bits = dict.fromkeys(levels, 0)
            for number, member in enumerate(self.members):
                bits[member[place]] |= 1 << number
            known = individuals[trait].to_list()
            allowed = [a & bits.get(level, a) for a, level in zip(allowed, known, strict=True)]
        return allowed
