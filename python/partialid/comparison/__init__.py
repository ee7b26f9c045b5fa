"""Weighs models that were fitted separately, by probability or by AIC, and averages them."""

from .akaike import rank
from .ranking import Ranking
from .result import Comparison
from .run import compare

__all__ = ["Comparison", "Ranking", "compare", "rank"]
