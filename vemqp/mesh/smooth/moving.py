"""Moving vertices onto their arcs, without inverting a cell."""

import numpy as np
from scipy.spatial import KDTree

from vemqp.arrays import Floats, Indices, Mask, frozen, group_min
from vemqp.errors import MeshError
from vemqp.mesh.cells import Cells
from vemqp.mesh.geometry import are_simple, as_complex, as_points, cell_geometry
from vemqp.mesh.location import nearest_segments
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.smooth.arcs import Arcs, arcs_of, with_arcs
from vemqp.mesh.topology import feature_edges
from vemqp.wording import coordinates

# A vertex within this many units in the last place of its arc is already on it.
_ON_ARC_ULPS = 16
# Two curves cross at a well-defined point if the sine of their angle is at least this.
_MIN_CROSSING_SINE = 0.1
# Newton's method for that point starts very close to it, so it needs few iterations. Its
# derivatives are central differences over this fraction of a chord.
_NEWTON_ITERATIONS, _DIFFERENCE_STEP = 6, 1e-3
# A cell is squeezed if it keeps less than the first fraction of its area, and unusable if it keeps
# less than the second.
_SQUEEZED, _UNUSABLE = 0.5, 0.02
# To relieve squeezed cells, the vertices near a moved one follow it. Their displacement falls
# linearly to zero at one of these multiples of its own. The smallest that suffices is used.
_DECAY_DISTANCES = (4, 16, 64)


class InvertedCellsError(MeshError):
    """Moving vertices onto a curve would invert the cells numbered `cells`."""

    cells: Indices


def on_arcs(mesh: Mesh, arcs: Arcs) -> Mesh:
    """Return `mesh` with the table `arcs`, and with the vertices of those edges on their arcs."""
    mesh = with_arcs(mesh, arcs)
    if not arcs.is_curved.any():
        return mesh
    return with_moved_vertices(mesh, _positions_on_arcs(mesh, arcs.take(arcs.is_curved)))


def with_moved_vertices(mesh: Mesh, targets: Floats, first_free: int = 0) -> Mesh:
    """Return `mesh` with its vertices at the (n_vertices, 2) `targets`, and its geometry updated.

    If that squeezes a cell, nearby vertices move too, except those on a boundary, a curve or an
    interface, and those numbered below `first_free`. Raises `InvertedCellsError` if a cell would
    still be unusable.
    """
    attempts = [(targets, _area_ratios(mesh, targets))]
    for decay_distance in _DECAY_DISTANCES:
        if attempts[-1][1].min() >= _SQUEEZED:
            break
        relieved = _with_neighbours_following(mesh, targets, first_free, decay_distance)
        attempts.append((relieved, _area_ratios(mesh, relieved)))
    vertices, ratios = max(attempts, key=lambda attempt: attempt[1].min())
    if ratios.min() < _UNUSABLE:
        error = InvertedCellsError(
            f"the cell at {coordinates(mesh.centroids[ratios.argmin()])} is too thin for the "
            "smooth curve beside it: moving a vertex onto the curve would invert it. Make a mesh "
            "with shorter edges along the curve there, or leave that curve out of the names given "
            "to with_smooth_boundaries"
        )
        error.cells = np.flatnonzero(np.min([each for _, each in attempts], axis=0) < _UNUSABLE)
        raise error

    ids, changed = _changed_cells(mesh, vertices)
    geometry = {}
    for name, values in cell_geometry(vertices, changed)._asdict().items():
        geometry[name] = getattr(mesh, name).copy()
        geometry[name][ids] = values
    return mesh._replace(
        vertices=frozen(vertices), **{name: frozen(values) for name, values in geometry.items()}
    )


def on_coarse_edges(coarse: Mesh, fine: Mesh) -> Floats:
    """Return the vertices of a refinement, with those on arcs projected onto the coarse edges.

    Data at the coarse vertices should be interpolated at these points. The values along a curved
    boundary then come from that boundary alone, even where its arcs run through coarse cells.
    """
    coarse_edges, fine_edges = (arcs.edges[arcs.is_curved] for arcs in map(arcs_of, (coarse, fine)))
    points, new = fine.vertices.copy(), np.unique(fine_edges[fine_edges >= len(coarse.vertices)])
    if new.size:
        segments = coarse.vertices[coarse_edges]
        nearest, fractions, _ = nearest_segments(points[new], segments)
        tails, heads = segments[nearest].transpose(1, 0, 2)
        points[new] = tails + fractions[:, None] * (heads - tails)
    return points


def _positions_on_arcs(mesh: Mesh, curved: Arcs) -> Floats:
    """Return all the vertices, with those of the `curved` edges on their arcs.

    Where another boundary, curve or interface meets an arc, the vertex moves to their intersection,
    so that a straight interface stays straight.
    """
    points, features = as_complex(mesh.vertices), feature_edges(mesh)
    straight = Arcs.straight(mesh.vertices, features[curved.rows_of(features) < 0])
    table = Arcs.joined([curved, straight])
    vertex, ends = table.edges.ravel(), table.take(np.repeat(np.arange(len(table.edges)), 2))
    offsets = ends.offsets(points[vertex])
    along = np.diff(points[ends.edges], axis=1)[:, 0]

    # Each vertex follows the arc that it is furthest from, and the edge most transverse to that.
    own = _largest_at_vertices(np.abs(offsets), vertex, len(points))
    sines = np.abs(np.sin(np.angle(along / along[own[vertex]])))
    other = _largest_at_vertices(sines, vertex, len(points))
    moving = np.unique(vertex[np.abs(offsets) > _ON_ARC_ULPS * np.spacing(np.abs(points).max())])
    targets = points.copy()
    targets[moving] += offsets[own[moving]]

    # Consecutive edges of one arc have the same chord, and do not cross.
    differ = (ends.chords[own[moving]] != ends.chords[other[moving]]).any(axis=(1, 2))
    crossing = moving[differ & (sines[other[moving]] > _MIN_CROSSING_SINE)]
    found = _intersections(points[crossing], ends.take(own[crossing]), ends.take(other[crossing]))
    # A vertex must not slide past its neighbour along either curve.
    shortest = group_min(vertex, np.abs(along), len(points))[crossing]
    near = np.abs(found - points[crossing]) < shortest
    targets[crossing[near]] = found[near]
    return as_points(targets)


def _largest_at_vertices(values: Floats, vertex: Indices, count: int) -> Indices:
    """For each of `count` vertices that occurs in `vertex`, the position of its largest value."""
    order = np.lexsort((-values, vertex))
    present, first = np.unique(vertex[order], return_index=True)
    positions = np.zeros(count, dtype=np.intp)
    positions[present] = order[first]
    return positions


def _intersections(points: np.ndarray, one: Arcs, other: Arcs) -> np.ndarray:
    """Intersect two arcs near each of the complex `points`, by Newton's method."""

    def tangent_line(arcs: Arcs) -> tuple[np.ndarray, np.ndarray]:
        step = _DIFFERENCE_STEP * np.diff(as_complex(arcs.chords), axis=1)[:, 0]
        direction = 2 * step + arcs.offsets(points + step) - arcs.offsets(points - step)
        return arcs.offsets(points), direction

    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_NEWTON_ITERATIONS):
            (a, u), (b, v) = tangent_line(one), tangent_line(other)
            points = points + a + u * ((b - a) / v).imag / (u / v).imag
    return points


def _with_neighbours_following(
    mesh: Mesh, targets: Floats, first_free: int, decay_distance: float
) -> Floats:
    """Move each free vertex by a part of the displacement of the nearest vertex on a feature."""
    is_free: Mask = np.arange(len(targets)) >= first_free
    # An arc outlives the name that it was declared by, if that name is given again.
    on_feature = np.union1d(feature_edges(mesh), arcs_of(mesh).edges)
    is_free[on_feature] = False
    distances, nearest = KDTree(mesh.vertices[on_feature]).query(mesh.vertices[is_free])
    displacements = as_complex(targets - mesh.vertices)[on_feature[nearest]]
    lengths = np.maximum(np.abs(displacements) - distances / decay_distance, 0)
    vertices = targets.copy()
    vertices[is_free] += as_points(lengths * np.exp(1j * np.angle(displacements)))
    return vertices


def _changed_cells(mesh: Mesh, vertices: Floats) -> tuple[Indices, Cells]:
    """Return the numbers of the cells that these `vertices` change, and those cells."""
    has_moved = (vertices != mesh.vertices).any(axis=1)
    ids = np.unique(mesh.cells.owner[has_moved[mesh.cells.indices]])
    return ids, mesh.cells.take(ids)


def _area_ratios(mesh: Mesh, vertices: Floats) -> Floats:
    """Return the fraction of its area that each cell keeps, or 0 if it intersects itself."""
    ids, changed = _changed_cells(mesh, vertices)
    ratios = np.ones(len(mesh.cells))
    areas = cell_geometry(vertices, changed).areas
    ratios[ids] = np.where(are_simple(vertices, changed), areas / mesh.areas[ids], 0)
    return ratios
