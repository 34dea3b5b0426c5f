"""A guaranteed bound on the distance from a run to the same run with exactly solved QPs.

The distance is measured in the mass norm, ‖e‖² = ∫ c e². It does not include the discretisation
error. Each step multiplies the bound so far by the scheme's stability factor, and adds its own.
"""

import logging
import math

import numpy as np

from vemqp.arrays import Floats
from vemqp.stepping.dofs import Dofs
from vemqp.stepping.schemes import TimeGrid
from vemqp.stepping.system import StepHessian

logger = logging.getLogger(__name__)

# BDF2 is stable in Dahlquist's G-norm, √(‖e‖² + ‖2e − e_before‖²). A new error e has the square
# norm ‖e‖² + ‖2e‖² in it.
_BDF2_WEIGHT = 5
_USELESS = 1e100  # Each restart of BDF2 triples the bound, and hundreds would make it overflow.
_EQUAL_STEPS = 1e-9  # Steps that differ by less than this fraction differ only by rounding.


class ErrorBound:
    """Accumulates the steps' error bounds.

    Attributes
    ----------
    value : float or None
        The bound after the latest step. It is None if none `exists` for this kind of step, or once
        a step has had no bound or no stability factor.
    """

    def __init__(self, grid: TimeGrid, scheme: str, dofs: Dofs, *, exists: bool) -> None:
        self.value: float | None = 0.0 if exists else None
        self._grid, self._is_bdf2, self._dofs = grid, scheme == "bdf2", dofs
        self._capacity: Floats | None = None

    def add(self, n: int, hessian: StepHessian, step_bound: float | None, restarted: bool) -> None:
        """Include step `n`, whose own error is at most `step_bound` in the norm √(eᵀQe).

        `restarted` says whether BDF2 took the step by backward Euler.
        """
        if self.value is None:
            return
        if step_bound is None:
            self._end(n, "no diagonal lower bound of Q is known")
        elif hessian.tau is None:
            self.value = step_bound * self._steady_norm_ratio(hessian)
        elif (growth := self._stability_factor(n, hessian.theta, restarted)) is None:
            self._end(n, "the scheme has no known stability factor for this step")
        else:
            capacity = hessian.operators.means.capacity
            if self._capacity is not None and self._capacity is not capacity:
                growth *= np.sqrt((capacity / self._capacity).max())  # The norm has changed.
            self._capacity = capacity
            weight = _BDF2_WEIGHT if self._is_bdf2 else 1
            self.value = float(growth * self.value + step_bound * np.sqrt(weight / hessian.theta))
            if self.value > _USELESS:
                self._end(n, "it has grown beyond any use")

    def restore(self, value: float | None, capacity: Floats) -> None:
        """Continue from a checkpoint's bound, which is in the norm of this capacity."""
        self.value, self._capacity = value, capacity

    def _end(self, n: int, reason: str) -> None:
        logger.info("From step %d the run has no error bound, because %s.", n, reason)
        self.value = None

    def _stability_factor(self, n: int, theta: float, restarted: bool) -> float | None:
        """Return the most by which step `n`, with Q ≥ θM, multiplies the distance between two runs.

        For BDF2 the distance is in the G-norm, and a factor is known only for equal steps.
        Testing the step with the new error e gives |e|²_G ≤ |e_before|²_G + 6(1 − θ)‖e‖². Since
        ‖e‖ ≤ |e|_G, the square grows by at most the factor 1/(6θ − 5).

        A restart has ‖e‖ ≤ ‖e_before‖/θ, and so ‖2e − e_before‖ ≤ 3‖e_before‖/θ, for any length.
        """
        if restarted:
            return math.sqrt(1 + 3**2) / theta if theta > 0 else None
        if not self._is_bdf2 or n == 1:
            return 1 / theta if theta > 0 else None
        are_equal = abs(self._grid.length(n) / self._grid.length(n - 1) - 1) < _EQUAL_STEPS
        return (6 * theta - 5) ** -0.5 if are_equal and theta > 5 / 6 else None

    def _steady_norm_ratio(self, hessian: StepHessian) -> float:
        """Return an upper bound on ‖e‖_M / ‖e‖_Q, from diagonal matrices above M and below Q."""
        mesh, below_Q = hessian.operators.space.mesh, hessian.diagonal_bound
        assert below_Q is not None  # Without it, the step would have had no error bound.
        # A cell's mass matrix is at most c |E| times the identity.
        masses = (hessian.operators.means.capacity * mesh.areas)[mesh.cells.owner]
        above_M = self._dofs.restrict(np.bincount(mesh.cells.indices, masses).astype(float))
        return float((np.sqrt(above_M) / np.sqrt(below_Q)).max(initial=0))
