"""Conjugate gradients on the free unknowns, preconditioned by the cycle.

They are run on (I + L)⁻¹ Q (I + U)⁻¹, for which the cycle is just I + W B' Wᵀ. By Eisenstat's
trick, that matrix takes p to t + (I + L)⁻¹(p − t), with t = (I + U)⁻¹p. So the two sweeps of an
iteration give the product with Q as well.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vemqp.arrays import largest
from vemqp.qp.backends.multigrid.compiling import compiled
from vemqp.qp.backends.multigrid.cycle import cycle, sweep_down
from vemqp.qp.backends.multigrid.hierarchy import Hierarchy
from vemqp.qp.backends.multigrid.rows import Rows, Vector, add_row, row_times, upward

# The max norm falls less evenly than the energy, so no better rate than this is believed.
_BEST_RATE = 0.4


class Progress(NamedTuple):
    """One iteration, in max norm."""

    size: float
    error: float  # an estimate: the sum of the steps to come, if they go on shrinking as now


class ConjugateGradients:
    """Solves Q `correction` = `force`, where the force is 0 at the held unknowns."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._hierarchy, finest = hierarchy, hierarchy.levels[0]
        self._rate = 0.5  # the latest ratio of two steps, which a first step has to go by
        self.force = finest.b[: len(finest.inverse)]
        self.correction, self._r, self._p, self._t = (np.zeros_like(self.force) for _ in range(4))

    def iterations(self) -> Iterator[Progress]:
        """Iterate from zero, for as long as the caller wants and rounding allows."""
        hierarchy, r, p, t = self._hierarchy, self._r, self._p, self._t
        if not hierarchy.transfers:
            cycle(hierarchy, 0)
            self.correction[:] = hierarchy.levels[0].x[: len(r)]
            yield Progress(largest(self.correction), 0.0)
            return
        (finest, coarse, *_), W, number = hierarchy.levels, hierarchy.transfers[0].W, r.dtype.type
        (L, _, U), free = finest.A, finest.inverse
        self.correction[:] = 0
        sweep_down(L, W, free, self.force, r, coarse.b)
        squares, previous, last_gain = float(r @ r), np.inf, 0.0
        while True:
            cycle(hierarchy, 1)
            rz = squares + float(coarse.b @ coarse.x)
            if not rz > 0:
                return
            beta, previous = number(rz / previous), rz
            curvature, size = _turn(U, W, free, r, coarse.x, beta, p, t)
            if not curvature > 0:
                return
            alpha = rz / curvature
            _add(number(alpha), t, self.correction)
            if last_gain:
                self._rate = min(max((alpha * rz / last_gain) ** 0.5, _BEST_RATE), 0.999)
            last_gain = alpha * rz
            yield Progress(alpha * size, alpha * size * self._rate / (1 - self._rate))
            _advance(L, W, free, number(alpha), p, t, finest.x, r, coarse.b)
            squares = float(r @ r)


@compiled
def _add(factor: float, x: Vector, total: Vector) -> None:
    for i in upward(x):
        total[i] += factor * x[i]


@compiled
def _turn(
    U: Rows, W: Rows, free: Vector, r: Vector, coarse: Vector, beta: float, p: Vector, t: Vector
) -> tuple[float, float]:
    """p ← r + W `coarse` + βp, and t = (I + U)⁻¹p. Returns tᵀQt and max|t|."""
    curvature = size = 0.0
    for back in upward(free):
        i = np.uint64(len(free) - 1) - back
        if free[i]:
            p[i] = turned = r[i] + beta * p[i] + row_times(W, i, coarse)
            beyond = row_times(U, i, t)
            t[i] = value = turned - beyond
            curvature += np.float64(value) * (turned + beyond)
            size = max(size, abs(value))
        else:
            p[i] = t[i] = 0
    return curvature, size


@compiled
def _advance(
    L: Rows,
    W: Rows,
    free: Vector,
    alpha: float,
    p: Vector,
    t: Vector,
    s: Vector,
    r: Vector,
    coarse: Vector,
) -> None:
    """r ← r − α(t + s) with s = (I + L)⁻¹(p − t), and `coarse` = Wᵀr."""
    coarse[:] = 0
    for i in upward(free):
        if free[i]:
            s[i] = swept = p[i] - t[i] - row_times(L, i, s)
            r[i] = left = r[i] - alpha * (t[i] + swept)
            add_row(W, i, left, coarse)
        else:
            s[i] = 0
