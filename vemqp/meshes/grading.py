"""Smaller cells around small holes and inclusions, where a solution varies like log r."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from vemqp.arrays import Floats
from vemqp.meshes.domain import Density

_ANGLE = 0.15  # that a cell should span, seen from the centre of a hole
_MOST_EXTRA = 2  # cells around the holes, for each one that the even part would have
_FINEST = 1e-4  # the smallest radius graded toward, over the distance that grading reaches
_NEAREST = 6


def toward_holes(polygons: Any, area: float, count: int) -> Density | None:
    """A density under which cells grow with their distance from the holes of `polygons`.

    It is None if `count` even cells in `area` resolve every hole already.
    """
    rings, owner = shapely.get_rings(polygons, return_index=True)
    holes = rings[np.diff(owner, prepend=-1) == 0]
    holes = holes[np.unique(shapely.bounds(holes), axis=0, return_index=True)[1]]
    reach = np.sqrt(area / count) / _ANGLE
    radii = np.maximum(shapely.length(holes) / (2 * np.pi), _FINEST * reach)
    while _extra_area(radii[radii < reach], reach) > _MOST_EXTRA * area:
        reach *= 0.9
    if not (small := radii < reach).any():
        return None
    radii, centres = radii[small], KDTree(shapely.get_coordinates(shapely.centroid(holes[small])))
    nearest = list(range(1, min(_NEAREST, len(radii)) + 1))

    def density(x: Floats, y: Floats) -> Floats:
        distances, hole = centres.query(np.column_stack([x, y]), nearest)
        return np.maximum(1, reach / np.maximum(distances, radii[hole]).min(axis=1)) ** 2

    return density


def _extra_area(radii: Floats, reach: float) -> float:
    """The integral of (reach / r)² − 1 from each of `radii` out to `reach`."""
    return float(np.pi * np.sum(2 * reach**2 * np.log(reach / radii) - (reach**2 - radii**2)))
