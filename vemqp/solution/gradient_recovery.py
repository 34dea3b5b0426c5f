"""Gradient recovery: from vertex values, a better gradient than the constant one of each cell.

There are two methods, for two purposes.

- `recovered_gradient` fits a quadratic to the vertex values around a cell, and differentiates it.
  This is polynomial preserving recovery [1]_, with a patch for each cell. It is the more accurate,
  and `Solution.gradient` uses it at the points that are asked for. On a strip one cell wide, the
  vertices cannot show a curvature across the strip, so the quadratic is linear in that direction.
- `AveragedGradient` averages the cells' gradients at each vertex, as in the Zienkiewicz–Zhu
  estimator [2]_. It needs no fits, so the error estimate can afford it on a whole fine mesh.

References
----------
.. [1] Z. Zhang and A. Naga, "A new finite element gradient recovery method: superconvergence
   property", SIAM J. Sci. Comput. 26 (2005), 1192–1213.
.. [2] O. C. Zienkiewicz and J. Z. Zhu, "A simple error estimator and adaptive procedure for
   practical engineering analysis", Int. J. Numer. Methods Eng. 24 (1987), 337–357.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vemqp.arrays import Floats, Indices, Mask, max_norm
from vemqp.mesh import Mesh
from vemqp.mesh.named_parts import region_codes
from vemqp.mesh.topology import edge_keys, half_edges
from vemqp.solution.interpolation import Bracket, broadcast_points
from vemqp.solution.patches import Patches, rotated, vertex_cell_incidence
from vemqp.vem import Space

if TYPE_CHECKING:
    from vemqp.solution.solution import Solution

# u counts as smooth on a patch if the quadratic's squared residual is below this fraction of the
# plane's. For comparison, a kink along a line of a square grid gives a fraction of 1/6.
_SMOOTH_RESIDUAL_RATIO = 0.08
# A quadratic has six coefficients. With few more vertices than that, it would fit a kink too.
_MIN_PATCH_VERTICES = 9
# On a strip it has five. Seven vertices put four on one side, which is the least that shows a kink.
_MIN_STRIP_VERTICES = 7
_MIN_STRIP_CELLS = 3  # The direction of a strip is found from two or more edges between its cells.
# A plane whose squared residual is below this, with max|u| scaled to 1, fits up to rounding.
_ROUNDING_RESIDUAL = 1e-20
_POINTS_PER_BATCH = 20_000  # limits the memory that the patches take


def recovered_gradient(solution: "Solution", x: ArrayLike, y: ArrayLike, when: Bracket) -> Any:
    """Return ∇u at points and times that broadcast together, by polynomial preserving recovery.

    The result has shape (2, *broadcast shape), and is NaN outside the domain.
    """
    points, (before, after, weight), shape = broadcast_points(x, y, when)
    cells = solution.interpolant.cells_at(points)
    inside = cells >= 0
    gradient = np.where(inside, 0.0, np.nan) * np.ones((2, 1))
    for frames, weights in ((before, 1 - weight), (after, weight)):
        needed = inside & (weights > 0)
        for frame in np.unique(frames[needed]):
            u = solution.values[frame]
            in_frame = np.flatnonzero(needed & (frames == frame))
            for batch in np.array_split(in_frame, 1 + len(in_frame) // _POINTS_PER_BATCH):
                fitted = _fitted_gradient(solution.space, u, cells[batch], points[batch])
                gradient[:, batch] += weights[batch] * fitted
    return gradient.reshape(2, *shape)


def _fitted_gradient(space: Space, u: Floats, cells: Indices, points: Floats) -> Floats:
    """Return the gradient (2, n) of the vertex values `u` at `points` (n, 2), in `cells` (n,).

    Where u has a kink, a quadratic would smear it, so the cell's constant gradient is returned.
    """
    mesh = space.mesh
    _, dx, dy = space.projection
    of_cell = np.column_stack([dx[cells] @ u, dy[cells] @ u])
    distinct_cells, patch = np.unique(cells, return_inverse=True)
    neighbours, offsets = _RegionNeighbours(mesh), points - mesh.centroids[cells]
    patches = neighbours.patches(distinct_cells)
    fits = _Quadratics(patches, u, on_strips=False)
    gradient = np.where(fits.smooth[patch, None], fits.gradient(patch, offsets), of_cell)

    if not fits.determined.all():
        on_strip = (~fits.determined & neighbours.are_strips(patches))[patch]
        if on_strip.any():
            gradient[on_strip] = _gradient_on_strips(
                neighbours, u, cells[on_strip], offsets[on_strip], of_cell[on_strip]
            )
    return gradient.T


def _gradient_on_strips(
    neighbours: "_RegionNeighbours", u: Floats, cells: Indices, offsets: Floats, of_cell: Floats
) -> Floats:
    """Return the gradient (n, 2) at `offsets` from the centroids of `cells`, which lie in strips.

    `of_cell` (n, 2) is the constant gradient of those cells.
    """
    distinct_cells, patch = np.unique(cells, return_inverse=True)
    patches, angles, has_direction = neighbours.strip_patches(distinct_cells)
    fits, angles = _Quadratics(patches, u, on_strips=True), angles[patch]
    along, across = fits.gradient(patch, rotated(offsets, -angles)).T
    # The slope across is uncertain by the fit's residual over the strip's width, which is large on
    # a very narrow strip. A smaller correction of the cell's own slope is therefore not made.
    uncertainty = fits.residual_norms / patches.max(np.abs(patches.offsets[:, 1]))
    own = rotated(of_cell, -angles)[:, 1]
    across = np.where(np.abs(across - own) > uncertainty[patch], across, own)
    fitted = rotated(np.column_stack([along, across]), angles)
    return np.where((fits.smooth & has_direction)[patch, None], fitted, of_cell)


class _Quadratics:
    """The least-squares quadratic of the vertex values `u` on each patch.

    Attributes
    ----------
    determined, smooth : ndarray of bool, shape (n_patches,)
        Where the vertices are enough to determine it, and where u also has no kink.
    residual_norms : ndarray of shape (n_patches,)
        The Euclidean norm of its difference from u at the vertices.
    """

    def __init__(self, patches: Patches, u: Floats, on_strips: bool) -> None:
        scale = max_norm(u) or 1
        values, weights = u[patches.point] / scale, np.ones(len(patches.point))
        plane, _ = patches.fit(weights, values, degree=1)
        quadratic, determined = patches.fit(weights, values, degree=2, linear_in_y=on_strips)
        plane_residual = patches.squared_residual(weights, values, plane)
        quadratic_residual = patches.squared_residual(weights, values, quadratic)
        least_vertices = _MIN_STRIP_VERTICES if on_strips else _MIN_PATCH_VERTICES
        self.determined = determined & (patches.sum(weights) >= least_vertices)
        self.smooth = (
            self.determined
            & (quadratic_residual < _SMOOTH_RESIDUAL_RATIO * plane_residual)
            & (plane_residual > _ROUNDING_RESIDUAL)
        )
        self.residual_norms = scale * np.sqrt(quadratic_residual)
        self._coefficients = scale * np.pad(quadratic, [(0, 0), (0, int(on_strips))])

    def gradient(self, patch: Indices, offsets: Floats) -> Floats:
        """Return the gradient (n, 2) at `offsets` (n, 2) from the centre of each `patch`."""
        (_, c_x, c_y, c_xx, c_xy, c_yy), (x, y) = self._coefficients[patch].T, offsets.T
        return np.column_stack([c_x + 2 * c_xx * x + c_xy * y, c_y + c_xy * x + 2 * c_yy * y])


class _RegionNeighbours:
    """Gathers patches from the cells that touch a cell and share its regions."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._incidence = mesh, vertex_cell_incidence(mesh)
        self._codes = region_codes(mesh.regions, len(mesh.cells))

    def patches(self, cells: Indices) -> Patches:
        """Return the patch of each of `cells`, which has the vertices of its neighbours."""
        members = self._touching(cells) @ self._incidence.T
        return Patches(self._mesh.vertices, self._mesh.centroids[cells], members)

    def are_strips(self, patches: Patches) -> Mask:
        """Mark the patches that are one cell wide, having no vertex inside their region."""
        codes, starts = self._codes[self._incidence.indices], self._incidence.indptr[:-1]
        interior = np.minimum.reduceat(codes, starts) == np.maximum.reduceat(codes, starts)
        interior[self._mesh.boundary_edges] = False
        return patches.sum(interior[patches.point]) == 0

    def strip_patches(self, cells: Indices) -> tuple[Patches, Floats, Mask]:
        """Return patches whose x axes lie along the strips of `cells`, and the angles of those.

        Also return the mask of the patches that have enough cells to have a direction.
        """
        mesh, neighbours = self._mesh, self._touching(cells)
        # At the end of a strip there are too few vertices, so the patch takes a second ring.
        at_end = (neighbours @ self._incidence.T).sum(axis=1) < _MIN_STRIP_VERTICES
        at_end |= neighbours.sum(axis=1) < _MIN_STRIP_CELLS
        patch, cell = neighbours[at_end].nonzero()
        pair, further = self._touching(cell).nonzero()
        second_ring = np.ones(len(pair), bool), (np.flatnonzero(at_end)[patch[pair]], further)
        neighbours = neighbours + sparse.csr_array(second_ring, neighbours.shape)
        angles, members = _strip_angles(mesh, neighbours), neighbours @ self._incidence.T
        patches = Patches(mesh.vertices, mesh.centroids[cells], members, angles)
        return patches, angles, neighbours.sum(axis=1) >= _MIN_STRIP_CELLS

    def _touching(self, cells: Indices) -> sparse.csr_array:
        """Return the mask (len(cells), n_cells) of each cell and its neighbours in its regions."""
        row, neighbour = (self._incidence.T.tocsr()[cells] @ self._incidence).nonzero()
        same_regions = self._codes[cells[row]] == self._codes[neighbour]
        return sparse.csr_array((same_regions, (row, neighbour)), (len(cells), len(self._codes)))


def _strip_angles(mesh: Mesh, strips: sparse.csr_array) -> Floats:
    """Return the direction of each strip, whose cells are marked in a row of `strips`.

    The edges between its cells cross the strip, so their midpoints lie on its centre line, however
    the cells are stretched or skewed. The direction is the principal axis of those midpoints.
    """
    strip_of_cell, cell_numbers = strips.nonzero()
    cells, count = mesh.cells.take(cell_numbers), strips.shape[0]
    edges, strip = half_edges(cells), strip_of_cell[cells.owner]
    keys = edge_keys(edges, len(mesh.vertices))
    order = np.lexsort((keys, strip))
    shared = order[1:][(np.diff(keys[order]) == 0) & (np.diff(strip[order]) == 0)]
    strip, midpoints = strip[shared], mesh.vertices[edges[shared]].mean(axis=1)

    sizes = np.bincount(strip)[strip]
    x, y = (along - np.bincount(strip, along)[strip] / sizes for along in midpoints.T)
    xx, xy, yy = (np.bincount(strip, product, count) for product in (x * x, x * y, y * y))
    return np.arctan2(2 * xy, xx - yy) / 2


class AveragedGradient:
    """The constant gradient ∇u of each cell, and its average G∇u over the cells at each vertex.

    `u` has shape (n_vertices,). Vectors are stored as complex numbers x + iy, with one entry for
    each vertex of each cell, in the order of ``mesh.cells.indices``.
    """

    def __init__(self, mesh: Mesh, u: Floats) -> None:
        self._mesh = mesh
        cells = mesh.cells
        self._cell_starts = cells.offsets[:-1]
        tails, heads = cells.indices, cells.heads  # the two ends of each edge of each cell
        z = mesh.vertices @ [1, 1j]

        # By the divergence theorem, ∇u = ∮ u n / area. Subtracting the value at the cell's first
        # vertex leaves that unchanged, and avoids cancellation if u has a large constant part.
        edge_means = (u[tails] + u[heads]) / 2 - u[tails[self._cell_starts]][cells.owner]
        integrals = np.add.reduceat(-1j * edge_means * (z[heads] - z[tails]), self._cell_starts)
        self._of_cell = (integrals / mesh.areas)[cells.owner]

        sums = np.bincount(tails, self._of_cell.real) + 1j * np.bincount(tails, self._of_cell.imag)
        self._averaged = (sums / np.bincount(tails))[tails]
        self._positions = z[tails]

    def indicators(self) -> Floats:
        """Return the Zienkiewicz–Zhu indicator h max|∇u − G∇u| of each cell, with h = √area."""
        differences = np.abs(self._of_cell - self._averaged)
        return np.maximum.reduceat(differences, self._cell_starts) * np.sqrt(self._mesh.areas)

    def interpolation_errors(self) -> Floats:
        """Estimate u(c) − mean of u(vᵢ) for each cell, where c is the mean of its vertices vᵢ.

        This is the error of linear interpolation at c. For a quadratic u, it equals the mean of
        ½ ∇u(vᵢ)·(c − vᵢ), which is evaluated with G∇u.
        """
        cells = self._mesh.cells
        centres = np.add.reduceat(self._positions, self._cell_starts) / cells.sizes
        dot_products = (self._averaged.conj() * (centres[cells.owner] - self._positions)).real
        return np.add.reduceat(dot_products, self._cell_starts) / (2 * cells.sizes)
