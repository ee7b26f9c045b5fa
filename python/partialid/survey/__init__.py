"""The data as users hold them: values that read themselves from files and frames."""

from partialid.data.histories import Histories
from partialid.data.state_space import StateSpace
from partialid.data.survey import Survey
from partialid.ingest import holds_histories, read_histories, read_survey

__all__ = ["Histories", "StateSpace", "Survey", "holds_histories", "read_histories", "read_survey"]
