"""Voronoi meshes, smoothed by Lloyd's iteration."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import Delaunay

from vemqp.arguments import positive_integer
from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import cross
from vemqp.meshes.box import UNIT_BOX, Box, box_corners, mesh_on_box, with_sides_named
from vemqp.meshes.collapse import collapse_short_edges
from vemqp.meshes.diagram import cells_around, circumcentres

if TYPE_CHECKING:
    from shapely import MultiPolygon, Polygon

    from vemqp.meshes.domain import Density

# Overshooting the centroid halves the number of sweeps, each of which costs a triangulation.
_OVERSHOOT = (1.0, 1.7, 1.7, 1.7, 1.7, 1.7, 1.7, 1.0)


def voronoi(
    cells: int,
    *,
    box: Box = UNIT_BOX,
    domain: "Polygon | MultiPolygon | None" = None,
    density: "Density | None" = None,
    seed: int = 0,
) -> Mesh:
    """A smoothed Voronoi mesh that tiles `box` or `domain` exactly, with its tiny edges collapsed.

    Parameters
    ----------
    cells
        The number of cells. There are about twice as many vertices. A domain can get a few more
        cells if it has as many parts and holes as `cells`, since a cell has no hole.
    box
        ``(xmin, xmax, ymin, ymax)``.
    domain
        In place of `box`, a Shapely polygon, which may be nonconvex and have holes. Its boundary
        is named ``outer`` and ``holes``.
    density
        A positive, vectorised function of ``(x, y)``. The cells per unit area are in proportion
        to it.
    seed
        The same seed gives the same mesh.

    Examples
    --------
    >>> mesh = voronoi(100, box=(-1, 1, -1, 1))
    >>> len(mesh.cells), round(float(mesh.areas.sum()), 12)
    (100, 4.0)
    >>> import shapely
    >>> frame = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    >>> mesh = voronoi(50, domain=frame, density=lambda x, y: 1 + x)
    >>> len(mesh.cells), round(float(mesh.areas.sum()), 12), list(mesh.boundaries)
    (50, 8.0, ['outer', 'holes'])
    """
    count = positive_integer("the number of cells", cells, MeshError)
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise MeshError(f"seed must be a whole number, zero or more, not {seed!r}") from error
    if domain is None and density is None:
        return _even_on_box(count, box, rng)
    if domain is not None and not np.array_equal(box, UNIT_BOX):
        raise MeshError("give either box or domain, not both")

    import shapely

    from vemqp.meshes.domain import Domain
    from vemqp.meshes.tiling import tile, with_rings_named

    if domain is None:
        rectangle = shapely.box(*np.concatenate(box_corners(box)))
        return with_sides_named(tile(Domain(rectangle, density), count, rng), box)
    region = Domain(domain, density)
    return with_rings_named(tile(region, count, rng), region)


def _even_on_box(count: int, box: Box, rng: np.random.Generator) -> Mesh:
    low, high = box_corners(box)
    size = (high - low) / (high - low).max()
    sites = _stratified_sites(count, size, rng)
    for overshoot in _OVERSHOOT:
        centroids = _centroids(*_dual(sites, size), count)
        moved = sites + overshoot * (centroids - sites)
        sites = np.clip(moved, centroids / 2, (centroids + size) / 2)

    _, triangles, centres = _dual(sites, size)
    on_side = 1e-7 * min(np.sqrt(size.prod() / count), size.min())
    centres = np.where(centres < on_side, 0, np.where(centres > size - on_side, size, centres))
    sides = (centres == 0) @ [1, 2] + (centres == size) @ [4, 8]
    polygons = cells_around(sites, triangles, centres)
    points, polygons = collapse_short_edges(centres, polygons, sides)
    return mesh_on_box(points / size, polygons, box)


def _stratified_sites(count: int, size: Floats, rng: np.random.Generator) -> Floats:
    """One random site in each of `count` equal parts, row by row: neighbours get near numbers."""
    rows = int(np.clip(round(np.sqrt(count * size[1] / size[0])), 1, count))
    row, x = np.divmod((np.arange(count) + rng.uniform(0.05, 0.95, count)) * rows / count, 1)
    y = (row + rng.uniform(0.05, 0.95, count)) / rows
    return np.column_stack([np.clip(x, 0.05 * rows / count, 1 - 0.05 * rows / count), y]) * size


def _dual(sites: Floats, size: Floats) -> tuple[Floats, Indices, Floats]:
    """The sites and their mirror images, the Delaunay triangles at the sites, and their centres.

    A site and its image have the box's side as their bisector, so the cells stop at the box.
    """
    reach = 4 * max(np.sqrt(size.prod() / len(sites)), 1 / len(sites))
    images = [sites]
    for axis in (0, 1):
        for wall in (0, size[axis]):
            image = sites[np.abs(sites[:, axis] - wall) < reach]
            image[:, axis] = 2 * wall - image[:, axis]
            images.append(image)
    points = np.concatenate(images)
    triangles = Delaunay(points).simplices.astype(np.intp)
    triangles = triangles[triangles.min(axis=1) < len(sites)]
    return points, triangles, circumcentres(points, triangles)


def _centroids(points: Floats, triangles: Indices, centres: Floats, count: int) -> Floats:
    """Sum each cell's moments over the triangles (site, edge midpoint, circumcentre)."""
    moments = np.zeros((3, len(points)))
    for corner in range(3):
        site = triangles[:, corner]
        spoke = centres - points[site]
        for neighbour, sign in ((corner - 2, 1), (corner - 1, -1)):
            half_edge = (points[triangles[:, neighbour]] - points[site]) / 2
            area = sign * cross(half_edge, spoke)
            for total, weight in zip(moments, (1, *(half_edge + spoke).T / 3), strict=True):
                total += np.bincount(site, area * weight, len(points))
    return points[:count] + (moments[1:, :count] / moments[0, :count]).T
