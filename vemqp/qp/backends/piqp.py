"""PIQP through cvxpy. It keeps its symbolic factorisation, but takes no warm start."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.scaling import with_near_bounds


class Piqp(NamedBackend):
    def setup(self, qp: BoxQP) -> Solve:
        model = CompiledModel(qp, "PIQP")

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            # Where gap and force both vanish, each falls only as the root of the duality gap.
            # Centred on the start, the objective is small enough for so small a gap to show.
            settings = {
                "eps_abs": max(tol / 1e4, 1e-14),
                "eps_rel": 0.0,
                "eps_duality_gap_abs": tol**2,
                "eps_duality_gap_rel": 10 * tol**2,
                "max_iter": 60,
            }
            result = model.solve(with_near_bounds(qp).centred(start), settings | self.settings)
            solved = result.info.status.name == "PIQP_SOLVED"
            return Answer(start + np.array(result.x), result.info.iter, solved)

        return solve
