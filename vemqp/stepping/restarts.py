"""The steps that BDF2 takes by backward Euler, because its two earlier states would mislead it.

BDF2 continues the change of the last step. After a jump in the data it would add half of that jump
to the solution again, however short the steps are. It is also unstable where a step is much longer
than the one before [1]_. So it restarts there, as it starts: with a backward Euler step.

References
----------
.. [1] R. D. Grigorieff, "Stability of multistep-methods on variable grids", Numer. Math. 42 (1983),
   359–377.
"""

import logging
from collections.abc import Callable, Container
from functools import lru_cache, partial

import numpy as np

from vemqp.arrays import Floats, max_norm
from vemqp.errors import ProblemError
from vemqp.stepping.data import Discretisation
from vemqp.stepping.data.datum import ROUNDING, Datum, function_data
from vemqp.stepping.schemes import TimeGrid

logger = logging.getLogger(__name__)

MAX_STEP_RATIO = 1 + np.sqrt(2)  # BDF2 is zero-stable for ratios of step lengths below this.

Signal = Callable[[float], Floats]  # The values of a datum at fixed points, as a function of t.
Norm = Callable[[Floats], float]

# A change is examined if it differs from the trend of the step before by this fraction of itself.
_OFF_TREND = 0.25
# A datum jumps in a step if half of its change takes a thousandth of the step or less. With fewer
# bisections, a ramp that begins late in a step would count too.
_BISECTIONS = 10
# Left to itself, u goes on at up to this fraction of its rate in the step before.
_CARRIED_RATE = MAX_STEP_RATIO / (1 + 2 * MAX_STEP_RATIO)
# Data that are integrated are watched at about this many points at most, to keep the cost small.
_MAX_POINTS = 20_000
_HUGE = 1e150  # This replaces an infinite obstacle, so that one which appears or vanishes jumps.


def bisect_to_jump(
    signal: Signal, start: float, end: float, norm: Norm, bisections: int
) -> tuple[float, float] | None:
    """Halve the interval repeatedly, keeping the half in which `signal` changes more.

    Return the last interval, or None as soon as its change is under half of the largest so far.
    The change of a continuous signal falls with the interval, and that of a jump does not.

    >>> bisect_to_jump(lambda t: np.array([1.0 * (t > 0.3)]), 0, 1, max_norm, 60)
    (0.3, 0.30000000000000004)
    >>> print(bisect_to_jump(lambda t: np.array([t]), 0, 1, max_norm, 60))
    None
    """
    first, last = signal(start), signal(end)
    largest = norm(last - first)
    for _ in range(bisections):
        t = (start + end) / 2
        if not start < t < end:
            break
        middle = signal(t)
        before, after = norm(middle - first), norm(last - middle)
        if before > after:
            end, last = t, middle
        else:
            start, first = t, middle
        largest = max(largest, before, after)
        if not max(before, after) > largest / 2:
            return None
    return start, end


class Restarts:
    """The step numbers at which BDF2 restarts, as a container: ``n in restarts``.

    They depend on the data and the times alone, so a resumed run finds the same ones. If the names
    of the `jumping` data are known, only those and the obstacles are watched.
    """

    def __init__(
        self, discretisation: Discretisation, grid: TimeGrid, jumping: Container[str] | None
    ) -> None:
        self._grid, mesh = grid, discretisation.space.mesh
        self._latest = 1, False
        self._starts_with_jump = jumping is not None and "initial" in jumping
        self._watched = []
        for datum in function_data(discretisation, grid):
            may_jump = jumping is None or datum.field.name in jumping or datum.is_obstacle
            if datum.varies_in_time and may_jump:
                points = datum.mesh_points(mesh)
                stride = 1 if datum.at_vertices else 1 + len(points) // _MAX_POINTS
                self._watched.append(_WatchedDatum(grid, partial(datum, points[::stride]), datum))
        point_sources = discretisation.sources.point_sources
        if point_sources.varies_in_time:
            self._watched.append(_WatchedDatum(grid, point_sources.strengths, None))

    def __contains__(self, n: int) -> bool:
        if n == 2 and self._starts_with_jump:  # This is Rannacher's start for rough initial data.
            return True
        if n != self._latest[0]:
            grows = n > 1 and self._grid.length(n) > MAX_STEP_RATIO * self._grid.length(n - 1)
            self._latest = n, grows or (n > 1 and any(w.restarts(n) for w in self._watched))
        return self._latest[1]


class _WatchedDatum:
    """One datum's changes from step to step. Without a `datum`, it is the point sources."""

    def __init__(self, grid: TimeGrid, signal: Signal, datum: Datum | None) -> None:
        self._grid, self._raw = grid, signal
        self._inwards = {"lower": 1, "upper": -1}.get(datum.parameter if datum else "")
        self._noise = 0.0 if datum is None else datum.noise
        # In the mean, a source whose edge moves across the mesh changes continuously.
        self._norm: Norm = max_norm if datum and datum.at_vertices else _total
        # Each step looks back at the few before it.
        self._values = lru_cache(2)(self._evaluate)
        self._rate = lru_cache(3)(self._mean_rate)
        self._jumps_in = lru_cache(2)(self._find_jump)

    def restarts(self, n: int) -> bool:
        """Return whether the datum jumps in step `n` or the one before, or is a halted obstacle."""
        try:
            return self._jumps_in(n - 1) or self._jumps_in(n) or self._halts(n)
        except ProblemError as error:  # The run itself needs the data only at the steps' ends.
            logger.info("BDF2 does not look for a jump before step %d, because %s", n, error)
            return False

    def _evaluate(self, t: float) -> Floats:
        values = self._raw(t)
        if np.isfinite(values).all():
            return values
        return np.nan_to_num(values, posinf=_HUGE, neginf=-_HUGE)

    def _mean_rate(self, n: int) -> Floats:
        """Return the mean rate of change in step `n`, which is zero before the first."""
        start, end = (self._values(self._grid.time(max(k, 0))) for k in (n - 1, n))
        return (end - start) / self._grid.length(max(n, 1))

    def _find_jump(self, n: int) -> bool:
        grid, rate = self._grid, self._rate(n)
        size = self._norm(rate)
        if self._norm(rate - self._rate(n - 1)) <= _OFF_TREND * size or self._is_noise(n, rate):
            return False
        ends = grid.time(n - 1), grid.time(n)

        def signal(t: float) -> Floats:
            return self._values(t) if t in ends else self._evaluate(t)

        return bisect_to_jump(signal, *ends, self._norm, _BISECTIONS) is not None

    def _halts(self, n: int) -> bool:
        """Return whether an advancing obstacle slows so sharply that BDF2 would carry u past it."""
        if not self._inwards:
            return False
        last, now = (np.maximum(self._inwards * self._rate(k), 0) for k in (n - 1, n))
        return now.max() < _CARRIED_RATE * last.max() and not self._is_noise(n - 1, last)

    def _is_noise(self, n: int, rate: Floats) -> bool:
        change = np.abs(rate) * self._grid.length(n)
        return bool(
            (change <= self._noise + ROUNDING * np.abs(self._values(self._grid.time(n)))).all()
        )


def _total(values: Floats) -> float:
    return float(np.abs(values).sum())
