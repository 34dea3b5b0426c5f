"""OSQP without cvxpy: the same solver and settings, less the modelling layer."""

from functools import partial
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.qp.backends.interruption import interruptibly
from vemqp.qp.backends.osqp_tuning import THREADED_SIZE, OsqpSolve, Settings, TunedOsqp
from vemqp.qp.box import BoxQP


class OsqpDirect(TunedOsqp):
    def prepare(self, qp: BoxQP, settings: Settings) -> OsqpSolve:
        solver = osqp.OSQP()
        # A row without bounds would still damp its unknown, by OSQP's least ρ.
        rows = np.flatnonzero(np.isfinite(qp.lower) | np.isfinite(qp.upper))
        P, A = sparse.triu(qp.hessian), sparse.identity(qp.size, format="csr")[rows]
        P, A = sparse.csc_matrix(P), sparse.csc_matrix(A)
        solver.setup(P, -qp.linear, A, qp.lower[rows], qp.upper[rows], **settings)
        run = partial(solver.solve, raise_error=False)

        def solve(qp: BoxQP, start: Floats, settings: Settings) -> Any:
            solver.update(q=-qp.linear, l=qp.lower[rows], u=qp.upper[rows])
            solver.update_settings(**settings)
            solver.warm_start(x=start, y=-qp.multiplier(start)[rows])
            return interruptibly(run) if qp.size >= THREADED_SIZE else run()

        return solve
