"""Meshing the domain of an existing mesh again, and carrying its named parts over."""

import numpy as np
import shapely

from vemqp.arrays import Indices, Mask
from vemqp.errors import MeshError
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import as_shapely, total_length
from vemqp.mesh.location import are_near_segments, nearest_segments
from vemqp.mesh.named_parts import region_codes
from vemqp.mesh.smooth.arcs import arcs_of
from vemqp.mesh.smooth.moving import on_arcs
from vemqp.mesh.topology import feature_edges, interior_edges
from vemqp.meshes.voronoi_meshes import voronoi

# Both are fractions of the smallest cell's diameter. Within the first, a new edge lies on an old
# one; it allows for rounded coordinates, yet is far too small to reach a neighbouring edge. Within
# the second, a vertex is on a straight side up to rounding, and so is not a corner of the domain.
_MATCHING_TOLERANCE = 1e-4
_COLLINEAR_TOLERANCE = 1e-9


def voronoi_like(old: Mesh, cells: int) -> Mesh:
    """Return a Voronoi mesh with `cells` cells that has the domain and the names of `old`."""
    codes, polygons = region_codes(old.regions, len(old.cells)), as_shapely(old.vertices, old.cells)
    pieces = [shapely.coverage_union_all(polygons[codes == code]) for code in np.unique(codes)]
    tolerance = _COLLINEAR_TOLERANCE * old.diameters.min()
    # The end of a named boundary or curve must remain a vertex, even on a straight side.
    named = (*old.boundaries.values(), *old.curves.values())
    ends = [np.flatnonzero(np.bincount(edges.ravel()) == 1) for edges in named]
    end_points = shapely.multipoints(old.vertices[np.concatenate([np.empty(0, np.intp), *ends])])
    pieces = shapely.snap(shapely.simplify(pieces, tolerance), end_points, 2 * tolerance)
    new = voronoi(cells, domain={str(number): piece for number, piece in enumerate(pieces)})
    # Rebuilding the mesh drops the names that the generator gave it.
    return with_names_of(old, Mesh(new.vertices, new.cells, seams="keep"))


def with_names_of(old: Mesh, new: Mesh) -> Mesh:
    """Give `new`, a mesh of the same domain, the named boundaries, curves and regions of `old`.

    Where `old` is smooth, the vertices of `new` move onto the same arcs.

    Raises `MeshError` if the edges or cells of `new` cannot represent one of them. The message is
    a clause about `new`, for the caller to put into a sentence.
    """
    tolerance = _MATCHING_TOLERANCE * new.diameters.min()

    def edges_along(old_edges: Indices, candidates: Indices) -> Indices:
        midpoints = new.vertices[candidates].mean(axis=1)
        return candidates[are_near_segments(midpoints, old.vertices[old_edges], tolerance)]

    boundaries, curves = {}, {}
    for name, edges in old.boundaries.items():
        boundaries[name] = edges_along(edges, new.boundary_edges)
        if not len(boundaries[name]):
            raise MeshError(f"the mesh is too coarse for the boundary {name!r}")
    if old.curves:
        interior = interior_edges(new.cells, len(new.vertices))
        for name, edges in old.curves.items():
            curves[name] = edges_along(edges, interior)
            new_length = total_length(new.vertices[curves[name]])
            if abs(new_length - total_length(old.vertices[edges])) > tolerance:
                raise MeshError(f"its edges do not follow the curve {name!r}")
    regions = _matching_regions(old, new, tolerance) if old.regions else {}
    new = new.with_boundaries(boundaries).with_curves(curves).with_regions(regions)

    arcs = arcs_of(old)
    if not len(arcs.edges):
        return new
    smooth = edges_along(arcs.edges, feature_edges(new))
    rows = nearest_segments(new.vertices[smooth].mean(axis=1), old.vertices[arcs.edges]).segments
    return on_arcs(new, arcs.take(rows)._replace(edges=smooth))


def _matching_regions(old: Mesh, new: Mesh, tolerance: float) -> dict[str, Mask]:
    """Return, for each region of `old`, which cells of `new` cover the same area."""
    old_cells, new_cells = as_shapely(old.vertices, old.cells), as_shapely(new.vertices, new.cells)
    interior_points, regions = shapely.point_on_surface(new_cells), {}
    for name, cells in old.regions.items():
        shape = shapely.coverage_union_all(old_cells[cells])
        shapely.prepare(shape)
        regions[name] = shapely.intersects(shape, interior_points)
        mismatch = shapely.coverage_union_all(new_cells[regions[name]]).symmetric_difference(shape)
        # The second limit catches a region that is itself thinner than the tolerance.
        if mismatch.area > min(tolerance * shape.length, shape.area / 2):
            raise MeshError(f"its cells do not follow the region {name!r}")
    return regions
