"""Clarabel through cvxpy. An interior-point method takes no warm start."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.scaling import with_near_bounds


class Clarabel(NamedBackend):
    def setup(self, qp: BoxQP) -> Solve:
        model = CompiledModel(qp, "CLARABEL")

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            # Where gap and force both vanish, each falls only as the root of the duality gap.
            # Centred on the start, the objective is small enough for so small a gap to show.
            settings = {
                "tol_gap_abs": tol**2,
                "tol_gap_rel": tol**2,
                "tol_feas": tol / 100,
                "static_regularization_constant": 1e-12,
            }
            result = model.solve(
                with_near_bounds(qp).centred(start), settings | self.settings, reuse=False
            )
            # "Almost" is within looser tolerances than these, so the certificate decides.
            converged = str(result.status) in ("Solved", "AlmostSolved")
            details = {"solver_time": result.solve_time}
            return Answer(start + np.array(result.x), result.iterations, converged, details)

        return solve
