"""Data like a fit's own, simulated from its draws."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .bound import BoundModel, BoundSession
from .records import Catalogue
from .simulate import Observer, Population, session_size

#: Draws the records of a population.
Recorder = Callable[[Population, np.random.Generator], Catalogue]


def given_by(bound: BoundModel, draw: Mapping[str, float]) -> dict[str, float]:
    """What a replicate keeps of a draw. It tests a pooled density only if it draws each N anew,
    which a roster does not allow."""
    given = {name: draw[name] for name in bound.parameters.units}
    populations, sizes = bound.model.populations, [part.abundance for part in bound.sessions]
    if bound.abundances or populations > 1 or any(each.marked for each in sizes):
        given |= {each.name: float(round(draw[each.name] * populations)) for each in sizes}
    return given


@dataclass(frozen=True)
class Replication:
    """How one kind of model imitates a session's data."""

    #: Makes a whole survey.
    observe: Observer
    #: Makes only its catalogue, which is far quicker.
    recorder: Callable[[BoundSession], Recorder]
    #: The catalogue of the real data.
    catalogue: Callable[[BoundSession], Catalogue]

    def catalogues(
        self, bound: BoundModel, draws: Iterable[tuple[Mapping[str, float], int]]
    ) -> Iterator[list[Catalogue]]:
        """For each draw and seed, that of each session of a replicate."""
        recorders = [(part, self.recorder(part)) for part in bound.sessions]
        for draw, seed in draws:
            given, rng = given_by(bound, draw), np.random.default_rng(seed)
            values, found = bound.values(given), []
            for part, record in recorders:
                size = session_size(part, given, values, 0, rng)
                found.append(record(Population.draw(part, size, values, rng), rng))
            yield found
