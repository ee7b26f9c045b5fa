"""The models. Python checks and encodes; the engine samples."""

from .base import MODELS, Model
from .designs import station_grid
from .histories import Closed, Survival
from .simulation import Simulation, Truth
from .spatial import (
    SCR,
    Heuristic,
    MultiState,
    NaiveIndependence,
    OneSide,
    SpatialModel,
    TrapEntry,
    TwoFlank,
    TwoMethod,
)
from .thinning import MarkResight, RandomThinning

__all__ = [
    "MODELS",
    "SCR",
    "Closed",
    "Heuristic",
    "MarkResight",
    "Model",
    "MultiState",
    "NaiveIndependence",
    "OneSide",
    "RandomThinning",
    "Simulation",
    "SpatialModel",
    "Survival",
    "TrapEntry",
    "Truth",
    "TwoFlank",
    "TwoMethod",
    "station_grid",
]
