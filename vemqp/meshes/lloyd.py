"""Even Voronoi meshes of a box, smoothed by Lloyd's iteration."""

import numpy as np
from scipy.spatial import Delaunay

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import cross
from vemqp.meshes.box import Box, box_corners, mesh_on_box
from vemqp.meshes.collapse import collapse_short_edges
from vemqp.meshes.diagram import cells_around, circumcentres

# For each triangulation, the sweeps that use it, by how far they overshoot the centroids.
_SWEEPS = [(1.0,), *6 * [(1.7,)], (1.0,)]
# On a large mesh the triangulations take nearly all the time, so each serves several sweeps.
_MANY, _SWEEPS_FOR_MANY = 10_000, [(1.0, 1.5), (1.5, 1.5, 1.5), (1.7, 1.7, 1.7, 1.0)]


def even_on_box(count: int, box: Box, rng: np.random.Generator) -> Mesh:
    """A mesh of `count` cells of nearly equal size."""
    low, high = box_corners(box)
    size = (high - low) / (high - low).max()
    sites = _stratified_sites(count, size, rng)
    for overshoots in _SWEEPS if count < _MANY else _SWEEPS_FOR_MANY:
        dual = _Dual(sites, size)
        for stale, overshoot in enumerate(overshoots):
            centroids = _centroids(dual.with_images(sites), dual.triangles, count)
            if stale:  # a triangle that has turned over gives nonsense
                wild = ~(np.hypot(*(centroids - sites).T) < 0.6 * dual.spacing)
                wild |= ((centroids <= 0) | (centroids >= size)).any(axis=1)
                centroids[wild] = sites[wild]
            moved = sites + overshoot * (centroids - sites)
            sites = np.clip(moved, centroids / 2, (centroids + size) / 2)

    dual = _Dual(sites, size)
    centres = circumcentres(dual.with_images(sites), dual.triangles)
    on_side = 1e-7 * min(np.sqrt(size.prod() / count), size.min())
    centres = np.where(centres < on_side, 0, np.where(centres > size - on_side, size, centres))
    sides = (centres == 0) @ [1, 2] + (centres == size) @ [4, 8]
    polygons = cells_around(sites, dual.triangles, centres)
    points, polygons = collapse_short_edges(centres, polygons, sides)
    return mesh_on_box(points / size, polygons, box)


def _stratified_sites(count: int, size: Floats, rng: np.random.Generator) -> Floats:
    """One random site in each of `count` equal parts, row by row: neighbours get near numbers."""
    rows = int(np.clip(round(np.sqrt(count * size[1] / size[0])), 1, count))
    row, x = np.divmod((np.arange(count) + rng.uniform(0.05, 0.95, count)) * rows / count, 1)
    y = (row + rng.uniform(0.05, 0.95, count)) / rows
    return np.column_stack([np.clip(x, 0.05 * rows / count, 1 - 0.05 * rows / count), y]) * size


class _Dual:
    """The Delaunay triangles at some sites, among the sites and their mirror images.

    A site and its image have the box's side as their bisector, so the cells stop at the box.
    """

    def __init__(self, sites: Floats, size: Floats) -> None:
        self.spacing = max(np.sqrt(size.prod() / len(sites)), 1 / len(sites))
        self._mirrors = [
            (axis, wall, np.abs(sites[:, axis] - wall) < 4 * self.spacing)
            for axis in (0, 1)
            for wall in (0, size[axis])
        ]
        triangles = Delaunay(self.with_images(sites)).simplices.astype(np.intp)
        self.triangles = triangles[triangles.min(axis=1) < len(sites)]

    def with_images(self, sites: Floats) -> Floats:
        images = [sites]
        for axis, wall, near in self._mirrors:
            image = sites[near]
            image[:, axis] = 2 * wall - image[:, axis]
            images.append(image)
        return np.concatenate(images)


def _centroids(points: Floats, triangles: Indices, count: int) -> Floats:
    """Sum each cell's moments over the triangles (site, edge midpoint, circumcentre)."""
    centres, moments = circumcentres(points, triangles), np.zeros((3, len(points)))
    for corner in range(3):
        site = triangles[:, corner]
        spoke = centres - points[site]
        for neighbour, sign in ((corner - 2, 1), (corner - 1, -1)):
            half_edge = (points[triangles[:, neighbour]] - points[site]) / 2
            area = sign * cross(half_edge, spoke)
            for total, weight in zip(moments, (1, *(half_edge + spoke).T / 3), strict=True):
                total += np.bincount(site, area * weight, len(points))
    return points[:count] + (moments[1:, :count] / moments[0, :count]).T
