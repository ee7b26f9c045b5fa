"""A chart as pictures within the page: one for each panel, so that they wrap to fit a screen."""

import base64
from dataclasses import dataclass, replace

from ..charts import Chart, Panel

#: The width of a phone's page, and of the narrowest axes, in points.
_PHONE, _NARROWEST = 270, 170
#: A picture that is this much wider than the page is still legible when scaled to fit it.
_MOST_SHRINKING = 1.15


@dataclass(frozen=True)
class Picture:
    title: str
    address: str
    #: The address of a version for a phone, if it needs one.
    narrow: str | None


def pictures_of(chart: Chart) -> list[Picture]:
    from ..charts.figures import svgs

    shown = []
    for panel, (picture, width) in zip(chart.panels, svgs(chart.panels), strict=True):
        narrow = None
        if width > _MOST_SHRINKING * _PHONE:
            narrow = _address(svgs([panel.abridged or _narrowed(panel, width)])[0][0])
        shown.append(Picture(panel.title, _address(picture), narrow))
    return shown


def _narrowed(panel: Panel, whole: float) -> Panel:
    across, up = panel.size
    width = min(max(across - (whole - _PHONE), _NARROWEST), across)
    return replace(panel, size=(width, up * width / across if panel.to_scale else up))


def _address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
