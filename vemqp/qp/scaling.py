"""The change of variables that makes solvers' absolute tolerances mean something."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.qp.box import BoxQP

# A force this much larger than the answer can only press on a bound. More of it would not move the
# minimiser, and would drown the other forces in rounding. The certificate is of the true QP.
_FIRM = 1e4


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

    def __init__(self, Q: sparse.csr_array) -> None:
        self.root = np.sqrt(Q.diagonal())
        self._least_root = float(self.root.min())
        rows = np.repeat(self.root, np.diff(Q.indptr))
        entries = Q.data / (rows * self.root[Q.indices])
        self._template = BoxQP.unchecked(sparse.csr_array((entries, Q.indices, Q.indptr), Q.shape))
        self._template.scale = self.root

    def unit(self, guess: Floats, data_size: float) -> float:
        """The unit in which an answer near `guess` has size 1."""
        return max(largest(self.root * guess), self._least_root * data_size)

    def tolerance(self, tol: float, size: float, unit: float) -> float:
        """The error in y that keeps the error in z under ``tol * size``."""
        return tol * size * self._least_root / unit

    def forward(self, qp: BoxQP, start: Floats, unit: float) -> tuple[BoxQP, Floats]:
        """The QP and the start in terms of y."""
        factor = self.root / unit
        linear = qp.linear / (self.root * unit)
        np.clip(linear, -_FIRM, _FIRM, out=linear)
        return self._template.with_data(
            linear, qp.lower * factor, qp.upper * factor
        ), start * factor

    def back(self, y: Floats, scaled: BoxQP, qp: BoxQP, unit: float) -> Floats:
        """z from y. A value exactly on a bound stays exactly on it."""
        z = y * unit / self.root
        np.copyto(z, qp.lower, where=y == scaled.lower)
        np.copyto(z, qp.upper, where=y == scaled.upper)
        return z
