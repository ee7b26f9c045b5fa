"""A model of histories bound to one study: its parameters, as reported and in the engine."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...data.arrays import Floats
from ..abundance import Abundance
from ..labels import Label
from ..parameters import LINK_UNITS, Parameters
from .chance import Chance
from .layout import Layout
from .marks import MarkTypes


@dataclass(frozen=True)
class BoundHistories:
    layout: Layout
    parameters: Parameters
    abundance: Abundance
    #: ``p``, and for survival ``phi``.
    chances: Mapping[str, Chance]
    marks: MarkTypes
    #: The place of the first class's share among the engine's values, if there are several.
    first_share: int | None

    @property
    def abundances(self) -> list[Abundance]:
        return [self.abundance]

    @property
    def is_open(self) -> bool:
        return "phi" in self.chances

    @cached_property
    def is_by_animal(self) -> bool:
        """Whether animals of one class differ in covariates, or in when they could be seen."""
        return bool(self.layout.numbers.width or self.layout.sampled_apart().any())

    def particulars(self) -> list[Any]:
        """By history, whatever sets it apart within its class."""
        layout = self.layout
        numbers = [column.to_numpy() for column in layout.numbers]
        return [*numbers, layout.sampled, layout.firsts] if self.is_by_animal else []

    def class_labels(self, family: str) -> list[Label]:
        """Those of a quantity that each class has, if there are several."""
        classes = [] if self.first_share is None else self.layout.classes.labels
        return [Label(family, animal_class=each) for each in classes]

    def by_class(self, family: str) -> list[str]:
        return [label.name for label in self.class_labels(family)]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each reported parameter."""
        ones = dict.fromkeys(self.parameters.units, 1.0)
        units: dict[str, str] = {}
        for chance in self.chances.values():
            units |= dict.fromkeys(chance.report(ones), LINK_UNITS[chance.link])
        return units | dict.fromkeys([*self.marks.names, *self.by_class("share")], "probability")

    def report(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters, from the engine's."""
        reported: dict[str, Any] = {}
        for chance in self.chances.values():
            reported |= chance.report(columns)
        shares = {name: columns[name] for name in self.by_class("share")}
        return reported | self.marks.report(columns) | shares

    def values(self, reported: Mapping[str, Any]) -> Floats:
        """The engine's values, along the last axis, from columns of reported parameters."""
        columns = {**reported, **self.marks.unreport(reported)}
        for chance in self.chances.values():
            columns |= chance.unreport(reported)
        return self.parameters.unreport(columns)
