"""A step's equations at every vertex, from which forces and fluxes are read."""

from dataclasses import dataclass

from vemqp.arrays import Floats
from vemqp.stepping.system import System


@dataclass(frozen=True, eq=False)
class Equations:
    """M (U − Ū)/τ + A U = F + the forces of obstacles and Dirichlet data. Steady: no first term."""

    system: System
    history: Floats  # Ū
    load: Floats  # F

    def imbalance(self, v: Floats) -> Floats:
        """The force that each vertex would need for `v` to solve the step, not per unit area."""
        operators, tau = self.system.operators, self.system.tau
        force = operators.A @ v - self.load
        return force if tau is None else force + operators.M @ (v - self.history) / tau
