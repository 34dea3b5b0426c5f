"""The V-cycle for Q with the rows and columns of the held unknowns cut out."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Mask
from vemqp.qp.backends.multigrid import galerkin
from vemqp.qp.backends.multigrid.hierarchy import coarsen, softness
from vemqp.qp.backends.multigrid.rows import Rows, Split, Vector, compiled, row_times
from vemqp.qp.backends.multigrid.team import Team
from vemqp.qp.spectrum import factorise

# Single precision must resolve the least eigenvalue of Q, whose diagonal is 1.
_LEAST_FOR_SINGLE = 2e-6


class Level:
    """One matrix with its work vectors. `inverse` is 1/D at free unknowns, and 0 at the others.

    `spare` holds the defect on the way down, and (D + U)x after the cycle.
    """

    def __init__(self, A: Split, team: Team | None = None) -> None:
        size = len(A.D)
        self.A, self.team = A, team or Team(0, 0, size)
        self.inverse, self.b, self.x, self.spare = np.zeros((4, size), dtype=A.D.dtype)


class Cycle:
    """Approximates ``finest.x`` = Q⁻¹ ``finest.b`` on the free unknowns, symmetrically."""

    def __init__(self, Q: sparse.csr_array, split: Split, smooth: Floats, team: Team) -> None:
        matrices, prolongations = coarsen(Q, smooth)
        least, self.compliance = softness(matrices, prolongations)
        precision = np.float32 if prolongations and least > _LEAST_FOR_SINGLE else np.float64
        self.finest = Level(split.rounded(precision), team)
        self._levels = [self.finest]
        self._transfers = []
        pattern = _pattern(Q)
        for P in prolongations:
            # Entries that cancel in PᵀAP do not once it is truncated, so they need their places.
            R = P.T.tocsr()
            pattern = _pattern(R) @ (pattern @ _pattern(P))
            self._levels.append(Level(Split.of(pattern, precision)))
            self._transfers.append((Rows.of(P, precision), Rows.of(R, precision)))
        self._free: Mask | None = None
        self._factors: Any = None
        # The coarse levels cannot tell if the free boundary has moved by about one layer.
        self._lag = np.sqrt(Q.shape[0]) if prolongations else 0

    def truncate(self, free: Mask) -> None:
        """Make every level that of the `free` unknowns, redoing only the rows that change."""
        self.finest.inverse[:] = free  # Q has a unit diagonal
        changed = np.ones_like(free) if self._free is None else free != self._free
        if np.count_nonzero(changed) <= self._lag:
            return
        self._free = free.copy()
        stale = galerkin.with_neighbours(self.finest.A, np.flatnonzero(changed))
        for (fine, coarse), (P, R) in zip(pairwise(self._levels), self._transfers, strict=True):
            stale = galerkin.renew(fine.A, fine.inverse, P, R, stale, coarse.A, coarse.inverse)
        self._factors = _factorised(self._levels[-1])

    def apply(self, depth: int = 0) -> None:
        """One Gauss–Seidel sweep on the way down, and its mirror image on the way up."""
        level = self._levels[depth]
        if depth == len(self._transfers):
            level.x[:] = self._factors.solve(level.b.astype(float)) * (level.inverse != 0)
            level.team.run(_upper_product, level.A, level.x, level.spare)
            return
        A, run, coarse = level.A, level.team.run, self._levels[depth + 1]
        P, R = self._transfers[depth]
        run(_sweep_from_zero, A.L, level.inverse, level.b, level.x)
        run(_defect, A.U, level.inverse, level.x, level.spare)
        coarse.team.run(_restrict, R, level.spare, coarse.b)
        self.apply(depth + 1)
        run(_prolong, P, level.inverse, coarse.x, level.x)
        run(_sweep_back, A, level.inverse, level.b, level.x, level.spare, backward=True)


def _pattern(A: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(A.nnz, dtype=bool), A.indices, A.indptr), A.shape)


def _factorised(level: Level) -> Any:
    """Truncation can leave coarse functions that depend on one another, hence the shift."""
    (starts, columns, entries), size = level.A.L, len(level.x)
    free = level.inverse != 0
    rows = np.repeat(np.arange(size), np.diff(starts))
    L = entries * (free[rows] & free[columns])
    D = np.where(free, level.A.D.astype(float) * (1 + 32 * float(np.finfo(L.dtype).eps)), 1)
    places = (
        np.concatenate([a, b, np.arange(size)]) for a, b in ((rows, columns), (columns, rows))
    )
    return factorise(sparse.csc_array((np.concatenate([L, L, D]), tuple(places))))


@compiled
def _sweep_from_zero(L: Rows, inverse: Vector, b: Vector, x: Vector, first: int, end: int) -> None:
    """x = (D + L)⁻¹b."""
    for i in range(first, end):
        if inverse[i]:
            x[i] = (b[i] - row_times(L, i, x)) * inverse[i]
        else:
            x[i] = 0


@compiled
def _defect(U: Rows, inverse: Vector, x: Vector, defect: Vector, first: int, end: int) -> None:
    """b − Ax, which that sweep has made −Ux."""
    for i in range(first, end):
        if inverse[i]:
            defect[i] = -row_times(U, i, x)
        else:
            defect[i] = 0


@compiled
def _restrict(R: Rows, defect: Vector, b: Vector, first: int, end: int) -> None:
    for i in range(first, end):
        b[i] = row_times(R, i, defect)


@compiled
def _prolong(P: Rows, inverse: Vector, coarse: Vector, x: Vector, first: int, end: int) -> None:
    for i in range(first, end):
        if inverse[i]:
            x[i] += row_times(P, i, coarse)


@compiled
def _sweep_back(
    A: Split, inverse: Vector, b: Vector, x: Vector, upper: Vector, first: int, end: int
) -> None:
    """The backward sweep. It leaves (D + U)x in `upper`, which is half of the product Ax."""
    L, U = A.L, A.U
    for back in range(end - first):
        i = end - back - np.uint64(1)
        if inverse[i]:
            upper[i] = b[i] - row_times(L, i, x)
            x[i] = (upper[i] - row_times(U, i, x)) * inverse[i]


@compiled
def _upper_product(A: Split, x: Vector, upper: Vector, first: int, end: int) -> None:
    for i in range(first, end):
        upper[i] = A.D[i] * x[i] + row_times(A.U, i, x)
