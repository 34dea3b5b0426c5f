"""What is computed from a solved step without affecting the solution.

`conservation` gives a step's fluxes and sources. The other modules each detect one way in which the
mesh or the steps are visibly too coarse, and `ResolutionChecks` runs them.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from vemqp.errors import ResolutionWarning, warn
from vemqp.stepping.data import Discretisation
from vemqp.stepping.diagnostics.maximum_principle import MaximumPrincipleCheck
from vemqp.stepping.diagnostics.missed_data import missed_data
from vemqp.stepping.diagnostics.peclet import PecletNumbers
from vemqp.stepping.diagnostics.reaction_layer import ReactionLayerCheck
from vemqp.stepping.schemes import TimeGrid
from vemqp.vem.lumped import LumpedSpace

if TYPE_CHECKING:
    from vemqp.stepping.step import Step


class ResolutionChecks:
    """Gives each kind of `ResolutionWarning` at most once in a run, and appends it to `notes`."""

    def __init__(
        self, discretisation: Discretisation, grid: TimeGrid, notes: list[str], check_data: bool
    ) -> None:
        self._discretisation, self._notes = discretisation, notes
        self._checks: list[Callable[[Step], str | None]] = []
        if discretisation.drift:
            self._checks.append(self._check_drift)
        if not (discretisation.problem.steady or isinstance(discretisation.space, LumpedSpace)):
            self._checks.append(MaximumPrincipleCheck(discretisation, grid.steps))
        problem = discretisation.problem
        if problem.field("reaction").constant != 0 and not problem.has_terms:
            self._checks.append(ReactionLayerCheck(discretisation, grid.steps))
        for message in missed_data(discretisation, grid) if check_data else ():
            self._warn(message)

    def check(self, step: "Step") -> None:
        """Run the checks that have not warned yet on a solved step."""
        for check in list(self._checks):
            if message := check(step):
                self._checks.remove(check)
                self._warn(message)

    def _check_drift(self, step: "Step") -> str | None:
        return PecletNumbers(self._discretisation, step.equations).oscillation_warning(step.values)

    def _warn(self, message: str) -> None:
        if message not in self._notes:
            self._notes.append(message)
            warn(message, ResolutionWarning)
