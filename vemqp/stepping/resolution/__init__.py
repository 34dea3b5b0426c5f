"""Warnings that a mesh or a step visibly fails to resolve a problem."""

from collections.abc import Callable

from vemqp.arrays import Floats
from vemqp.errors import ResolutionWarning, warn
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.resolution.extremes import Extremes
from vemqp.stepping.resolution.narrow import narrow_source
from vemqp.stepping.resolution.peclet import Peclet
from vemqp.stepping.step import Step
from vemqp.stepping.times import TimeGrid
from vemqp.vem.lumped import LumpedSpace


class Watch:
    """Gives each warning once, and adds it to `notes`."""

    def __init__(
        self, discrete: Discretisation, grid: TimeGrid, u: Floats, notes: list[str]
    ) -> None:
        self._notes = notes
        self._checks: list[Callable[[Step], str | None]] = []
        if discrete.drift:
            self._checks.append(lambda step: Peclet(discrete, step.equations).wiggles(step.values))
        if not (discrete.problem.steady or isinstance(discrete.space, LumpedSpace)):
            self._checks.append(Extremes(discrete, grid.steps))
        if narrow := narrow_source(discrete, grid.spread(3), u):
            self._warn(narrow.message)

    def look_at(self, step: Step) -> None:
        self._checks = [check for check in self._checks if not self._warn(check(step))]

    def _warn(self, message: str | None) -> bool:
        if message and message not in self._notes:
            self._notes.append(message)
            warn(message, ResolutionWarning)
        return bool(message)
