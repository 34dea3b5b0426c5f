"""The Hessian of a step: Q = M + τA, or Q = A for a steady problem."""

from scipy import sparse

from vemqp.errors import ProblemError
from vemqp.qp.spectrum import is_positive_definite
from vemqp.stepping.boundary import Boundary
from vemqp.stepping.floor import with_floor
from vemqp.stepping.operators import Operators
from vemqp.wording import place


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
        weight = r if tau is None else c + tau * r
        self.theta = 0.0 if tau is None else min(1.0, float((weight / c).min()))

        hessian, self.coupling = operators.blocks(tau, boundary.free, boundary.fixed)
        if self.theta <= 0 and r.min() < 0 and not _is_definite(hessian):
            cell = weight.argmin()
            safe = None if tau is None else float((c[r < 0] / -r[r < 0]).min())
            error = ProblemError(
                f"the reaction makes Q indefinite, so the problem is not convex: it is "
                f"{r[cell]:.6g} near {place(operators.space.mesh.centroids[cell])}."
                + ("" if safe is None else f" Steps shorter than {safe:.3g} are safe.")
            )
            error.safe_step = safe
            raise error
        self.template = with_floor(hessian, operators, boundary, tau)

    def has_length(self, tau: float | None, t: float) -> bool:
        """Equal steps taken from a list of times differ by the rounding of those times."""
        if self.tau is None or tau is None:
            return self.tau is tau
        return abs(self.tau - tau) <= min(2e-15 * max(abs(t), abs(t - tau)), 1e-9 * tau)


def _is_definite(hessian: sparse.csr_array) -> bool:
    return hessian.shape[0] == 0 or is_positive_definite(hessian)
