"""The check of an answer, made from Q, b and the bounds alone."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, clipped, largest

# Data this small count as zero, since scaling them would overflow. A decaying solution gets there.
NEGLIGIBLE = 1e-250


class Data(Protocol):
    """What differs between the QPs that share a Hessian."""

    linear: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Certificate:
    """How far z is from satisfying the optimality conditions.

    With g = Qz − b, z is optimal if and only if z = clip(z − g / diag Q). The three residuals split
    the defect in that equation. They are in max norm, relative to the size of z.

    Attributes
    ----------
    feasibility
        How far z lies outside its bounds.
    complementarity
        The gap to a bound, where the gradient presses z against that bound.
    stationarity
        The force g / diag Q that no bound holds.
    error_bound
        A guaranteed limit on ‖z − z*‖_Q, not relative. None if the QP has no `floor`.
    """

    feasibility: float
    complementarity: float
    stationarity: float
    error_bound: float | None

    @property
    def residual(self) -> float:
        """The largest of the three residuals."""
        return max(self.feasibility, self.complementarity, self.stationarity)


class Certifier:
    """Certifies answers to the QPs that share one Hessian."""

    def __init__(self, Q: sparse.csr_array, floor: Floats | None) -> None:
        self._Q, self.inverse_diagonal = Q, 1 / Q.diagonal()
        self._floor = floor
        if floor is not None:
            # What rounding can hide in a computed g, as a share of the bound, for max|z| = 1.
            noise = np.finfo(float).eps * np.diff(Q.indptr) * abs(Q).sum(axis=1)
            self._rounding = float(np.sqrt(np.sum(noise**2 / floor)))

    def data_size(self, qp: Data) -> float:
        """A size for z that the data alone give. It is never zero, though z* may be."""
        pull = qp.linear * self.inverse_diagonal
        return max(largest(clipped(pull, qp.lower, qp.upper)) or 1e-6 * largest(pull), NEGLIGIBLE)

    def certify(self, qp: Data, z: Floats, g: Floats, data_size: float) -> Certificate:
        """The certificate of `z`, whose gradient is `g`."""
        extent = largest(z)
        if not np.isfinite(extent):
            return Certificate(np.inf, np.inf, np.inf, None if self._floor is None else np.inf)
        size = max(extent, data_size)
        down, up = qp.lower - z, qp.upper - z  # how far z may move

        wanted = -g * self.inverse_diagonal
        allowed = clipped(wanted, down, up)
        to_bound = allowed * (allowed != wanted)
        violation = max(down.max(initial=0), -up.min(initial=0))
        return Certificate(
            feasibility=float(violation / size),
            complementarity=largest(to_bound) / size,
            stationarity=largest(allowed - to_bound) / size,
            error_bound=(
                self._bound_outside(qp, z) if violation else self._bound(g, down, up, extent)
            ),
        )

    def _bound(self, g: Floats, down: Floats, up: Floats, extent: float) -> float | None:
        """For feasible z, ½‖z − z*‖²_Q ≤ J(z) − J(z*) ≤ max −(gᵀs + ½ Σ d s²) over moves s."""
        d = self._floor
        if d is None:
            return None
        s = clipped(-g / d, down, up)
        return float(np.sqrt(max(-float(2 * (g @ s) + (d * s) @ s), 0))) + self._rounding * extent

    def _bound_outside(self, qp: Data, z: Floats) -> float | None:
        """The triangle inequality, through the nearest feasible point."""
        inside = clipped(z, qp.lower, qp.upper)
        g = self._Q @ inside - qp.linear
        bound = self._bound(g, qp.lower - inside, qp.upper - inside, largest(z))
        excess = z - inside
        return None if bound is None else bound + float(np.sqrt(excess @ (self._Q @ excess)))
