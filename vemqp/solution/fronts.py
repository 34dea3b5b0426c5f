"""Locating the free boundary inside cells.

The gap w between solution and obstacle grows as the square of the distance from the free boundary.
A contour of w at a small level therefore sticks to the last vertices in contact. But √w is linear
in that distance: a plane fitted to it at nearby free vertices meets zero at the free boundary.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh import Mesh

# A plane that explains less of √w than this is not trusted, as across a thin contact set.
_LEAST_FIT = 0.7


class FrontFinder:
    """Turns the gap at the vertices into a level function that is negative in contact."""

    def __init__(self, mesh: Mesh, fixed: Mask) -> None:
        self._points, self._fixed = mesh.vertices, fixed
        cells = mesh.cells
        ones = np.ones(len(cells.indices), dtype=bool)
        incidence = sparse.csr_array((ones, (cells.indices, cells.owner)))
        self._neighbours = incidence @ incidence.T  # vertices that share a cell

    def level(self, gap: Floats) -> Floats:
        """√gap away from the contact set, and its continuation through zero into that set."""
        free = (gap > 0) & np.isfinite(gap)
        root = np.sqrt(np.where(free, gap, 0))
        tiny = 1e-9 * root.max() or 1e-150
        root[np.isinf(gap)] = root.max()
        # Dirichlet data that happens to equal the obstacle is no contact by itself.
        touching = gap == 0
        if not self._fixed.all():
            touching &= ~self._fixed | self._next_to(touching & ~self._fixed)
        level = np.where(touching, -tiny, np.maximum(root, tiny))

        band = np.flatnonzero(self._next_to(touching) & self._next_to(free))
        heights, slopes, trusted = self._planes(band, root, free)
        if not trusted.any():
            return level
        band, heights, slopes = band[trusted], heights[trusted], slopes[trusted]
        inner = np.flatnonzero(touching & ~self._next_to(free))
        nearest = KDTree(self._points[band]).query(self._points[inner])[1]
        offsets = self._points[inner] - self._points[band[nearest]]
        continued = heights[nearest] + (slopes[nearest] * offsets).sum(axis=1)
        level[inner] = np.minimum(continued, -tiny)
        # A vertex with a gap is outside the contact set, whatever its plane says.
        level[band] = np.where(touching[band], heights, np.maximum(heights, tiny))
        return level

    def _next_to(self, vertices: Mask) -> Mask:
        return self._neighbours @ vertices

    def _planes(self, band: Indices, root: Floats, free: Mask) -> tuple[Floats, Floats, Mask]:
        """At each vertex of `band`, the least-squares plane through √w within two cells of it."""
        row, column = (self._neighbours[band] @ self._neighbours).nonzero()
        row, column = row[free[column]], column[free[column]]

        def mean(values: Floats) -> Floats:
            # An error in w disturbs √w most where w is small.
            weights = root[column] ** 2
            return np.bincount(row, weights * values, len(band)) / np.bincount(
                row, weights, len(band)
            )

        with np.errstate(divide="ignore", invalid="ignore"):
            raw = *(self._points[column] - self._points[band[row]]).T, root[column]
            x0, y0, s0 = map(mean, raw)
            x, y, s = raw[0] - x0[row], raw[1] - y0[row], raw[2] - s0[row]
            xx, xy, yy, xs, ys, ss = map(mean, (x * x, x * y, y * y, x * s, y * s, s * s))
            determinant = xx * yy - xy**2
            sx, sy = (yy * xs - xy * ys) / determinant, (xx * ys - xy * xs) / determinant
            heights = s0 - sx * x0 - sy * y0
            trusted = (determinant > 1e-6 * xx * yy) & (sx * xs + sy * ys > _LEAST_FIT * ss)
        return heights, np.column_stack([sx, sy]), trusted
