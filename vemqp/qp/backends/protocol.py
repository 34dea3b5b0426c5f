"""What a backend is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from vemqp.arrays import Floats
from vemqp.qp.box import BoxQP


@dataclass(frozen=True, eq=False)
class Answer:
    """What a backend returns, if it has more to tell than `z`.

    An answer that has not `converged` is never accepted, however small its residual.
    `details` holds any further figures by name.
    """

    z: Floats
    iterations: int = 0
    converged: bool = True
    details: Mapping[str, float] = field(default_factory=dict)


Solve = Callable[[BoxQP, Floats, float], Answer | Floats]


class Backend(Protocol):
    """Anything with a `setup` method. An optional `name` attribute labels it in reports."""

    def setup(self, qp: BoxQP) -> Solve:
        """Do the work that depends on ``qp.hessian``, and return ``solve(qp, start, tol)``.

        `solve` is then called for QPs with the same Hessian and the same bounds finite. It should
        return a point within `tol` of the minimiser, in max norm. `start` is feasible. The QPs come
        scaled: the Hessian has a unit diagonal, and the minimiser has a size near 1.
        """
        ...
