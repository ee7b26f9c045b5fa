"""What each column of a fit's draws is, so that nothing need be read from its name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import polars as pl


@dataclass(frozen=True)
class Label:
    family: str
    _: KW_ONLY
    session: str = ""
    #: A class of animal, or a level of one of its traits.
    animal_class: str = ""
    #: A coefficient, a level of another factor, or the term of a random effect.
    term: str = ""
    #: Which of a term's random effects it is.
    level: str = ""

    @property
    def detail(self) -> str:
        """What tells it from the others of its family."""
        return ":".join(filter(None, [self.session, self.animal_class, self.term, self.level]))

    @property
    def name(self) -> str:
        """Such as ``N``, ``N[2019:F]`` or ``effect[station:S07]``."""
        return f"{self.family}[{self.detail}]" if self.detail else self.family

    @staticmethod
    def typed(key: str) -> Label:
        """From the key of a prior or a value that a user gave, which may name no parameter."""
        family, _, term = key.partition("[")
        return Label(family, term=term.removesuffix("]"))


class Index(dict[str, Label]):
    """Labels by name. A name that was never entered is a family of its own."""

    def __missing__(self, name: str) -> Label:
        return Label(name)

    def enter(self, labels: Iterable[Label]) -> Index:
        self.update({label.name: label for label in labels})
        return self

    def of(self, family: str) -> list[str]:
        return [name for name, label in self.items() if label.family == family]


def with_session(table: pl.DataFrame, name: str) -> pl.DataFrame:
    """One session's table with a last column ``session``, unless it is the only one."""
    return table.with_columns(session=pl.lit(name)) if name else table
