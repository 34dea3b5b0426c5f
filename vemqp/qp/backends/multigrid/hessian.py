"""What the iteration keeps of a Hessian, and how much of that outlives a change in its entries."""

from itertools import islice

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from vemqp.arrays import Floats, largest
from vemqp.qp.backends.multigrid.gradients import ConjugateGradients
from vemqp.qp.backends.multigrid.hierarchy import Hierarchy
from vemqp.qp.backends.multigrid.rows import Layout, unsigned
from vemqp.qp.box import BoxQP

# Coarse spaces are kept while no entry has moved by more than the first of these, and the least
# eigenvalue is within a factor of the second.
_ENTRY_DRIFT, _SOFTNESS_DRIFT = 0.1, 8
_MOST_FACTORISED = 200_000  # unknowns
# Negative row sums hint that the constant is not smooth for Q, as when Q comes ready scaled.
_ROUGH, _PROBING_CYCLES = 1e-6, 40


class Hessian:
    """`Q` with its unknowns in an `order` that suits the cache, and the means to invert it."""

    def __init__(self, qp: BoxQP) -> None:
        self._pattern = qp.hessian.indptr, qp.hessian.indices
        self.order = reverse_cuthill_mckee(qp.hessian, symmetric_mode=True).astype(np.intp)
        self.rank = np.empty_like(self.order)
        self.rank[self.order] = np.arange(qp.size)
        self._layout = Layout.of(qp.hessian, unsigned(self.order))
        self.Q, self._smooth = self._layout.filled(qp.hessian.data), self._smooth_vector(qp)
        self._coarsen(self._smooth)
        smooth = self._smooth[self.rank]
        if self.hierarchy.transfers and (qp.hessian @ smooth < -_ROUGH * smooth).any():
            self._look_for_missed_modes()

    def renew(self, qp: BoxQP) -> bool:
        """Take on the Hessian of `qp`, if it has the same pattern."""
        if not all(map(np.array_equal, self._pattern, (qp.hessian.indptr, qp.hessian.indices))):
            return False
        before, hierarchy = self._smooth, self.hierarchy
        self._layout.fill(self.Q, qp.hessian.data)
        self._smooth = self._smooth_vector(qp)
        if largest(np.subtract(self.Q.L.entries, self._entries, dtype=np.float32)) <= _ENTRY_DRIFT:
            hierarchy.replace(self.Q, self._smooth / before)
            drift = hierarchy.least / self._least
            if hierarchy.is_resolved and 1 / _SOFTNESS_DRIFT < drift < _SOFTNESS_DRIFT:
                return True
        self._coarsen(self._smooth)
        return True

    def factorise(self) -> None:
        """Do without coarse spaces, if the factors will fit in memory and come in a few seconds."""
        if self.hierarchy.transfers and len(self.order) <= _MOST_FACTORISED:
            self._coarsen(None)

    def _coarsen(self, smooth: Floats | None) -> None:
        self.hierarchy = Hierarchy.fastest(self.Q, smooth)
        self.gradients = ConjugateGradients(self.hierarchy)
        self._entries, self._least = self.Q.L.entries.astype(np.float32), self.hierarchy.least

    def _look_for_missed_modes(self) -> None:
        """A soft mode that the coarse spaces lack would make the iteration stop early.

        A uniform load excites it, so the answer to that load is slow to come, or too large.
        """
        gradients, first = self.gradients, 0.0
        gradients.force[:] = 1
        for step in islice(gradients.iterations(), _PROBING_CYCLES):
            first, x = first or step.size, gradients.correction.astype(float)
            if step.error < 1e-4 * first and x.sum() > self._least / _SOFTNESS_DRIFT * (x @ x):
                return
        self.factorise()

    def _smooth_vector(self, qp: BoxQP) -> Floats:
        """The constant, in the scaled unknowns."""
        if qp.scale is None:
            return np.ones(qp.size)
        return np.maximum(qp.scale[self.order] / qp.scale.max(), 1e-100)
