"""HiGHS through cvxpy. Its QP solver starts afresh each time."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP


class Highs(NamedBackend):
    def setup(self, qp: BoxQP) -> Solve:
        model = CompiledModel(qp, "HIGHS")

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            # HiGHS's QP solver has fixed absolute thresholds, so tol sets the size of the data.
            gain = min(1e-3 / tol, 1e7)
            magnified = qp.with_data(gain * qp.linear, gain * qp.lower, gain * qp.upper)
            settings = {
                "qp_regularization_value": 0.0,  # Q is definite, and the default 1e-7 is a bias
                "qp_iteration_limit": 1000 + 20 * qp.size,
            }
            result = model.solve(magnified, settings | self.settings, reuse=False)
            z = np.array(result["solution"].col_value) / gain
            if not z.size:
                raise RuntimeError(f"HiGHS ended with status {result['model_status']}")
            iterations = result["info"].qp_iteration_count
            solved = result["model_status"] == "kOptimal"
            return Answer(z, iterations, solved, {"solver_time": result["run_time"]})

        return solve
