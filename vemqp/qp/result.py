"""The outcome of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vemqp.arrays import Floats
from vemqp.qp.certificate import Certificate


@dataclass(frozen=True, eq=False)
class QPResult:
    """A backend's answer, with its check.

    Attributes
    ----------
    z
        The minimiser. It satisfies its bounds exactly.
    multiplier
        Qz − b where a bound holds z: positive on the lower bound, negative on the upper.
    certificate
        Of `z`; `feasibility` is that of the backend's answer before it was put within the bounds.
    certified
        Whether the backend converged, the residual is within `tol`, and `z` is within 100·tol of
        the minimiser, or as near as rounding allows.
    iterations, attempts, setup_time, solve_time
        The backend's work, in all attempts. Times are in seconds.
    details
        Further figures that the backend reports.
    accuracy
        The distance from the minimiser that is vouched for, in max norm and relative to `z`. It
        includes what the rounding of Q and b leaves open. It is infinite where none was found.
    """

    z: Floats = field(repr=False)
    multiplier: Floats = field(repr=False)
    certificate: Certificate
    certified: bool = True
    iterations: int = 0
    attempts: int = 1
    setup_time: float = 0.0
    solve_time: float = 0.0
    details: Mapping[str, float] = field(default_factory=dict)
    accuracy: float = float("inf")
