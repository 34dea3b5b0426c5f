"""HiGHS through cvxpy. Its QP solver starts afresh each time."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.named import GaveUp, NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.scaling import with_near_bounds

_SECONDS = 60.0  # its time is cubic in the unknowns, so a limit on iterations is none


class Highs(NamedBackend):
    def setup(self, qp: BoxQP) -> Solve:
        model = CompiledModel(qp, "HIGHS")

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            # HiGHS's QP solver has fixed absolute thresholds, so tol sets the size of the data.
            gain = min(1e-3 / tol, 1e7)
            near = with_near_bounds(qp)
            magnified = qp.with_data(gain * qp.linear, gain * near.lower, gain * near.upper)
            settings = {
                "qp_regularization_value": 0.0,  # Q is definite, and the default 1e-7 is a bias
                "qp_iteration_limit": 1000 + 20 * qp.size,
                "time_limit": _SECONDS,
            }
            result = model.solve(magnified, settings | self.settings, reuse=False)
            if result["model_status"] == "kTimeLimit":
                raise GaveUp(
                    f"backend {self.name!r} reached its time limit on {qp.size:,} unknowns. Try "
                    "backend='active-set', or allow more seconds, as in 'highs:time_limit=600'."
                )
            z = np.array(result["solution"].col_value) / gain
            if not z.size:
                raise RuntimeError(f"HiGHS ended with status {result['model_status']}")
            iterations = result["info"].qp_iteration_count
            solved = result["model_status"] == "kOptimal"
            return Answer(z, iterations, solved, {"solver_time": result["run_time"]})

        return solve
