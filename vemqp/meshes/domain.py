"""The Shapely polygon that a generator fills, and the density of cells in it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Indices, unmasked
from vemqp.errors import MeshError
from vemqp.problem.functions import Function
from vemqp.wording import coordinates

Density = Callable[[Floats, Floats], ArrayLike]


def check_polygon(shape: Any, label: str = "the domain") -> None:
    """`shape` is a valid Shapely polygon, or several."""
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        raise MeshError(f"{label} must be a Shapely polygon, not a {type(shape).__name__}")
    if shape.is_empty:
        raise MeshError(f"{label} is empty")
    if not shape.is_valid:
        raise MeshError(f"{label} is not a valid polygon: {shapely.is_valid_reason(shape)}")


class Domain:
    """A valid polygon, which may have holes or several parts."""

    def __init__(self, shape: Any, density: Density | None) -> None:
        check_polygon(shape)
        if density is not None and not callable(density):
            raise MeshError(f"density must be a function of x and y, not {density!r}")
        # This makes a copy, so that preparing it leaves the caller's alone.
        self.shape = shapely.force_2d(shape)
        self.outline = self.shape.boundary
        shapely.prepare([self.shape, self.outline])
        self.corners = shapely.get_coordinates(self.outline)
        self.low = self.corners.min(axis=0)
        self.extent = float(np.ptp(self.corners, axis=0).max())
        self.is_graded = density is not None
        self._density = _of_x_and_y(density)

    def contains(self, points: Floats) -> np.ndarray:
        """Which of the (n, 2) points are strictly inside."""
        return shapely.contains_xy(self.shape, *points.T)

    def density(self, points: Floats) -> Floats:
        """The wanted cells per unit area at the (n, 2) points, up to a factor."""
        if self._density is None or not len(points):
            return np.ones(len(points))
        try:
            values = np.asarray(unmasked(self._density(*points.T.copy())), dtype=float)
            values = np.broadcast_to(values, len(points))
        except (TypeError, ValueError) as error:
            raise MeshError(
                f"density must take arrays x and y and return one number per point: {error}"
            ) from error
        bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
        if bad.size:
            found = f"{values[bad[0]]} at {coordinates(points[bad[0]])}"
            raise MeshError(f"density must be positive and finite, but is {found}")
        return values


def _of_x_and_y(density: Density | None) -> Density | None:
    """SciPy's interpolators have their own ways to be called."""
    if density is None or not type(density).__module__.startswith("scipy.interpolate"):
        return density
    function = Function("density", density)
    if "t" in function.arguments:
        raise MeshError("density must interpolate in (x, y) alone")
    return lambda x, y: function(x=x, y=y)


def triangles_of(polygons: Any) -> tuple[Floats, np.ndarray]:
    """(m, 3, 2) triangles that tile Shapely polygons, and the polygon of each."""
    collections = shapely.constrained_delaunay_triangles(polygons)
    triangles, owner = shapely.get_parts(collections, return_index=True)
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], owner


def sides_of(rings: Any) -> tuple[Floats, Indices]:
    """The (m, 2, 2) straight sides of Shapely rings, and the ring of each."""
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    joined = np.flatnonzero(np.diff(ring) == 0)
    return corners[joined[:, None] + [0, 1]], ring[joined]


def nearest_side(sides: Floats, edges: Floats) -> Indices:
    """Which of `sides` each of the (m, 2, 2) `edges` lies on."""
    return shapely.STRtree(shapely.linestrings(sides)).nearest(shapely.points(edges.mean(axis=1)))
