"""A model's parameters: their priors, their place in the engine, and their reported names."""

from .blocks import LEARNT, WIDE, Spread
from .collection import Belief, Family, Parameters, complete_shares
from .linear import FEWEST_POOLED, Grouping, add_formula, add_slopes
from .predictor import Predictor
from .scales import LINK_UNITS, POSITIVE, PROBABILITY, REAL

__all__ = [
    "FEWEST_POOLED",
    "LEARNT",
    "LINK_UNITS",
    "POSITIVE",
    "PROBABILITY",
    "REAL",
    "WIDE",
    "Belief",
    "Family",
    "Grouping",
    "Parameters",
    "Predictor",
    "Spread",
    "add_formula",
    "add_slopes",
    "complete_shares",
]
