"""The arrays of `Solution.records`: what a frame needs from its step's equations.

A solution does not keep the equations, so three things are computed during the run:

- the rate ∂u/∂t, if steps are skipped, because the frames then do not determine it. Otherwise, the
  frames at which BDF2 restarted;
- the dual values of the problem's constraints;
- the *full-contact force* g of each obstacle, which is the multiplier that there would be if the
  solution lay on that obstacle everywhere. `free_boundary.force_balance` uses it.

The time scheme approximates ∂u/∂t by (U − Ū) / τ, as `Rates` explains. M, A and C are the mass,
stiffness and drift matrices, F is the load vector, and ψ is an obstacle.
"""

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Mask
from vemqp.stepping import Run, Step
from vemqp.stepping.system import Equations

if TYPE_CHECKING:
    from vemqp.solution.solution import Solution

FORCE_SIGNS = {"lower": 1, "upper": -1}  # the direction in which each obstacle pushes

# The keys of `Solution.records`. DUALS is formatted with the number of the constraint.
FULL_FORCES = {side: f"full_force_{side}" for side in FORCE_SIGNS}
RATES = "rates"
RESTARTS = "restarts"
DUALS = "duals_{}"

_OBSTACLE_TIMES = 3  # BDF2 needs the obstacles of the present step and of the two before


class _CachedProduct(NamedTuple):
    """The product (A + C) ψ, with the factors that it was computed from."""

    A: sparse.csr_array
    C: sparse.csr_array | None
    psi: Floats
    product: Floats


class RecordBuilder:
    """Computes the records of a frame. It must `observe` every step, but builds only on request.

    Attributes
    ----------
    arrays_per_frame : int
        The expected number of records with a value at each vertex, for the check of memory.
    """

    def __init__(self, run: Run, record_rates: bool) -> None:
        self._run = run
        self._record_rates = record_rates
        self._recent_obstacles: deque[tuple[Floats, Floats]] = deque(maxlen=_OBSTACLE_TIMES)
        self._cached_products: dict[str, _CachedProduct] = {}
        self._start_after(0)
        initial_obstacles = zip(FORCE_SIGNS, self._recent_obstacles[-1], strict=True)
        self._expected = [
            FULL_FORCES[side] for side, psi in initial_obstacles if np.isfinite(psi).any()
        ]
        if record_rates:
            self._expected.append(RATES)
        self.arrays_per_frame = len(self._expected)

    def restore(self, earlier: "Solution") -> dict[str, Floats]:
        """Prepare for the step after those of `earlier`, and return the records of its frames.

        If it has no records, the expected ones are returned as NaN, which means missing.
        """
        self._start_after(len(earlier.stats))
        if earlier.records:
            return dict(earlier.records)
        return dict.fromkeys(self._expected, np.broadcast_to(np.nan, earlier.values.shape))

    def observe(self, step: Step) -> None:
        """Remember the obstacles of `step`, which follows the one that was observed last."""
        self._recent_obstacles.append((step.lower, step.upper))

    def rates(self, step: Step) -> dict[str, Floats]:
        """Return the record of the rate (U − Ū) / τ, or no record if rates are not recorded."""
        tau, u_bar = step.equations.tau, step.equations.history
        return {RATES: (step.values - u_bar) / tau} if self._record_rates and tau else {}

    def build(self, step: Step) -> dict[str, Floats]:
        """Return all the records of `step`, which must be the step that was observed last."""
        records = self.rates(step) | {DUALS.format(n): dual for n, dual in enumerate(step.duals)}
        if not self._record_rates and step.index in self._run.restarts:
            records[RESTARTS] = np.ones(1)
        for n, side in enumerate(FORCE_SIGNS):
            touching = step.values == getattr(step, side)
            if touching.any():
                previous = [obstacles[n] for obstacles in self._recent_obstacles][:-1]
                force = self._full_contact_force(step, side, touching, previous)
                force /= self._run.discretisation.space.vertex_areas
                records[FULL_FORCES[side]] = force
        return records

    def _start_after(self, step: int) -> None:
        """Evaluate the obstacles at step number `step`, and at the one before if there is one."""
        for n in range(max(step - 1, 0), step + 1):
            self._recent_obstacles.append(
                self._run.discretisation.obstacles.at(self._run.grid.time(n))
            )

    def _full_contact_force(
        self, step: Step, side: str, touching: Mask, previous: list[Floats]
    ) -> Floats:
        """Return M (ψ − Ū) / τ + (A + C) ψ − F, the residual of the step's equations at u = ψ.

        `previous` has the obstacle ψ at the steps before. At the vertices that are not `touching`
        it, Ū is formed from those, as if the vertices had been in contact all along. This keeps
        the force smooth across the free boundary.
        """
        run, equations, psi = self._run, step.equations, getattr(step, side)
        if not np.isfinite(psi).all():  # Where there is no obstacle, use the solution.
            *previous, psi = (np.where(np.isfinite(p), p, step.values) for p in (*previous, psi))
        force = self._apply_operator(side, equations, psi) - equations.load
        if equations.tau is None:
            return force

        M = equations.operators.M
        if run.discretisation.obstacles.varies:
            _, psi_bar = run.scheme(step.index)(run.grid, step.index, previous)
            mass_term = M @ (psi - np.where(touching, equations.history, psi_bar))
        else:
            # ψ − Ū is zero except at the few vertices that have just come into contact.
            change = psi - np.where(touching, equations.history, psi)
            changed = np.flatnonzero(change)
            mass_term = change[changed] @ M[changed]
        force += mass_term / equations.tau
        return force

    def _apply_operator(self, side: str, equations: Equations, psi: Floats) -> Floats:
        """Return (A + C) ψ, where C is the drift matrix. It is cached, since it seldom changes."""
        A, C = equations.operators.A, equations.drift
        cached = self._cached_products.get(side)
        if cached is None or cached.A is not A or cached.C is not C or cached.psi is not psi:
            product = A @ psi if C is None else A @ psi + C @ psi
            cached = self._cached_products[side] = _CachedProduct(A, C, psi, product)
        return cached.product
