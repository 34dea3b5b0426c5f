"""Areas, centroids and diameters of polygons."""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh.cells import Cells


class Measures(NamedTuple):
    """One entry per cell."""

    areas: Floats  # negative for a clockwise cell
    centroids: Floats
    diameters: Floats


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of plane vectors that lie along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def measure(vertices: Floats, cells: Cells) -> Measures:
    """Measure every cell by a fan of triangles with signed areas."""
    areas, diameters = np.empty((2, len(cells)))
    centroids = np.empty((len(cells), 2))
    for ids, corners in cells.batches():
        apex = vertices[corners[:, 0]]
        # Working from a vertex of the cell keeps its digits when it is far from the origin.
        tails = vertices[corners] - apex[:, None]
        heads = np.roll(tails, -1, axis=1)
        fan = cross(tails, heads) / 2
        areas[ids] = fan.sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            centroids[ids] = apex + np.einsum("ck,ckd->cd", fan, tails + heads) / (
                3 * areas[ids, None]
            )
        points = tails[..., 0] + 1j * tails[..., 1]
        shifts = range(1, corners.shape[1] // 2 + 1)
        chords = [np.abs(points - np.roll(points, shift, axis=1)).max(axis=1) for shift in shifts]
        diameters[ids] = np.max(chords, axis=0)
    return Measures(areas, centroids, diameters)


def as_shapely(vertices: Floats, cells: Cells) -> np.ndarray:
    """One Shapely polygon per cell."""
    import shapely

    if len(cells) == 0:
        return np.empty(0, dtype=object)
    return shapely.polygons(shapely.linearrings(vertices[cells.indices], indices=cells.owner))


def as_complex(points: Floats) -> np.ndarray:
    """x + iy, so that points can be sorted, compared and turned as numbers."""
    return points[..., 0] + 1j * points[..., 1]
