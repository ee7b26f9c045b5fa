"""Figures as images within the page, with their panels one below another for a phone."""

from __future__ import annotations

import base64
import io
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PIL.Image import Image

    from ..plots.style import Plot

_DOTS_PER_INCH = 140


@dataclass(frozen=True)
class Picture:
    address: str
    #: In CSS pixels.
    width: int
    #: The address of the version for narrow screens, if the figure has panels side by side.
    stacked: str | None

    @classmethod
    def of(cls, figure: Plot) -> Picture:
        image = _pixels(figure)
        stacked = _address(_stack(image, figure)) if len(figure.cells) > 1 else None
        return cls(_address(image), round(100 * figure.get_figwidth()), stacked)


def png(figure: Plot) -> bytes:
    return _packed(_pixels(figure))


def _pixels(figure: Plot) -> Image:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        # The tables spell out every name, so a letter that the font lacks loses nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGBA", size, pixels).convert("RGB")


def _stack(image: Image, figure: Plot) -> Image:
    from PIL import Image

    panels = []
    for cell in figure.cells:
        left, bottom, right, top = (round(inches * _DOTS_PER_INCH) for inches in cell)
        box = left, max(image.height - top, 0), min(right, image.width), image.height - bottom
        panels.append(image.crop(box))
    size = max(panel.width for panel in panels), sum(panel.height for panel in panels)
    stacked, down = Image.new("RGB", size, "white"), 0
    for panel in panels:
        stacked.paste(panel, (0, down))
        down += panel.height
    return stacked


def _packed(image: Image) -> bytes:
    image.save(packed := io.BytesIO(), "png", compress_level=3)
    return packed.getvalue()


def _address(image: Image) -> str:
    return "data:image/png;base64," + base64.b64encode(_packed(image)).decode()
