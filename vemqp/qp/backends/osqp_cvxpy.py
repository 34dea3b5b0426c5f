"""The default backend: OSQP through cvxpy, factorised once and warm-started."""

from typing import Any

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.osqp_tuning import THREADED_SIZE, OsqpSolve, Settings, TunedOsqp
from vemqp.qp.box import BoxQP


class Osqp(TunedOsqp):
    def prepare(self, qp: BoxQP, settings: Settings) -> OsqpSolve:
        model = CompiledModel(qp, "OSQP", threaded=qp.size >= THREADED_SIZE)
        # cvxpy sets OSQP up on its first solve, so make that one trivial.
        last = model.solve(qp, settings | {"eps_abs": 1e30, "max_iter": 5})
        if last.info.status == "interrupted":
            raise KeyboardInterrupt

        def solve(qp: BoxQP, start: Floats, settings: Settings) -> Any:
            nonlocal last
            # cvxpy starts OSQP from the result that it last returned, if that was a success.
            last.x, last.y = start, model.duals(qp.multiplier(start))
            last.info.status_val = 1
            last = model.solve(qp, settings)
            return last

        return solve
