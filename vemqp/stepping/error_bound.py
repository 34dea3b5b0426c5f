"""The guaranteed distance from the run with exactly solved QPs."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.stepping.system import System


class ErrorBound:
    """Adds up the steps' bounds. `value` is None where none is proved."""

    def __init__(self, proved: bool) -> None:
        self.value: float | None = 0.0 if proved else None
        self._capacity: Floats | None = None

    def add(self, system: System, step_bound: float | None) -> None:
        """With Q ≥ θM, a step multiplies distances in the M-norm by at most 1/θ."""
        if self.value is None or step_bound is None:
            self.value = None
            return
        capacity, inherited = system.operators.means.capacity, self.value
        if self._capacity is not None and self._capacity is not capacity:  # the norm has changed
            inherited *= np.sqrt((capacity / self._capacity).max())
        self._capacity = capacity
        self.value = float(inherited / system.theta + step_bound / np.sqrt(system.theta))

    def restore(self, value: float | None, capacity: Floats) -> None:
        """Go on from a saved state."""
        self.value, self._capacity = value, capacity
