"""What a search aims at, and what it may spend."""

from dataclasses import dataclass
from typing import Literal

from vemqp.adaptivity.quantity import Quantity, check_quantity
from vemqp.arguments import positive_integer, positive_number
from vemqp.errors import ProblemError

MAX_VERTICES, MAX_STEPS = 200_000, 10_000


@dataclass(frozen=True)
class Goal:
    """The arguments of `solve` with these names, checked."""

    accuracy: float
    quantity: Quantity | None = None
    max_vertices: int | None = None
    max_steps: int | None = None

    def __post_init__(self) -> None:
        if positive_number("accuracy", self.accuracy) >= 1:
            raise ProblemError(
                f"accuracy is a relative error, such as 0.01 for 1%, so it must be under 1, "
                f"not {self.accuracy!r}"
            )
        check_quantity(self.quantity)
        _ = self.vertices, self.steps

    @property
    def vertices(self) -> int:
        """The most that a mesh may have."""
        given = self.max_vertices
        return MAX_VERTICES if given is None else positive_integer("max_vertices", given)

    @property
    def steps(self) -> int:
        """The most that a run may take."""
        given = self.max_steps
        return MAX_STEPS if given is None else positive_integer("max_steps", given)

    def check_tol(self, tol: float) -> None:
        """Refuse an accuracy that the solver's own error would hide."""
        if self.accuracy < 10 * tol * (1 - 1e-9):
            raise ProblemError(
                f"accuracy = {self.accuracy:g} is too close to the solver's tol = {tol:g}: "
                f"ask for {10 * tol:g} or more, or lower tol"
            )

    def check_start(self, noun: Literal["vertices", "steps"], count: int) -> None:
        """Refuse a start that is already over the budget."""
        if count > (most := getattr(self, noun)):
            raise ProblemError(
                f"the search would start from {count:,} {noun}, but max_{noun} is {most:,}: "
                "start from fewer, or raise it"
            )
