"""A chart as pictures within the page: one for each panel, so that they wrap to fit a screen."""

from __future__ import annotations

import base64
from dataclasses import dataclass, replace

from ..charts import Chart, Panel, svg
from ..charts.layout import Margins

#: The width of a phone's page, in points. A picture a tenth wider is still legible when scaled.
_PHONE = 270


@dataclass(frozen=True)
class _Shown:
    title: str
    address: str
    #: The address of a version for a phone, if it needs one.
    narrow: str | None


@dataclass(frozen=True)
class Picture:
    panels: list[_Shown]
    #: The address of the key that they share, if they do.
    key: str | None

    @classmethod
    def of(cls, chart: Chart) -> Picture:
        margins, first = Margins.around(chart.panels), chart.panels[0]
        return cls(
            [_shown(panel, margins) for panel in chart.panels],
            _address(svg.draw_key(first, _PHONE)) if first.shares_key else None,
        )


def _shown(panel: Panel, margins: Margins) -> _Shown:
    drawing, narrow = svg.draw(panel, margins), None
    if drawing.width > 1.1 * _PHONE:
        own, (across, up) = Margins.around([panel]), panel.size
        width = min(max(_PHONE - own.left - own.right, 170), across)
        size = width, up * width / across if panel.to_scale else up
        smaller = panel.abridged or replace(panel, size=size)
        narrow = _address(svg.draw(smaller, Margins.around([smaller])))
    return _Shown(panel.title, _address(drawing), narrow)


def _address(drawing: svg.Drawing) -> str:
    return (
        "data:image/svg+xml;base64,"
        + base64.b64encode(drawing.svg.encode(errors="replace")).decode()
    )
