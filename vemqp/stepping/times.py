"""The times at which a run stops."""

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arguments import positive_integer
from vemqp.arrays import Floats, unmasked
from vemqp.errors import ProblemError


class TimeGrid:
    """Times t_0 < … < t_steps. A steady problem has one step, at t = 0."""

    def __init__(
        self,
        final_time: float | None,
        steps: int | None,
        times: ArrayLike | None,
        start_time: float = 0,
    ) -> None:
        self.start_time = float(start_time)
        self.final_time = float(final_time or 0)
        self.duration = self.final_time - self.start_time
        self._times: Floats | None = None
        if final_time is None:
            if times is not None or steps not in (None, 1):
                raise ProblemError(
                    "this problem is steady, so it takes no steps or times; "
                    "give the Problem a final_time to make it evolve"
                )
            self.steps = 1
        elif (steps is None) == (times is None):
            raise ProblemError("a problem with a final_time needs either steps= or times=")
        elif times is None:
            self.steps = positive_integer("steps", steps)
        else:
            self._times = _checked_times(times, self.start_time, self.final_time)
            self.steps = len(self._times) - 1

    def time(self, n: int) -> float:
        """t_n."""
        if self._times is None:
            share = n / self.steps
            return self.start_time * (1 - share) + self.final_time * share
        return float(self._times[n])

    def length(self, n: int) -> float:
        """t_n − t_(n−1)."""
        if self._times is None:
            return self.duration / self.steps
        return self.time(n) - self.time(n - 1)

    def nearest(self, t: float) -> int:
        """The step whose time is nearest to `t`."""
        if self._times is None:
            return round((t - self.start_time) / (self.duration or 1) * self.steps)
        return int(np.abs(self._times - t).argmin())

    def spread(self, count: int) -> list[float]:
        """The times of up to `count` steps spread over the run, the last and first among them."""
        chosen = {round(n) for n in np.linspace(1, self.steps, count)}
        return [self.time(n) for n in sorted(chosen)]


def _checked_times(times: ArrayLike, start_time: float, final_time: float) -> Floats:
    try:
        grid = np.array(unmasked(times), dtype=float)
    except (TypeError, ValueError) as error:
        raise ProblemError("times must be a list of numbers") from error
    if grid.ndim != 1 or len(grid) < 2 or not np.isfinite(grid).all():
        raise ProblemError("times must be a list of two or more finite numbers")
    stalls = np.flatnonzero(np.diff(grid) <= 0)
    if stalls.size:
        n = stalls[0] + 1
        raise ProblemError(f"times must increase, but times[{n}] = {grid[n]} follows {grid[n - 1]}")
    if np.abs(grid[[0, -1]] - [start_time, final_time]).max() > 1e-9 * (final_time - start_time):
        raise ProblemError(
            f"times must run from {start_time:.15g} to final_time = {final_time}, "
            f"not from {grid[0]} to {grid[-1]}"
        )
    return grid
