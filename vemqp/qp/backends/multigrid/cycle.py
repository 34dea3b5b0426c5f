"""The V-cycle, with one Gauss–Seidel sweep on the way down and its mirror image on the way up.

For A = L + D + U and W = LP, that cycle is the symmetric matrix

    B = (D + U)⁻¹ (D + W B' Wᵀ) (D + L)⁻¹,

with B' the cycle of the next level. In this form it passes over each triangle only once.
"""

import numpy as np

from vemqp.qp.backends.multigrid.compiling import compiled
from vemqp.qp.backends.multigrid.hierarchy import Hierarchy
from vemqp.qp.backends.multigrid.rows import Rows, Vector, add_row, row_times, upward


def cycle(hierarchy: Hierarchy, depth: int) -> None:
    """x = Bb on the level at `depth`."""
    level = hierarchy.levels[depth]
    if depth == len(hierarchy.transfers):
        size, free = len(level.inverse), level.inverse != 0
        level.x[:size] = hierarchy.factors.solve(level.b[:size].astype(float)) * free
        return
    W, coarse = hierarchy.transfers[depth].W, hierarchy.levels[depth + 1]
    sweep_down(level.A.L, W, level.inverse, level.b, level.x, coarse.b)
    cycle(hierarchy, depth + 1)
    _sweep_up(level.A.U, W, level.inverse, level.x, coarse.x)


@compiled
def sweep_down(L: Rows, W: Rows, inverse: Vector, b: Vector, x: Vector, coarse: Vector) -> None:
    """x = (D + L)⁻¹b, and `coarse` = Wᵀx."""
    coarse[:] = 0
    for i in upward(inverse):
        if inverse[i]:
            x[i] = value = (b[i] - row_times(L, i, x)) * inverse[i]
            add_row(W, i, value, coarse)
        else:
            x[i] = 0


@compiled
def _sweep_up(U: Rows, W: Rows, inverse: Vector, x: Vector, coarse: Vector) -> None:
    """x ← (D + U)⁻¹(Dx + W `coarse`)."""
    for back in upward(inverse):
        i = np.uint64(len(inverse) - 1) - back
        if inverse[i]:
            x[i] += (row_times(W, i, coarse) - row_times(U, i, x)) * inverse[i]
