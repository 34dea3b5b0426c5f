"""The contraction from the paper's first proof of well-posedness: z ← clip(z − β(Qz − b)).

The paper projects in L², which is itself a QP. Here the inner product is that of diag(Q), the plain
one after scaling, in which the projection onto the box is a clip. The projection expands no
distance, so the map contracts by ‖I − βQ‖, which is least for β = 2 / (λ_min + λ_max).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.spectrum import spectral_bounds


class FixedPoint(NamedBackend):
    defaults: ClassVar[Mapping[str, Any]] = {"max_iter": 200_000}

    def setup(self, qp: BoxQP) -> Solve:
        least, greatest = spectral_bounds(qp.hessian)
        beta = 2 / (least + greatest)
        rate = (greatest - least) / (greatest + least)

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            # Banach's estimate: the error is at most the last move over 1 − rate.
            small = tol * (1 - rate)
            z, moves, converged = start, list[float](), False
            while not converged and len(moves) < self.settings["max_iter"]:
                z, previous = qp.clip(z - beta * qp.gradient(z)), z
                moves.append(float(np.linalg.norm(z - previous)))
                converged = largest(z - previous) <= max(small, 1e-15 * largest(z))
            details = {"beta": beta, "predicted_rate": rate, "observed_rate": _late_rate(moves)}
            return Answer(z, len(moves), converged, details)

        return solve


def _late_rate(moves: list[float]) -> float:
    """The mean ratio of successive moves over the second half of the iteration."""
    late = moves[(len(moves) - 1) // 2 :]
    return (late[-1] / late[0]) ** (1 / (len(late) - 1)) if len(late) > 1 else 0.0
