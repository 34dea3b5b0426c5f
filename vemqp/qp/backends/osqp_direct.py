"""OSQP without cvxpy: the same solver and settings, less the modelling layer."""

import osqp
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.qp.backends.osqp_tuning import OsqpSolve, TunedOsqp, Tuning
from vemqp.qp.backends.protocol import Answer
from vemqp.qp.box import BoxQP


class OsqpDirect(TunedOsqp):
    def prepare(self, qp: BoxQP, tuning: Tuning) -> OsqpSolve:
        solver = osqp.OSQP()
        P, A = sparse.csc_matrix(sparse.triu(qp.hessian)), sparse.identity(qp.size, format="csc")
        solver.setup(P, -qp.linear, A, qp.lower, qp.upper, verbose=False, **tuning.at_setup)

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            solver.update(q=-qp.linear, l=qp.lower, u=qp.upper)
            solver.update_settings(**tuning.at_solve(qp, tol))
            solver.warm_start(x=start, y=-qp.multiplier(start))
            return tuning.answer(solver.solve(raise_error=False))

        return solve
