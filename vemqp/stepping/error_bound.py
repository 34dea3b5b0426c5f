"""The guaranteed distance from the run with exactly solved QPs, in the norm √∫ c u²."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.stepping.system import System
from vemqp.stepping.times import TimeGrid


class ErrorBound:
    """Adds up the steps' bounds, which are in Q's norm. `value` is None where none is proved."""

    def __init__(self, grid: TimeGrid, scheme: str, free: Indices, *, proved: bool) -> None:
        self.value: float | None = 0.0 if proved else None
        self._grid, self._is_bdf2, self._free = grid, scheme == "bdf2", free
        self._capacity: Floats | None = None

    def add(self, n: int, system: System, step_bound: float | None) -> None:
        """Take in step `n`."""
        if self.value is None or step_bound is None:
            self.value = None
        elif system.tau is None:
            self.value = step_bound * self._mass_per_energy(system)
        elif (growth := self._growth(n, system.theta)) is None:
            self.value = None
        else:
            capacity = system.operators.means.capacity
            if self._capacity is not None and self._capacity is not capacity:  # another norm
                growth *= np.sqrt((capacity / self._capacity).max())
            self._capacity = capacity
            weight = 5 if self._is_bdf2 else 1  # of a new error e, in ‖e‖² + ‖2e − e_before‖²
            self.value = float(growth * self.value + step_bound * np.sqrt(weight / system.theta))

    def restore(self, value: float | None, capacity: Floats) -> None:
        """Go on from a saved state."""
        self.value, self._capacity = value, capacity

    def _growth(self, n: int, theta: float) -> float | None:
        """The most by which step `n`, with Q ≥ θM, multiplies the distance between two runs.

        For BDF2 that is Dahlquist's distance, √(‖e‖² + ‖2e − e_before‖²), and steps must be equal.
        """
        if not self._is_bdf2 or n == 1:
            return 1 / theta if theta > 0 else None
        is_even = abs(self._grid.length(n) / self._grid.length(n - 1) - 1) < 1e-9
        return (6 * theta - 5) ** -0.5 if is_even and theta > 5 / 6 else None

    def _mass_per_energy(self, system: System) -> float:
        """A limit on ‖e‖_M / ‖e‖_Q. A cell's mass matrix is at most c |E| times the identity."""
        mesh, floor = system.operators.space.mesh, system.template.floor
        assert floor is not None  # since the step has a bound
        masses = (system.operators.means.capacity * mesh.areas)[mesh.cells.owner]
        ceiling = np.bincount(mesh.cells.indices, masses)[self._free]
        return float((np.sqrt(ceiling) / np.sqrt(floor)).max(initial=0))
