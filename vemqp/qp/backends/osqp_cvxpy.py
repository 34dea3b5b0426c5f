"""The default backend: OSQP through cvxpy, factorised once and warm-started."""

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.osqp_tuning import OsqpSolve, TunedOsqp, Tuning
from vemqp.qp.backends.protocol import Answer
from vemqp.qp.box import BoxQP


class Osqp(TunedOsqp):
    def prepare(self, qp: BoxQP, tuning: Tuning) -> OsqpSolve:
        model = CompiledModel(qp, "OSQP")
        # cvxpy sets OSQP up on its first solve, so make that one trivial.
        last = model.solve(qp, tuning.at_setup | {"eps_abs": 1e30, "max_iter": 5})

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            nonlocal last
            # cvxpy starts OSQP from the result that it last returned, if that was a success.
            last.x, last.y = start, model.duals(qp.multiplier(start))
            last.info.status_val = 1
            last = model.solve(qp, tuning.at_solve(qp, tol))
            return tuning.answer(last)

        return solve
