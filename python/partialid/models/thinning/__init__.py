"""The models of unidentified samples: random thinning and mark-resight."""

from .model import RandomThinning
from .resight import MarkResight

__all__ = ["MarkResight", "RandomThinning"]
