"""One computed time step."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from vemqp.arrays import Floats, Mask
from vemqp.qp import BoxQP, Certificate, QPResult
from vemqp.stepping.balance import Balance
from vemqp.stepping.equations import Equations


@dataclass(frozen=True, eq=False)
class Step:
    """The state after step number `index`, counted from 1.

    Attributes
    ----------
    values, lower, upper
        The solution and the obstacles at every vertex.
    multipliers
        The obstacles' force per unit area at every vertex, in the units of the source.
    error_bound
        As `Solution.error_bound`, for the run so far.
    qp, result
        The step's QP over the vertices without Dirichlet data, and the backend's work on it. If the
        step took several QPs, it is the one at the solution, and the work is that on them all.
    duals
        The dual values of the problem's `constraints`, one array for each.
    """

    index: int
    time: float
    values: Floats = field(repr=False)
    multipliers: Floats = field(repr=False)
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    error_bound: float | None
    qp: BoxQP = field(repr=False)
    result: QPResult
    duals: tuple[Floats, ...] = field(repr=False)
    equations: Equations = field(repr=False)
    _books: Callable[[], Balance] = field(repr=False)

    @property
    def certificate(self) -> Certificate:
        """The check of this step's QP."""
        return self.result.certificate

    @property
    def contact(self) -> Mask:
        """The vertices where the solution touches an obstacle."""
        return (self.values == self.lower) | (self.values == self.upper)

    @cached_property
    def balance(self) -> Balance:
        """The step's fluxes, sources and contact force."""
        return self._books()

    def __getstate__(self) -> dict[str, Any]:
        # The books call on the problem's functions, which pickle refuses.
        return vars(self) | {"balance": self.balance, "_books": None}
