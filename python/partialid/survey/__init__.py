"""The data as users hold them: values that read themselves from files and frames."""

from partialid.survey.histories import Histories, read_histories
from partialid.survey.state_space import StateSpace
from partialid.survey.survey import Survey, read_survey

__all__ = ["Histories", "StateSpace", "Survey", "read_histories", "read_survey"]
