"""``x`` and ``y`` in the density formula, which need pixels like any covariate of a mask."""

import numpy as np
import polars as pl

from ...data.arrays import Bools
from ...data.state_space import Space
from ...survey import Survey
from .covariates import session_variables
from .guesses import spacing
from .options import SpatialOptions

AXES = ("x", "y")


def with_pixels(model: SpatialOptions, survey: Survey) -> Survey:
    """The survey with a mask in place of each polygon, if density follows the coordinates."""
    of_places = {*model.formula("density").variables} - {*session_variables(survey)}
    has_masks = all(session.space.points is not None for session in survey.parts)
    if has_masks or not of_places or not of_places <= {*AXES}:
        return survey
    return survey._in_pixels()


def pixel_table(space: Space) -> pl.DataFrame:
    """The coordinates and covariates of a mask's points."""
    assert space.points is not None and space.covariates is not None
    return pl.DataFrame(space.points, AXES, orient="row").with_columns(*space.covariates)


def among_stations(survey: Survey) -> Bools:
    """Which points of the sessions' masks are within one spacing of a station, or a pixel."""
    from scipy.spatial import KDTree

    found = []
    for session in survey.parts:
        distances = KDTree(session.design.xy).query(session.space.points)[0]
        pixel = (session.space.pixel_area or 0.0) ** 0.5
        found.append(distances <= max(spacing(session), distances.min() + pixel))
    return np.concatenate(found)
