"""A step's equations at every vertex, from which forces and fluxes are read."""

from dataclasses import dataclass

from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.stepping.operators import Operators


@dataclass(frozen=True, eq=False)
class Equations:
    """M (U − Ū)/τ + (A + C) U = F + the forces of obstacles and Dirichlet data, at time `t`.

    A steady problem has no τ, and no first term.
    """

    t: float
    tau: float | None
    history: Floats  # Ū
    operators: Operators  # M and A
    drift: sparse.csr_array | None  # C
    load: Floats  # F, with the force of any cvxpy terms

    def imbalance(self, v: Floats) -> Floats:
        """The force that each vertex would need for `v` to solve the step, not per unit area."""
        force = self.operators.A @ v - self.load
        if self.drift is not None:
            force += self.drift @ v
        if self.tau is not None:
            force += self.operators.M @ (v - self.history) / self.tau
        return force

    def reactions(self, v: Floats, fixed: Indices) -> Floats:
        """The `imbalance` at the Dirichlet vertices alone, which costs far less."""
        force = self.operators.fixed_rows("A", fixed) @ v - self.load[fixed]
        if self.drift is not None:
            force += self.drift[fixed] @ v
        if self.tau is not None:
            force += self.operators.fixed_rows("M", fixed) @ (v - self.history) / self.tau
        return force
