"""The discretisation in time: the time grid, and the schemes that step along it.

Each scheme writes step n as (M + τA)u = MŪ + τF(t_n), by giving a length τ and a history term Ū.
Its argument `recent` holds the vertex values of the latest steps, up to step n − 1.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arguments import positive_integer
from vemqp.arrays import Floats, unmasked
from vemqp.errors import ProblemError

# Given times may miss the ends of the run by this fraction of it, as sums of rounded steps do.
_END_TOLERANCE = 1e-9


def backward_euler(grid: "TimeGrid", n: int, recent: Sequence[Floats]) -> tuple[float, Floats]:
    """Return τ and Ū for the paper's scheme: the step's length, and the last values."""
    return grid.length(n), recent[-1]


def bdf2(grid: "TimeGrid", n: int, recent: Sequence[Floats]) -> tuple[float, Floats]:
    """Return τ and Ū for the two-step backward differentiation formula with variable steps.

    The first step is taken by backward Euler, and so are those that `restarts` lists.
    """
    if n == 1:
        return backward_euler(grid, n, recent)
    ratio = grid.length(n) / grid.length(n - 1)
    tau = grid.length(n) * (1 + ratio) / (1 + 2 * ratio)
    return tau, recent[-1] + ratio**2 / (1 + 2 * ratio) * (recent[-1] - recent[-2])


Scheme = Callable[["TimeGrid", int, Sequence[Floats]], tuple[float, Floats]]
SCHEMES: dict[str, Scheme] = {"euler": backward_euler, "bdf2": bdf2}


def extrapolate(grid: "TimeGrid", n: int, recent: Sequence[Floats]) -> Floats:
    """Predict the values of step n by the Lagrange polynomial through the `recent` ones."""
    *earlier_times, t = (grid.time(k) for k in range(n - len(recent), n + 1))
    prediction = np.zeros_like(recent[-1])
    for i, values in enumerate(recent):
        weight = 1.0
        for other in earlier_times[:i] + earlier_times[i + 1 :]:
            weight *= (t - other) / (earlier_times[i] - other)
        prediction += weight * values
    return prediction


class TimeGrid:
    """The times t_0 < … < t_steps of a run, from a number of equal `steps` or from given `times`.

    A steady problem has no `final_time`, and takes one step at t = 0.
    """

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
        """Return t_n, the time at the end of step n."""
        if self._times is None:
            fraction = n / self.steps
            return self.start_time * (1 - fraction) + self.final_time * fraction
        return float(self._times[n])

    def length(self, n: int) -> float:
        """Return t_n − t_(n−1), the length of step n."""
        if self._times is None:
            return self.duration / self.steps
        return self.time(n) - self.time(n - 1)

    def nearest(self, t: float) -> int:
        """Return the number of the step that ends nearest to `t`."""
        if self._times is None:
            return round((t - self.start_time) / (self.duration or 1) * self.steps)
        return int(np.abs(self._times - t).argmin())

    def sample_times(self, count: int) -> list[float]:
        """Return the times of up to `count` evenly spread steps, from the first to the last."""
        chosen = {round(n) for n in np.linspace(1, self.steps, count)}
        return [self.time(n) for n in sorted(chosen)]


def _checked_times(times: ArrayLike, start_time: float, final_time: float) -> Floats:
    try:
        grid = np.array(unmasked(times), dtype=float)
    except (TypeError, ValueError) as error:
        raise ProblemError("times must be a list of numbers") from error
    if grid.ndim != 1 or len(grid) < 2 or not np.isfinite(grid).all():
        raise ProblemError("times must be a list of two or more finite numbers")
    not_increasing = np.flatnonzero(np.diff(grid) <= 0)
    if not_increasing.size:
        n = not_increasing[0] + 1
        raise ProblemError(f"times must increase, but times[{n}] = {grid[n]} follows {grid[n - 1]}")
    mismatch = np.abs(grid[[0, -1]] - [start_time, final_time]).max()
    if mismatch > _END_TOLERANCE * (final_time - start_time):
        raise ProblemError(
            f"times must run from {start_time:.15g} to final_time = {final_time}, "
            f"not from {grid[0]} to {grid[-1]}"
        )
    return grid
