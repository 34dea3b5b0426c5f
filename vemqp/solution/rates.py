"""The time derivative ∂u/∂t of a solution, as its time scheme approximates it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.solution.interpolation import Bracket, interpolate
from vemqp.solution.recording.records import RATES, RESTARTS
from vemqp.stepping.schemes import SCHEMES, TimeGrid

if TYPE_CHECKING:
    from vemqp.solution.solution import Solution


class Rates:
    """The difference quotient (U − Ū) / τ of the time scheme, at the vertices of each frame.

    U is the solution of a step. For backward Euler, Ū is the previous solution and τ is the time
    step. For BDF2, Ū combines the two previous solutions, and τ is a fraction of the time step.

    ``rates[frame]`` has shape (n_vertices,). The initial frame has the rate of the first step.
    If every step is stored, the rates are computed from the frames. Otherwise they were recorded
    during the run.

    Attributes
    ----------
    known : ndarray of bool, shape (n_frames,)
        The frames whose rate is available.
    """

    def __init__(self, solution: "Solution") -> None:
        self._solution = solution
        self._recorded = solution.records.get(RATES)
        if self._recorded is None:
            every_step_stored = 0 < len(solution.stats) < len(solution.times)
            self.known = np.full(len(solution.times), solution.steady or every_step_stored)
        else:
            self.known = ~np.isnan(self._recorded[:, 0])

    def __getitem__(self, frame: int) -> Floats:
        solution = self._solution
        if not self.known[frame]:
            cause = "no step was solved"
            if len(solution.stats):
                cause = f"steps were not kept, and {solution.books.missing_reason}"
            raise ProblemError(f"the rate at t = {solution.times[frame]:g} is unknown: {cause}")
        if solution.steady:
            return np.zeros_like(solution.values[0])
        if self._recorded is not None:
            return self._recorded[frame]

        n = max(frame % len(solution.times), 1)  # a negative index counts from the end
        previous = list(solution.values[max(n - 2, 0) : n])
        restarted = RESTARTS in solution.records and solution.records[RESTARTS][n].any()
        tau, u_bar = SCHEMES["euler" if restarted else solution.scheme](self._grid, n, previous)
        return (solution.values[n] - u_bar) / tau

    def at(self, x: ArrayLike, y: ArrayLike, when: Bracket) -> Any:
        """Return the rate at points and times that broadcast together; NaN outside the domain."""
        # Compute only the frames that have a positive weight, and renumber the bracket to match.
        needed = np.array([when.before, np.where(when.weight > 0, when.after, when.before)])
        frames, rows = np.unique(needed, return_inverse=True)
        rates = np.array([self[n] for n in frames]).reshape(-1, self._solution.values.shape[1])
        before, after = rows.reshape(needed.shape)
        renumbered = Bracket(before, after, when.weight)
        return interpolate(self._solution.interpolant, rates, x, y, renumbered)

    @cached_property
    def _grid(self) -> TimeGrid:
        times = self._solution.times
        return TimeGrid(times[-1], None, times, times[0])
