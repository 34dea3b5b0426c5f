"""Weighted least-squares fits of polynomials on many patches of vertices at once."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Mask, group_max
from vemqp.mesh import Mesh
from vemqp.mesh.topology import incidence_matrix

TINY = 1e-300  # added to a denominator, or its lower limit, to avoid division by zero

# The Gaussian weight is exp(−12 r²), where r is about 1 at the edge of a patch. So the members in
# the inner half of the patch decide the fit.
_GAUSSIAN_DECAY = 12
# The normal equations are scaled to have entries of at most 1. An eigenvalue below this means that
# the members are too few, or too nearly on a line or a conic, to determine the polynomial.
_MIN_EIGENVALUE = 1e-7


def vertex_cell_incidence(mesh: Mesh) -> sparse.csr_array:
    """Return the boolean matrix (n_vertices, n_cells) that marks the vertices of each cell."""
    return incidence_matrix(mesh.cells, len(mesh.vertices))


class Patches:
    """A patch of points around each of several centres.

    The members of all patches are listed in one sequence. The arguments `weights` and `values`
    of the methods have one entry for each member, and so have shape (n_members,).

    Parameters
    ----------
    points : ndarray of shape (n_points, 2)
        All the points, usually a mesh's vertices.
    centres : ndarray of shape (n_patches, 2)
        The origin of each patch's polynomial.
    members : sparse array of shape (n_patches, n_points)
        Nonzero where a point belongs to a patch.
    angles : ndarray of shape (n_patches,), optional
        The angle of each patch's own x axis. By default, all patches have the axes of `points`.

    Attributes
    ----------
    patch, point : ndarray of int, shape (n_members,)
        The index of each member's patch, and of its point.
    offsets : ndarray of shape (n_members, 2)
        Each member's position relative to the centre of its patch, along that patch's axes.
    """

    def __init__(
        self,
        points: Floats,
        centres: Floats,
        members: sparse.csr_array,
        angles: Floats | None = None,
    ) -> None:
        self.patch, self.point = members.nonzero()
        self.offsets = points[self.point] - centres[self.patch]
        if angles is not None:
            self.offsets = rotated(self.offsets, -angles[self.patch])
        self._shape = len(centres), len(points)
        self._half_widths = np.column_stack([self.max(np.abs(along)) for along in self.offsets.T])

    def sum(self, values: Floats) -> Floats:
        """Return the sum of `values` over each patch, with shape (n_patches,)."""
        return np.bincount(self.patch, values, self._shape[0]).astype(float, copy=False)

    def max(self, values: Floats) -> Floats:
        """Return the largest of the nonnegative `values` in each patch, with shape (n_patches,)."""
        return group_max(self.patch, values, self._shape[0], initial=0.0)

    def radii(self) -> Floats:
        """Return the distance from each centre to its farthest member, with shape (n_patches,)."""
        return self.max(np.hypot(*self.offsets.T))

    def gaussian_weights(self) -> Floats:
        """Return weights (n_members,) that decrease with the distance from the centre."""
        scaled = self.offsets / self._half_widths[self.patch]
        return np.exp(-_GAUSSIAN_DECAY * (scaled**2).sum(axis=1))

    def fit(
        self, weights: Floats, values: Floats, degree: int = 1, linear_in_y: bool = False
    ) -> tuple[Floats, Mask]:
        """Fit a polynomial of degree 1 or 2 to `values` on each patch.

        Return the coefficients of 1, x, y (and x², xy, y²) about the centre, with shape
        (n_patches, 3 or 6), and a mask of the patches whose members determine the polynomial.
        With `linear_in_y`, a quadratic has no y², and so only 5 coefficients.
        """
        terms = 3 if degree == 1 else 5 if linear_in_y else 6
        inverse, weighted, determined = self._normal_equations(weights, terms)
        moments = np.column_stack([self.sum(monomial * values) for monomial in weighted.T])
        scaled_coefficients = (inverse @ moments[..., None])[..., 0]
        return scaled_coefficients / _monomials(self._half_widths, terms), determined

    def squared_residual(self, weights: Floats, values: Floats, coefficients: Floats) -> Floats:
        """Return Σ weight × (value − polynomial)² for each patch, with shape (n_patches,).

        `coefficients` has a row for each patch, with up to 6 columns in the order of `fit`.
        """
        monomials = _monomials(self.offsets, coefficients.shape[1])
        fitted = (monomials * coefficients[self.patch]).sum(axis=1)
        return self.sum(weights * (values - fitted) ** 2)

    def smoothing_matrix(self, weights: Floats) -> tuple[sparse.csr_array, Mask]:
        """Return the matrix that fits a plane on each patch, and evaluates it at the centre.

        It has shape (n_patches, n_points). Also return the mask of determined patches.
        """
        inverse, weighted, determined = self._normal_equations(weights, terms=3)
        entries = (inverse[self.patch, 0] * weighted).sum(axis=1)
        return sparse.csr_array((entries, (self.patch, self.point)), self._shape), determined

    def _normal_equations(self, weights: Floats, terms: int) -> tuple[Floats, Floats, Mask]:
        """Return the inverse Gram matrices, the weighted monomials and the determined patches.

        Coordinates are scaled to [−1, 1] on each patch, and the weights to a sum of 1.
        """
        monomials = _monomials(self.offsets / self._half_widths[self.patch], terms)
        weighted = (weights / np.maximum(self.sum(weights), TINY)[self.patch])[:, None] * monomials
        gram = np.array([[self.sum(a * b) for a in weighted.T] for b in monomials.T]).T
        determined = np.linalg.eigvalsh(gram)[:, 0] > _MIN_EIGENVALUE
        gram[~determined] = np.eye(monomials.shape[1])
        return np.linalg.inv(gram), weighted, determined


def rotated(vectors: Floats, angles: Floats) -> Floats:
    """Return the (n, 2) `vectors`, each turned anticlockwise by its angle."""
    (x, y), cos, sin = vectors.T, np.cos(angles), np.sin(angles)
    return np.column_stack([cos * x - sin * y, sin * x + cos * y])


def _monomials(offsets: Floats, terms: int) -> Floats:
    """Return the first `terms` of the columns 1, x, y, x², xy, y²."""
    x, y = offsets.T
    quadratic = [x * x, x * y, y * y] if terms > 3 else []
    return np.column_stack([np.ones_like(x), x, y, *quadratic][:terms])
