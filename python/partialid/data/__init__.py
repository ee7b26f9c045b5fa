"""Surveys, state spaces and encounter histories: checked values that are ready for a model."""

from typing import Any

from partialid.data.histories import Histories
from partialid.data.problems import Report
from partialid.data.reading import ingest
from partialid.data.state_space import StateSpace
from partialid.data.survey import Survey

__all__ = ["Histories", "Report", "StateSpace", "Survey", "read_histories", "read_survey"]


def __getattr__(name: str) -> Any:
    if name in ("read_histories", "read_survey"):
        return getattr(ingest(), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
