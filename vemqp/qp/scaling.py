"""The change of variables that makes solvers' absolute tolerances mean something."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.qp.box import BoxQP

# A force this much larger than the answer can only press on a bound. More of it would not move the
# minimiser, and would drown the other forces in rounding. The certificate is of the true QP.
_FIRM = 1e4
_PIECE = 2**16  # entries
_FAR = 1e18  # solvers take a bound from 1e20 for none


def with_near_bounds(scaled: BoxQP, reach: float = 1e3) -> BoxQP:
    """A scaled QP with its distant finite bounds drawn in, for solvers that they would upset.

    Should the answer meet such a bound, it fails its certificate and is retried in a larger unit.
    """
    lower, upper = (
        np.where(np.isfinite(bound), np.clip(bound, -reach, reach), bound)
        for bound in (scaled.lower, scaled.upper)
    )
    return scaled.with_data(scaled.linear, lower, upper)


class Scaling:
    """y = √diag(Q) z / unit. The Hessian gets a unit diagonal, and `unit` makes max|y| about 1."""

    def __init__(self, qp: BoxQP) -> None:
        Q, self.root = qp.hessian, np.sqrt(qp.certifier.diagonal)
        self._least_root = float(self.root.min())
        entries = np.repeat(self.root, np.diff(Q.indptr))
        for start in range(0, Q.nnz, _PIECE):  # in pieces, to keep the peak of memory down
            entries[start : start + _PIECE] *= self.root.take(Q.indices[start : start + _PIECE])
        np.divide(Q.data, entries, out=entries)
        self.template = BoxQP.unchecked(sparse.csr_array((entries, Q.indices, Q.indptr), Q.shape))
        self.template.scale = self.root
        self.unit = 0.0
        self._bounds: list[tuple[Floats, Floats]] = []  # the last ones, with their scaled forms

    def fit(self, guess: Floats, size: float) -> None:
        """Choose a unit for an answer near `guess`, of at least `size`. A close one is kept."""
        unit = max(largest(self.root * guess), self._least_root * size)
        if not self.unit / 2 < unit < 2 * self.unit:
            self.unit, self._bounds = unit, []
            self._per_value, self._per_force = self.root / unit, 1 / (self.root * unit)

    def tolerance(self, error: float) -> float:
        """The error in y that keeps the error in z under `error`."""
        return error * self._least_root / self.unit

    def forward(self, qp: BoxQP, start: Floats) -> tuple[BoxQP, Floats]:
        """The QP and the start in terms of y."""
        with np.errstate(over="ignore"):
            linear = qp.linear * self._per_force
            self._bounds = [(bound, self._scaled(bound)) for bound in (qp.lower, qp.upper)]
        np.clip(linear, -_FIRM, _FIRM, out=linear)
        (_, lower), (_, upper) = self._bounds
        return self.template.with_data(linear, lower, upper), start * self._per_value

    def back(self, y: Floats, scaled: BoxQP, qp: BoxQP) -> Floats:
        """z from y. A value exactly on a bound stays exactly on it."""
        z = y / self._per_value
        np.copyto(z, qp.lower, where=y == scaled.lower)
        np.copyto(z, qp.upper, where=y == scaled.upper)
        return z

    def _scaled(self, bound: Floats) -> Floats:
        for old, scaled in self._bounds:
            if old is bound and not bound.flags.writeable:
                return scaled
        scaled = bound * self._per_value
        return np.clip(scaled, -_FAR, _FAR, out=scaled, where=np.isfinite(bound))
