"""The levels for Q with the rows and columns of the held unknowns cut out."""

from typing import Any

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Mask, largest
from vemqp.errors import ProblemError
from vemqp.qp.backends.multigrid.aggregation import coarse_space
from vemqp.qp.backends.multigrid.galerkin import Transfer
from vemqp.qp.backends.multigrid.rows import GROUP, Split
from vemqp.qp.spectrum import factorise

_COARSEST = 100  # unknowns
# Single precision must resolve the least eigenvalue of Q, whose diagonal is 1.
_LEAST_FOR_SINGLE = 2e-6


class Level:
    """One matrix with its work vectors. `inverse` is 1/D at free unknowns, and 0 at the others."""

    def __init__(self, A: Split) -> None:
        self.A, self.inverse = A, np.ones_like(A.D)
        # The spare places at the end take the padding of W.
        self.b, self.x = np.zeros((2, len(A.D) + int(GROUP)), dtype=A.D.dtype)

    def invert_diagonal(self) -> None:
        self.inverse[:] = 0
        np.divide(1, self.A.D, out=self.inverse, where=self.A.D > 1e-30)


class Hierarchy:
    """Levels from Q down, in Q's precision, with `factors` of the last.

    `smooth` is a positive vector of little energy, which each coarse space holds. Without it, Q
    itself is factorised.

    Attributes
    ----------
    least, compliance
        Estimates of the least eigenvalue of Q, and of the largest entry of Q⁻¹.
    """

    def __init__(self, Q: Split, smooth: Floats | None) -> None:
        self.levels, self.transfers = [Level(Q)], list[Transfer]()
        while smooth is not None and len(smooth) > _COARSEST:
            fine = self.levels[-1]
            if not fine.inverse.all() or (space := coarse_space(fine.A, smooth)) is None:
                break
            transfer, smooth = Transfer(fine.A, space[0]), space[1]
            transfer.renew(fine.A, fine.inverse, np.ones(len(fine.inverse), dtype=bool))
            self.transfers.append(transfer)
            self.levels.append(Level(transfer.coarse))
            self.levels[-1].invert_diagonal()
        # The coarse levels cannot tell if the free boundary has moved by about one layer.
        self._lag = np.sqrt(len(Q.D)) if self.transfers else 0
        self._free: Mask = np.ones(len(Q.D), dtype=bool)
        self.factors: Any = None
        self.least, self.compliance = self._softness()

    @classmethod
    def fastest(cls, Q: Split, smooth: Floats | None) -> "Hierarchy":
        """In single precision, if that will do."""
        if smooth is not None and len(smooth) > _COARSEST:
            single = cls(Q.rounded(np.float32), smooth)
            if single.transfers and single.is_resolved:
                return single
        double = cls(Q, smooth)
        if not double.is_resolved:
            raise ProblemError("the Hessian is not positive definite: it is indefinite or singular")
        return double

    @property
    def is_resolved(self) -> bool:
        """Whether Q is positive definite, as far as the levels can tell in their precision."""
        return self.least > (_LEAST_FOR_SINGLE if self.levels[0].x.dtype == np.float32 else 0)

    @property
    def cost(self) -> int:
        """The least work of a correction, roughly, in V-cycles."""
        return 1 if self.transfers else 5 + self.factors.nnz // len(self.levels[0].inverse)

    def replace(self, Q: Split, factors: Floats) -> None:
        """Keep the coarse spaces for a Q with the same pattern, and unknowns times `factors`."""
        for own, given in zip(self.levels[0].A.arrays, Q.arrays, strict=True):
            own[:] = given
        for transfer in self.transfers[:1]:
            transfer.rescale(factors)
        self._renew(np.ones(len(Q.D), dtype=bool), np.ones(len(Q.D), dtype=bool))
        self.least, self.compliance = self._softness()

    def truncate(self, free: Mask) -> None:
        """Make every level that of the `free` unknowns, redoing only the rows that change."""
        self.levels[0].inverse[:] = free  # Q has a unit diagonal
        changed = free != self._free
        if np.count_nonzero(changed) > self._lag:
            self._renew(free, changed)
            self.factors = _factorised(self.levels[-1], bool(self.transfers))

    def _renew(self, free: Mask, changed: Mask) -> None:
        self.levels[0].inverse[:] = self._free = free.copy()
        for transfer, fine, coarse in zip(
            self.transfers, self.levels, self.levels[1:], strict=False
        ):
            changed = transfer.renew(fine.A, fine.inverse, changed)
            coarse.invert_diagonal()

    def _softness(self) -> tuple[float, float]:
        """From the lowest mode of the last level, with every unknown free."""
        last, diagonal = self.levels[-1], min(float(level.A.D.min()) for level in self.levels)
        if not diagonal > 0:
            return 0.0, np.inf
        try:
            self.factors = _factorised(last, bool(self.transfers))
        except RuntimeError:  # exactly singular
            return 0.0, np.inf
        x = np.random.default_rng(0).uniform(size=len(last.inverse))
        for _ in range(3):
            x = self.factors.solve(x / largest(x))
        energy = float(x @ (_matrix(last, 0) @ x))
        if not energy > 0:
            return 0.0, np.inf
        for transfer in reversed(self.transfers):
            x = transfer.R.T @ x
        # On a mesh, the other modes add about a half for each level.
        compliance = largest(x) ** 2 / energy + 1 + len(self.levels) / 2
        return min(energy / float(x @ x), diagonal), compliance


def _factorised(level: Level, coarse: bool) -> Any:
    """Truncation can leave coarse functions that depend on one another, hence the shift."""
    return factorise(_matrix(level, 256 * float(np.finfo(level.x.dtype).eps) * coarse))


def _matrix(level: Level, shift: float) -> sparse.csc_array:
    """With 1 on the diagonal of the held unknowns."""
    (starts, columns, entries), size = level.A.L, len(level.inverse)
    free, rows = level.inverse != 0, np.repeat(np.arange(size), np.diff(starts))
    kept = free[rows] & free[columns] & (entries != 0)
    rows, columns, L = rows[kept], columns[kept], entries[kept]
    D = np.where(free, level.A.D.astype(float) * (1 + shift), 1)
    places = (
        np.concatenate([a, b, np.arange(size)]) for a, b in ((rows, columns), (columns, rows))
    )
    return sparse.csc_array((np.concatenate([L, L, D]), tuple(places)))
