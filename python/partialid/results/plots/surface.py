"""Maps of the fitted density surface, and of how uncertain it is."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...data.arrays import Floats
from ..charts import Area, Chart, Image, Mark, Panel, short
from ..charts.colours import DASHED, VERMILION, WHITE, Scale
from ..density import DensityMap, squares
from ..fitted import Fitted
from . import ground
from .maps import Size, colour_scale, padded, tile_size, tiled


def _beyond(cells: DensityMap) -> list[Mark]:
    """Veils the cells in which a covariate is outside its sampled range."""
    outside = cells.frame(1)["extrapolated"].to_numpy()
    if not outside.any():
        return []
    veil = shapely.union_all(squares(cells.middles[outside], 1.001 * cells.side))
    veil = shapely.orient_polygons(veil.intersection(cells.survey.state_space.geometry))
    parts = [part for part in shapely.get_parts(veil) if part.area]
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(parts)]
    style: Any = {"edge": VERMILION, "dashes": DASHED, "label": "outside the sampled range"}
    return [Area(rings, WHITE, alpha=0.3, **style)]


def _panel(
    title: str, cells: DensityMap, image: tuple[Any, Floats], scale: Scale, size: Size
) -> Panel:
    survey, (grid, values) = cells.survey, image
    edge = ground.state_space(survey, filled=False)
    marks: list[Mark] = [Image(padded(values), grid.extent, scale, within=list(edge.rings)), edge]
    marks += _beyond(cells)
    if survey.state_space.contains(survey.stations["x", "y"].to_numpy()).any():
        marks += ground.stations(survey)
    return ground.frame(title, [survey], marks, size, np.reshape(survey.state_space.bounds, (2, 2)))


def _scale(maps: list[DensityMap], per_km2: float) -> Scale:
    """A density that soars beyond the data must not leave the sampled ground all one colour."""
    tables = [cells.frame(per_km2) for cells in maps]
    density, outside = (np.concatenate([t[k] for t in tables]) for k in ("density", "extrapolated"))
    limit = 2 * density[~outside].max() if not outside.all() else np.inf
    scale = colour_scale(density.clip(max=limit), per_km2)
    return replace(scale, label=f"{scale.label}, capped") if density.max() > limit else scale


def surface_panel(cells: DensityMap, size: Size = None, per_km2: float = 100) -> Panel:
    image = cells.image(per_km2)
    return _panel("Expected density", cells, image, _scale([cells], per_km2), size)


def uncertainty_panel(cells: DensityMap, size: Size = None) -> Panel:
    grid, mean = cells.image(1)
    relative = 100 * cells.image(1, "sd")[1] / mean
    scale = Scale(
        "magma", 0, float(min(np.nanmax(relative), 200)) or 1, label="sd, as % of the mean"
    )
    return _panel("Uncertainty", cells, (grid, relative), scale, size)


def surface(
    fit: Fitted,
    *,
    state_space: Any = None,
    session: object = None,
    cell: float | str | None = None,
    per_km2: float = 100,
) -> Chart:
    maps = fit._maps("expected", session, state_space, cell)
    size: Size = (ground.NARROW, ground.NARROW)
    if len(maps) == 1:
        ((name, cells),) = maps.items()
        first = surface_panel(cells, size, per_km2)
        title = f"{short(name, 20)}: expected density" if name else first.title
        return Chart([replace(first, title=title), uncertainty_panel(cells, size)], 2)
    scale, size = _scale([*maps.values()], per_km2), tile_size(len(maps))
    # The last map has the bar that serves them all.
    scales = [*[replace(scale, label="")] * (len(maps) - 1), scale]
    pairs = zip(maps.items(), scales, strict=True)
    return tiled(
        [_panel(short(k, 24), own, own.image(per_km2), by, size) for (k, own), by in pairs]
    )
