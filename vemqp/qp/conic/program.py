"""A cone program, and the check of an answer to it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.qp.certificate import Certificate


class Cones(NamedTuple):
    """Rows that are 0, nonnegative rows, then second-order, exponential and power cones."""

    zero: int
    nonneg: int
    soc: tuple[int, ...] = ()  # their sizes
    exp: int = 0
    power: tuple[float, ...] = ()  # their exponents

    @property
    def are_linear(self) -> bool:
        """Whether a program with these cones is a QP."""
        return not (self.soc or self.exp or self.power)

    def split(self, v: Floats) -> list[Floats]:
        """`v` by kind of cone."""
        return np.split(v, np.cumsum([self.zero, self.nonneg, sum(self.soc), 3 * self.exp]))

    def shortfall(self, v: Floats, dual: bool = False) -> float:
        """About how far `v` lies outside the cones, or outside their duals."""
        zero, nonneg, soc, exp, power = self.split(v)
        found = [0.0 if dual else largest(zero), -nonneg.min(initial=0)]
        if self.soc:
            heads, squares = np.cumsum([0, *self.soc[:-1]]), soc**2
            squares[heads] = 0
            found.append((np.sqrt(np.add.reduceat(squares, heads)) - soc[heads]).max())
        if self.exp or self.power:
            # These have no distance in closed form. Find how far toward their inside v must move.
            moves = (10.0**k for k in np.arange(-16, 3, 0.5))
            found.append(next((m for m in moves if self._hold(exp, power, m, dual)), np.inf))
        return float(max(found))

    def _hold(self, exp: Floats, power: Floats, move: float, dual: bool) -> bool:
        x, y, z = (exp.reshape(-1, 3) + move * np.array([-1, 1, 1])).T
        if dual:
            x, y = x - y, -x
        with np.errstate(all="ignore"):
            if not ((y > 0) & (z > 0) & (x <= y * np.log(z / y))).all():
                return False
            (x, y, z), a = (
                (power.reshape(-1, 3) + move * np.array([1, 1, 0])).T,
                np.array(self.power),
            )
            if dual:
                x, y = x / a, y / (1 - a)
            return bool((x**a * y ** (1 - a) >= np.abs(z)).all())


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise ½xᵀPx + qᵀx subject to b − Ax ∈ cones, in units that make x about 1.

    The first `unknowns` entries of x are the step's; P is definite on them. The rest are cvxpy's.
    """

    P: sparse.csc_array
    q: Floats
    A: sparse.csc_array
    b: Floats
    cones: Cones
    unknowns: int

    def centred(self, origin: Floats) -> "ConeProgram":
        """The same program in terms of x − `origin`."""
        return replace(self, q=self.q + self.P @ origin, b=self.b - self.A @ origin)

    def certify(self, x: Floats, y: Floats) -> Certificate:
        """The conditions for x with multipliers y. Complementarity is the duality gap."""
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return Certificate(np.inf, np.inf, np.inf, None)
        n, slack, curvature = self.unknowns, self.b - self.A @ x, self.P @ x
        size = max(largest(x[:n]), 0.1)
        force = curvature + self.q + self.A.T @ y
        energy = max(x @ curvature + np.abs(self.q) @ np.abs(x), size**2)
        # An unbalanced force on one of cvxpy's variables moves the dual objective by its work.
        gap = abs(y @ slack) + np.abs(force[n:]) @ np.maximum(np.abs(x[n:]), size)
        gap += self.cones.shortfall(y, dual=True) * size
        return Certificate(
            feasibility=self.cones.shortfall(slack) / size,
            complementarity=float(gap / energy),
            stationarity=largest(force[:n] / self.P.diagonal()[:n]) / size,
            error_bound=None,
        )
