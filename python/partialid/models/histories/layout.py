"""All that a model needs to know of a study besides who was seen when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...data.arrays import Bools, Floats, Ints
from ...errors import ModelError
from ...survey import Histories
from ...wording import argument, suggest
from ..classes import Classes, known_levels


@dataclass(frozen=True)
class Layout:
    """A *group* is a combination of the traits that are known for every history."""

    data_type: str
    #: The time of each occasion, from 0.
    times: Floats
    occasion_covariates: pl.DataFrame
    classes: Classes
    #: By history: its traits as text, and the numeric covariates that formulas use.
    traits: pl.DataFrame
    numbers: pl.DataFrame
    #: By history and occasion.
    sampled: Bools
    #: By history, the occasion of its first record, from 0.
    firsts: Ints
    #: The covariates of the histories that the model leaves aside.
    unused: tuple[str, ...] = ()

    @classmethod
    def blank(cls, occasions: int, data_type: str, traits: Sequence[str]) -> Layout:
        """A study that has yet to be made. Only sex has levels that go without saying."""
        if others := [trait for trait in traits if trait != "sex"]:
            raise ModelError(
                f"A number of occasions does not give the levels of {others[0]!r}. Give histories "
                "to imitate."
            )
        columns = pl.DataFrame(schema=dict.fromkeys(traits, pl.String))
        return cls(
            data_type,
            np.arange(occasions, dtype=float),
            pl.DataFrame(),
            _classes(columns),
            columns,
            pl.DataFrame(),
            np.ones((0, occasions), dtype=bool),
            np.zeros(0, dtype=np.intp),
        )

    @classmethod
    def of(
        cls, histories: Histories, data_type: str, traits: Sequence[str], variables: Sequence[str]
    ) -> Layout:
        """Of the ``variables`` of the formulas, those that hold text are traits too."""
        covariates = histories.covariates
        for trait in traits:
            if trait not in covariates.columns:
                hint = suggest(trait, covariates.columns)
                raise ModelError(f"The histories have no column {trait!r} for a trait. {hint}")
        used = [name for name in covariates.columns if name in {*traits, *variables}]
        numbers = [n for n in used if covariates[n].dtype.is_numeric() and n not in traits]
        for name in numbers:
            if (blank := covariates[name].is_null().to_numpy()).any():
                raise ModelError(
                    f"{histories.locate(blank)}: {name!r} has no value. Fill it in, or leave these "
                    f"animals out. If its values are categories, give {argument('traits', [name])}."
                )
        columns = pl.DataFrame([_as_text(covariates[n]) for n in used if n not in numbers])
        return cls(
            data_type,
            np.concatenate([[0.0], histories.intervals.cumsum()]),
            histories.occasion_covariates,
            _classes(columns),
            columns,
            covariates.select(numbers),
            histories.sampled,
            (histories.codes > 0).argmax(axis=1),
            tuple(name for name in covariates.columns if name not in used),
        )

    @property
    def occasions(self) -> int:
        return len(self.times)

    @property
    def intervals(self) -> Floats:
        return np.diff(self.times).round(12)

    def allowed(self, traits: Sequence[str] | None = None) -> Bools:
        """By history and class, whether they agree in these traits, or else in all."""
        allowed = np.ones((len(self.firsts), len(self.classes)), dtype=bool)
        for trait, levels in self.trait_columns().items():
            if traits is None or trait in traits:
                known = self.traits[trait]
                agrees = known.to_numpy()[:, None] == np.array(levels, dtype=object)
                allowed &= agrees | known.is_null().to_numpy()[:, None]
        return allowed

    def trait_columns(self) -> dict[str, tuple[str, ...]]:
        """For each trait, the level of each class."""
        return dict(zip(self.classes.levels, zip(*self.classes.members, strict=True), strict=True))

    def class_labels(self, traits: Sequence[str]) -> list[str]:
        """What each class is called when only these traits are told apart."""
        columns = [levels for trait, levels in self.trait_columns().items() if trait in traits]
        return [":".join(each[c] for each in columns) for c in range(len(self.classes))]

    @property
    def grouping(self) -> list[str]:
        return [column.name for column in self.traits if not column.null_count()]

    def groups(self) -> Ints:
        """For each history, the first class of its group."""
        return np.asarray(self.allowed(self.grouping).argmax(axis=1))

    def sampled_by_class(self) -> Bools:
        """By class and occasion, whether any history of its group, or else of any, was sampled."""
        overall = self.sampled.any(axis=0) | (not len(self.sampled))
        members = self.allowed(self.grouping).T
        rows = [self.sampled[own].any(axis=0) if own.any() else overall for own in members]
        return np.array(rows)

    def sampled_apart(self) -> Bools:
        """Which histories have a "." where others of their group have none."""
        return np.asarray((self.sampled != self.sampled_by_class()[self.groups()]).any(axis=1))


def _as_text(column: pl.Series) -> pl.Series:
    if not column.dtype.is_numeric():
        return column.cast(pl.String)
    texts = [None if value is None else f"{value:.12g}" for value in column]
    return pl.Series(column.name, texts, dtype=pl.String)


def _classes(traits: pl.DataFrame) -> Classes:
    return Classes({column.name: known_levels(column) for column in traits}, set())
