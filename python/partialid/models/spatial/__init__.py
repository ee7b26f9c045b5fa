"""What all spatial models share, and those that run on the matching sampler."""

from .comparison import Heuristic, NaiveIndependence, OneSide
from .matching import MatchingModel
from .model import SpatialModel
from .multi_state import MultiState
from .scr import SCR, TwoMethod
from .trap_entry import TrapEntry
from .two_flank import TwoFlank

__all__ = [
    "SCR",
    "Heuristic",
    "MatchingModel",
    "MultiState",
    "NaiveIndependence",
    "OneSide",
    "SpatialModel",
    "TrapEntry",
    "TwoFlank",
    "TwoMethod",
]
