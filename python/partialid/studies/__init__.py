"""Simulation studies: estimator performance, calibration and the choice of a survey design."""

from .back_simulation import back_simulate
from .calibration import calibrate
from .designs import compare_designs
from .outcome import Study
from .runner import study
from .scenario import Estimator, Scenario

__all__ = [
    "Estimator",
    "Scenario",
    "Study",
    "back_simulate",
    "calibrate",
    "compare_designs",
    "study",
]
