"""The matrices of a step: Q = M + τA, or Q = A for a steady problem."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.qp import BoxQP
from vemqp.qp.spectrum import is_positive_definite
from vemqp.stepping.boundary import Boundary
from vemqp.stepping.coefficients import CellMeans
from vemqp.vem import Space
from vemqp.wording import place


class Operators:
    """M, which includes the capacity, and A: diffusion, reaction and Robin terms."""

    def __init__(self, space: Space, means: CellMeans, robin: list[sparse.csr_array]) -> None:
        self.space, self.means, self.robin = space, means, robin
        self.M = space.weighted_mass(means.capacity)
        self.A = sum(robin, space.weighted_stiffness(means.diffusion))
        if means.reaction.any():
            self.A = self.A + space.weighted_mass(means.reaction)

    def are_made_from(self, means: CellMeans, robin: list[sparse.csr_array]) -> bool:
        """Whether these data would give the same matrices."""
        return all(map(np.array_equal, self.means, means)) and not any(
            (old != new).nnz for old, new in zip(self.robin, robin, strict=True)
        )


class System:
    """Q for one step length `tau` (None if steady), split into free and fixed columns.

    Attributes
    ----------
    template
        A QP with the free block of Q as its Hessian.
    coupling
        The free rows and fixed columns of Q.
    theta
        A number with Q ≥ θM. It is 1 unless the reaction is negative.
    """

    def __init__(self, operators: Operators, boundary: Boundary, tau: float | None) -> None:
        self.operators, self.tau = operators, tau
        c, r, _ = operators.means
        if tau is None:
            _check_anchored(operators, boundary)
            Q, weight = operators.A, r
        else:
            Q, weight = operators.M + tau * operators.A, c + tau * r
        self.theta = 0.0 if tau is None else min(1.0, float((weight / c).min()))

        rows = Q[boundary.free]
        hessian, self.coupling = rows[:, boundary.free], rows[:, boundary.fixed]
        floor: Floats | None = None
        if self.theta > 0:
            floor = operators.space.mass_floor(weight)[boundary.free]
        elif r.min() < 0 and not _is_definite(hessian):
            cell = weight.argmin()
            cure = (
                "" if tau is None else f" Steps shorter than {(c / -r)[r < 0].min():.3g} are safe."
            )
            raise ProblemError(
                f"the reaction makes Q indefinite, so the problem is not convex: it is "
                f"{r[cell]:.6g} near {place(operators.space.mesh.centroids[cell])}.{cure}"
            )
        self.template = BoxQP.unchecked(hessian, floor)


def _is_definite(hessian: sparse.csr_array) -> bool:
    return hessian.shape[0] == 0 or is_positive_definite(hessian)


def _check_anchored(operators: Operators, boundary: Boundary) -> None:
    """Without mass, each piece of the domain needs something that resists adding a constant."""
    mesh = operators.space.mesh
    anchors = boundary.is_fixed.copy()
    anchors[mesh.cells.indices[(operators.means.reaction != 0)[mesh.cells.owner]]] = True
    for matrix in operators.robin:
        anchors |= matrix.diagonal() > 0
    _, piece = connected_components(operators.M, directed=False)
    loose = np.flatnonzero(np.bincount(piece, anchors)[piece] == 0)
    if loose.size:
        raise ProblemError(
            f"nothing anchors this steady problem around {place(mesh.vertices[loose[0]])}, so Q "
            "is singular: it needs a Dirichlet or Robin condition there, or a positive reaction"
        )
