"""Abundance, density and survival of wildlife that is only partly identified."""

from . import priors
from ._engine import VERSION as __version__
from .comparison import Comparison, compare
from .data import Histories, StateSpace, Survey
from .errors import DataError, ModelError, PartialIdError, PartialIdWarning
from .ingest import read_histories, read_survey
from .models import (
    SCR,
    Closed,
    Heuristic,
    MultiState,
    NaiveIndependence,
    OneSide,
    RandomThinning,
    Survival,
    TrapEntry,
    TwoFlank,
    TwoMethod,
    station_grid,
)
from .results import Fit, load
from .studies import Estimator, Scenario, Study, calibrate, compare_designs, study

__all__ = [
    "SCR",
    "Closed",
    "Comparison",
    "DataError",
    "Estimator",
    "Fit",
    "Heuristic",
    "Histories",
    "ModelError",
    "MultiState",
    "NaiveIndependence",
    "OneSide",
    "PartialIdError",
    "PartialIdWarning",
    "RandomThinning",
    "Scenario",
    "StateSpace",
    "Study",
    "Survey",
    "Survival",
    "TrapEntry",
    "TwoFlank",
    "TwoMethod",
    "__version__",
    "calibrate",
    "compare",
    "compare_designs",
    "load",
    "priors",
    "read_histories",
    "read_survey",
    "station_grid",
    "study",
]
