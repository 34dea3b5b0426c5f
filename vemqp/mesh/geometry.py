"""The geometry of polygonal cells: their areas, centroids, diameters and sub-triangulations."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh.cells import Cells, concatenated_ranges

if TYPE_CHECKING:
    from vemqp.mesh.mesh import Mesh

# A triangle of a fan counts as having an orientation only if its area exceeds this fraction of a
# reference area of its cell. The sign of a smaller area could be due to rounding.
_MIN_FAN_AREA = 1e-9


def cross(a: Floats, b: Floats) -> Floats:
    """Return the cross product a_x b_y − a_y b_x of plane vectors of shape (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def as_complex(points: Floats) -> np.ndarray:
    """Return (..., 2) points as x + iy, so that they can be sorted, compared and rotated."""
    return points[..., 0] + 1j * points[..., 1]


def as_points(z: np.ndarray) -> Floats:
    """Return complex numbers x + iy as points of shape (..., 2). This inverts `as_complex`."""
    return np.stack([z.real, z.imag], axis=-1)


def total_length(segments: Floats) -> float:
    """Return the total length of (m, 2, 2) segments."""
    return float(np.linalg.norm(np.diff(segments, axis=1), axis=2).sum())


def as_shapely(vertices: Floats, cells: Cells) -> np.ndarray:
    """Return the cells as an (n_cells,) array of Shapely polygons."""
    import shapely

    if len(cells) == 0:
        return np.empty(0, dtype=object)
    return shapely.polygons(shapely.linearrings(vertices[cells.indices], indices=cells.owner))


class CellGeometry(NamedTuple):
    """The area, centroid and diameter of each cell."""

    areas: Floats  # (n_cells,) signed: negative for a clockwise cell
    centroids: Floats  # (n_cells, 2)
    diameters: Floats  # (n_cells,) the greatest distance between two vertices of the cell

    @property
    def widths(self) -> Floats:
        """Twice the area over the diameter. For a triangle, this is its smallest height."""
        return 2 * self.areas / self.diameters


def cell_geometry(vertices: Floats, cells: Cells) -> CellGeometry:
    """Compute the cells' geometry. Areas and centroids come from the shoelace formula."""
    areas, diameters = np.empty((2, len(cells)))
    centroids = np.empty((len(cells), 2))
    for ids, polygons in cells.batches():
        # Coordinates relative to a vertex of the cell avoid cancellation far from the origin.
        origin = vertices[polygons[:, 0]]
        tails = vertices[polygons] - origin[:, None]
        heads = np.roll(tails, -1, axis=1)
        fan_areas = cross(tails, heads) / 2
        areas[ids] = fan_areas.sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            moments = np.einsum("ck,ckd->cd", fan_areas, tails + heads)
            centroids[ids] = origin + moments / (3 * areas[ids, None])
        # Shifts by up to half the number of vertices bring every pair of vertices together.
        z = as_complex(tails)
        shifts = range(1, polygons.shape[1] // 2 + 1)
        chords = [np.abs(z - np.roll(z, shift, axis=1)).max(axis=1) for shift in shifts]
        diameters[ids] = np.max(chords, axis=0)
    return CellGeometry(areas, centroids, diameters)


def are_simple(vertices: Floats, cells: Cells) -> Mask:
    """Return which cells are simple polygons: their edges neither cross nor touch each other.

    A cell is certainly simple if its boundary winds once around the mean of its vertices, always
    in the same direction. That cheap test settles most cells, and Shapely tests the rest.
    """
    simple = np.empty(len(cells), dtype=bool)
    for ids, polygons in cells.batches():
        tails = vertices[polygons] - vertices[polygons[:, :1]]
        tails -= tails.mean(axis=1, keepdims=True)
        heads = np.roll(tails, -1, axis=1)
        fan_areas = cross(tails, heads)
        margin = _MIN_FAN_AREA * np.abs(fan_areas).max(axis=1, keepdims=True)
        one_direction = (fan_areas > margin).all(axis=1) | (fan_areas < -margin).all(axis=1)
        windings = np.count_nonzero((tails[..., 1] < 0) & (heads[..., 1] >= 0), axis=1)
        certain = one_direction & (windings == 1)
        simple[ids] = certain
        if not certain.all():
            import shapely

            rings = vertices[polygons[~certain]]
            closed = np.concatenate([rings, rings[:, :1]], axis=1)
            simple[ids[~certain]] = shapely.is_simple(shapely.linearrings(closed))
    return simple


class Triangulation(NamedTuple):
    """Counter-clockwise triangles that subdivide cells, for quadrature, evaluation and drawing."""

    nodes: Floats  # the mesh's n vertices, and then the centroid of cell c as node n + c
    triangles: Indices  # (m, 3) node numbers; in a triangle that has a centroid, it comes last
    owner: Indices  # (m,) the cell that each triangle lies in

    @property
    def areas(self) -> Floats:
        """The areas of the triangles, of shape (m,)."""
        a, b, c = self.nodes[self.triangles.T]
        return cross(b - a, c - a) / 2


def triangulate(mesh: "Mesh", chosen: Mask | None = None) -> Triangulation:
    """Subdivide every cell into triangles, or only those that the (n_cells,) mask `chosen` marks.

    A cell that is star-shaped with respect to its centroid becomes a fan of triangles around the
    centroid. In any other cell that fan would reach outside, so the cell gets its constrained
    Delaunay triangulation.
    """
    triangles, owners = [np.empty((0, 3), dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    for ids, polygons in mesh.cells.batches(True if chosen is None else chosen):
        centred = mesh.vertices[polygons] - mesh.centroids[ids, None]
        fan_areas = cross(centred, np.roll(centred, -1, axis=1))
        star_shaped = (fan_areas > _MIN_FAN_AREA * mesh.areas[ids, None]).all(axis=1)

        tails = polygons[star_shaped]
        heads = np.roll(tails, -1, axis=1)
        owner = np.repeat(ids[star_shaped], polygons.shape[1])
        centroid_nodes = len(mesh.vertices) + owner
        triangles.append(np.column_stack([tails.ravel(), heads.ravel(), centroid_nodes]))
        owners.append(owner)
        if not star_shaped.all():
            delaunay, row = triangulate_batch(centred[~star_shaped], polygons[~star_shaped])
            triangles.append(delaunay)
            owners.append(ids[~star_shaped][row])
    nodes = np.concatenate([mesh.vertices, mesh.centroids])
    return Triangulation(nodes, np.concatenate(triangles), np.concatenate(owners))


def triangulate_batch(points: Floats, polygons: Indices) -> tuple[Indices, Indices]:
    """Compute the constrained Delaunay triangulations of m polygons with k vertices each.

    `points` has the (m, k, 2) coordinates of their vertices, and `polygons` the (m, k) numbers.
    Returns the (t, 3) vertex numbers of counter-clockwise triangles, and the (t,) polygon of each.
    """
    import shapely

    triangles, row = constrained_delaunay(shapely.polygons(points))
    clockwise = cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    # Shapely returns coordinates and not vertex numbers, but it leaves the coordinates unchanged.
    position = (triangles[:, :, None] == points[row, None]).all(axis=3).argmax(axis=2)
    return polygons[row[:, None], position], row


def constrained_delaunay(shapes: Any) -> tuple[Floats, Indices]:
    """Triangulate Shapely polygons. Returns the (t, 3, 2) triangles and the polygon of each."""
    import shapely

    collections = shapely.constrained_delaunay_triangles(shapes)
    triangles, owner = shapely.get_parts(collections, return_index=True)
    # Shapely closes each triangle by repeating its first point.
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], owner


def divide_edges(ends: Floats, pitch: Floats) -> tuple[Indices, Floats, Floats]:
    """Divide the (m, 2, 2) edges into equal pieces that span at most `pitch`, along x and y.

    Return the edge of each piece, and its start and its length as fractions of that edge.
    """
    counts = np.ceil((np.abs(ends[:, 1] - ends[:, 0]) / pitch).max(axis=1)).astype(np.intp)
    edge = np.repeat(np.arange(len(ends)), counts)
    return edge, concatenated_ranges(0 * counts, counts) / counts[edge], 1 / counts[edge]
