"""Whether a fit's sessions are sites, years or both, and so what to say of them unasked."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..data.sessions import Sessions
from ..errors import ModelError
from .regions import Counted, reached
from .totals import NoTotalError, total_of
from .trends import NoTrendError, Trend, trend_of
from .view import SessionView


@dataclass(frozen=True)
class Outlook:
    #: Those of all the sessions, which are two or more.
    views: Sequence[SessionView]

    @property
    def sessions(self) -> Sessions:
        sessions: Sessions = self.views[0].whole.data._sessions
        return sessions

    @property
    def has_sites(self) -> bool:
        return self.sessions.sites.count > 1

    @property
    def has_repeats(self) -> bool:
        """Whether some site was surveyed more than once, in a known order."""
        return self.sessions.sites.count < len(self.views) and self.sessions.is_ordered

    @property
    def has_years(self) -> bool:
        return self.has_repeats and self.sessions.times.are_years

    @cached_property
    def latest(self) -> list[SessionView]:
        """The last survey of each site; or all the sessions, if none is known to follow another."""
        if not self.has_repeats:
            return list(self.views)
        return [self.views[own[-1]] for own in self.sessions.sites.members]

    @cached_property
    def _trend(self) -> Trend | NoTrendError:
        try:
            return trend_of(self.views)
        except NoTrendError as error:
            return error

    @property
    def trend(self) -> Trend | None:
        """Plots with the same coordinates, numbered from 1, must not be taken for years."""
        if isinstance(found := self._trend, NoTrendError):
            return None
        return found if self.has_years or found.is_fitted else None

    @property
    def why_no_trend(self) -> str:
        """If a reader would expect one."""
        return str(self._trend) if self.has_years and self.trend is None else ""

    def trend_in(self, region: Any) -> Trend | None:
        with suppress(NoTrendError):
            return self.trend and trend_of(self.views, region)
        return None

    @cached_property
    def total(self) -> Counted | None:
        """Of the latest survey of each site."""
        return self.total_in(None)

    def total_in(self, region: Any) -> Counted | None:
        if not self.has_sites:
            return None
        with suppress(NoTotalError, ModelError):
            views = self.views if region is None else reached(self.views, region, None)[0]
            if len(views := [view for view in self.latest if view in views]) > 1:
                return total_of(views, region, None)
        return None
