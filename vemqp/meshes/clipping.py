"""A Voronoi diagram cut to a domain."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.mesh import Cells
from vemqp.mesh.geometry import cross
from vemqp.meshes.diagram import cells_around, circumcentres
from vemqp.meshes.domain import Domain, triangles_of

# Around the unit square: they close the outer cells, and are too far to own any of the domain.
_GUARDS = np.array([(-3.1, -2.9), (4.0, -3.2), (3.9, 4.1), (-3.0, 3.8)])


class Clipped(NamedTuple):
    """The cells well inside the domain as arrays, and the rest as Shapely polygons."""

    points: Floats
    inner: Cells
    inner_sites: Indices
    faces: np.ndarray  # a cell that the boundary cuts may leave several, and they may have holes
    face_sites: Indices


def clip(sites: Floats, domain: Domain) -> Clipped:
    """The part of the domain that is nearest to each of `sites`, which lie inside it."""
    unit = np.concatenate([(sites - domain.low) / domain.extent, _GUARDS])
    triangles = Delaunay(unit).simplices.astype(np.intp)
    centres = circumcentres(unit, triangles)
    cells = cells_around(unit[: len(sites)], triangles, centres)
    if len(cells) < len(sites) or cells.sizes.min() < 3 or not np.isfinite(centres).all():
        raise MeshError("the cells would be too small for the domain's size: grade it less")
    points = domain.low + centres * domain.extent

    radii = np.maximum.reduceat(
        np.hypot(*(points[cells.indices] - sites[cells.owner]).T), cells.offsets[:-1]
    )
    is_outer = shapely.dwithin(domain.outline, shapely.points(sites), 1.01 * radii)
    outer = cells.take(np.flatnonzero(is_outer))
    edges = np.unique(np.sort(np.column_stack([outer.indices, outer.heads])), axis=0)
    # Cutting all the lines at once gives neighbours the very same points where they meet.
    lines = shapely.union(shapely.multilinestrings(points[edges]), domain.outline)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    probes = shapely.get_coordinates(shapely.point_on_surface(faces))
    nearest = KDTree(sites, balanced_tree=False).query(probes)[1]
    kept = domain.contains(probes) & is_outer[nearest]
    inner_sites = np.flatnonzero(~is_outer)
    return Clipped(points, cells.take(inner_sites), inner_sites, faces[kept], nearest[kept])


def centres_of_mass(sites: Floats, clipped: Clipped, domain: Domain) -> Floats:
    """Each cell's centre, weighted so that Lloyd's iteration keeps the domain's density."""
    points, inner, inner_sites, faces, face_sites = clipped
    # A piece that the boundary has cut off from its site should not pull at it.
    own = shapely.intersects_xy(faces, *sites[face_sites].T)
    faces, face_sites = faces[own], face_sites[own]

    owner = inner_sites[inner.owner]
    a, b = points[inner.indices] - sites[owner], points[inner.heads] - sites[owner]
    if domain.is_graded:
        triangles, face = triangles_of(faces)
        face_sites, middles = face_sites[face], triangles.mean(axis=1)
        areas = np.abs(cross(*(triangles[:, 1:] - triangles[:, :1]).transpose(1, 0, 2))) / 2
    else:
        middles, areas = shapely.get_coordinates(shapely.centroid(faces)), shapely.area(faces)
    offsets = np.concatenate([(a + b) / 3, middles - sites[face_sites]])
    owner = np.concatenate([owner, face_sites])
    # In the plane, the sites settle to the square root of the weight.
    density = domain.density(sites[owner] + offsets)
    masses = np.concatenate([cross(a, b) / 2, areas]) * (density / density.max()) ** 2
    total = np.bincount(owner, masses, len(sites))[:, None]
    moments = np.column_stack([np.bincount(owner, masses * d, len(sites)) for d in offsets.T])
    return sites + np.divide(moments, total, out=np.zeros_like(moments), where=total > 0)
