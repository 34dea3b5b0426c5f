"""Conjugate gradients on the free unknowns, preconditioned by the cycle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vemqp.qp.backends.multigrid.cycle import Cycle
from vemqp.qp.backends.multigrid.rows import Rows, Vector, compiled, row_times

# The max norm falls less evenly than the energy, so no better rate than this is believed.
_BEST_RATE = 0.4


class Progress(NamedTuple):
    """One iteration, in max norm."""

    size: float
    error: float  # an estimate: the sum of the steps to come, if they go on shrinking as now


class ConjugateGradients:
    """Solves Q `correction` = ``cycle.finest.b``, using up the right-hand side as its residual."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._rate = 0.5  # the latest ratio of two steps, which a first step has to go by
        self.correction, self._p, self._Qp = (np.zeros_like(cycle.finest.x) for _ in range(3))

    def iterations(self) -> Iterator[Progress]:
        """Iterate from zero, for as long as the caller wants and rounding allows."""
        level, p, Qp = self._cycle.finest, self._p, self._Qp
        r, x, number = level.b, level.x, level.x.dtype.type
        self.correction[:] = 0
        previous, last_gain = np.inf, 0.0
        while True:
            self._cycle.apply()
            rx = sum(level.team.run(_dot, r, x))
            if not rx > 0:
                return
            beta, previous = number(rx / previous), rx
            turned = level.team.run(_turn, level.A.L, level.inverse, x, level.spare, beta, p, Qp)
            curvature, size = sum(part[0] for part in turned), max(part[1] for part in turned)
            if not curvature > 0:
                return
            alpha = rx / curvature
            level.team.run(_advance, number(alpha), p, Qp, self.correction, r)
            if last_gain:
                self._rate = min(max((alpha * rx / last_gain) ** 0.5, _BEST_RATE), 0.999)
            last_gain = alpha * rx
            yield Progress(alpha * size, alpha * size * self._rate / (1 - self._rate))


@compiled
def _dot(a: Vector, b: Vector, first: int, end: int) -> float:
    total = 0.0
    for i in range(first, end):
        total += np.float64(a[i]) * b[i]
    return total


@compiled
def _turn(
    L: Rows,
    free: Vector,
    x: Vector,
    upper: Vector,
    beta: float,
    p: Vector,
    Qp: Vector,
    first: int,
    end: int,
) -> tuple[float, float]:
    """p ← x + βp, and Qp with it, given (D + U)x. Returns pᵀQp and max|p|."""
    curvature = size = 0.0
    for i in range(first, end):
        if free[i]:
            p[i] = x[i] + beta * p[i]
            Qp[i] = upper[i] + row_times(L, i, x) + beta * Qp[i]
            curvature += np.float64(p[i]) * Qp[i]
            size = max(size, abs(p[i]))
        else:
            p[i] = Qp[i] = 0
    return curvature, size


@compiled
def _advance(
    alpha: float, p: Vector, Qp: Vector, correction: Vector, r: Vector, first: int, end: int
) -> None:
    for i in range(first, end):
        correction[i] += alpha * p[i]
        r[i] -= alpha * Qp[i]
