"""A cvxpy model that is compiled once and solved for many right-hand sides and bounds."""

from functools import partial
from typing import Any

import cvxpy
import numpy as np

from vemqp.arrays import Floats
from vemqp.errors import SolverError
from vemqp.qp.backends.interruption import interruptibly
from vemqp.qp.box import BoxQP


class CompiledModel:
    """`BoxQP.to_cvxpy`, reduced by cvxpy to a solver's form: min ½zᵀPz + qᵀz with Fz ≤ g.

    A `cvxpy.Parameter` for b would be the obvious way to change it, but in a quadratic objective
    that makes cvxpy allocate a dense n×n array. So q and g are replaced in the compiled data.
    """

    def __init__(self, qp: BoxQP, solver: str, *, threaded: bool = True) -> None:
        self._threaded = threaded
        self._below = np.flatnonzero(np.isfinite(qp.lower))
        self._above = np.flatnonzero(np.isfinite(qp.upper))
        # Distinct numbers reveal where cvxpy puts each entry.
        count = np.arange(1.0, qp.size + 1)
        probe = qp.with_data(
            count,
            np.where(np.isfinite(qp.lower), -count, -np.inf),
            np.where(np.isfinite(qp.upper), count + qp.size, np.inf),
        )
        self._model = probe.to_cvxpy()
        # SCS refuses a problem without constraints, so it then gets 0 ≤ 0.
        self._idle = np.zeros(int(solver == "SCS" and not self._model.constraints))
        if self._idle.size:
            (z,) = self._model.variables()
            self._model = cvxpy.Problem(self._model.objective, [0 * z[0] <= 0])
        self._data, self._chain, _ = self._model.get_problem_data(solver)
        self._keys = ("q", "G") if "q" in self._data else ("c", "b")  # QP form, or conic form
        if not all(np.array_equal(self._data[k], v) for k, v in self._vectors(probe).items()):
            raise SolverError(
                f"this version of cvxpy lays out {solver}'s data in a way unknown to vemqp. "
                "Use backend='osqp-direct' or 'active-set', which do not go through cvxpy."
            )

    def solve(self, qp: BoxQP, settings: dict[str, Any], *, reuse: bool = True) -> Any:
        """The solver's own result. With `reuse`, cvxpy keeps the solver of the last call."""
        # cvxpy finds what changed by comparing with the last call's data, so this must be a copy.
        data = self._data | self._vectors(qp)
        options = dict(settings)
        verbose = options.pop("verbose", False)
        run = partial(self._chain.solve_via_data, self._model, data, reuse, verbose, options)
        return interruptibly(run) if self._threaded else run()

    def slacks(self, qp: BoxQP, z: Floats) -> Floats:
        """g − Fz."""
        return self._rows(z - qp.lower, qp.upper - z)

    def duals(self, multiplier: Floats) -> Floats:
        """A signed multiplier as the nonnegative duals of Fz ≤ g."""
        return np.maximum(self._rows(multiplier, -multiplier), 0)

    def _vectors(self, qp: BoxQP) -> dict[str, Floats]:
        return dict(zip(self._keys, (-qp.linear, self._rows(-qp.lower, qp.upper)), strict=True))

    def _rows(self, for_lower: Floats, for_upper: Floats) -> Floats:
        return np.concatenate([for_lower[self._below], for_upper[self._above], self._idle])
