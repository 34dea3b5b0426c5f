"""PIQP through cvxpy. It keeps its symbolic factorisation, but takes no warm start."""

from functools import partial

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.backends.compiled_model import CompiledModel
from vemqp.qp.backends.interruption import in_a_child
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.scaling import with_near_bounds

_LONG = 5000  # unknowns, from which Ctrl-C cannot wait for a solve to end
_FALLBACKS = 1e-14, 1e-12  # for a duality gap that rounding forbids


class Piqp(NamedBackend):
    def setup(self, qp: BoxQP) -> Solve:
        model = CompiledModel(qp, "PIQP", threaded=False)

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            # Where gap and force both vanish, each falls only as the root of the duality gap.
            # Centred on the start, the objective is small enough for so small a gap to show.
            centred, iterations = with_near_bounds(qp).centred(start), 0
            for gap in (tol**2, *(gap for gap in _FALLBACKS if gap > tol**2)):
                settings = {
                    "eps_abs": max(gap**0.5 / 1e4, 1e-14),
                    "eps_rel": 0.0,
                    "eps_duality_gap_abs": gap,
                    "eps_duality_gap_rel": 10 * gap,
                    "max_iter": 60,
                }
                result = model.solve(centred, settings | self.settings)
                iterations += result.info.iter
                if result.info.status.name == "PIQP_INVALID_SETTINGS":
                    raise ValueError("it is out of range")
                if solved := result.info.status.name == "PIQP_SOLVED":
                    break
            return Answer(start + np.array(result.x), iterations, solved)

        return solve if qp.size < _LONG else lambda *given: in_a_child(partial(solve, *given))
