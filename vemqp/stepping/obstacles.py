"""The obstacles at a mesh's vertices."""

from collections.abc import Callable

import numpy as np

from vemqp.arrays import Floats, Indices, frozen, largest
from vemqp.errors import ProblemError
from vemqp.problem import Problem
from vemqp.stepping.sites import AtVertices
from vemqp.vem import Space
from vemqp.wording import place

# Relative to the size of the data, a violation this small is put down to rounding. Mesh generators
# such as PolyMesher leave boundary vertices about 1e-9 outside the domain.
_ROUNDING = 1e-8


class Obstacles:
    """Both bounds as functions of time, checked against each other and against other data."""

    def __init__(self, problem: Problem, space: Space, free: Indices) -> None:
        self._points, self._free = space.mesh.vertices, free
        self._lower = AtVertices(problem.field("lower"), space, -np.inf)
        self._upper = AtVertices(problem.field("upper"), space, np.inf)
        self.varies = self._lower.field.varies_in_time or self._upper.field.varies_in_time
        self._evaluate(problem.start_time)

    def at(self, t: float) -> tuple[Floats, Floats]:
        """The lower and upper bound at every vertex."""
        if self.varies and t != self._time:
            self._evaluate(t)
        return self._everywhere

    def on_unknowns(self, t: float) -> tuple[Floats, Floats]:
        """The lower and upper bound at the free vertices."""
        self.at(t)
        return self._restricted

    def admit(
        self, name: str, values: Floats, vertices: Indices, t: float, size: Callable[[], float]
    ) -> Floats:
        """`values` put exactly within the bounds, if only rounding keeps them out.

        `size` gives the solution's size. The values cannot always tell it: sin(πx) on the side
        x = 1 is nothing but rounding.
        """
        lower, upper = (bound[vertices] for bound in self.at(t))
        admitted = np.clip(values, lower, upper)
        excess = np.abs(admitted - values)
        if excess.any() and excess.max() > _ROUNDING * max(largest(values), size()):
            i = excess.argmax()
            side = "below the lower" if values[i] < lower[i] else "above the upper"
            raise ProblemError(
                f"{name} is {values[i]:.10g} at {place(self._points[vertices[i]], t)}, "
                f"{side} bound {admitted[i]:.10g}"
            )
        return admitted

    def _evaluate(self, t: float) -> None:
        lower, upper = self._lower(t), self._upper(t)
        below, above = self._lower.samples, self._upper.samples
        below.require(below(t) < np.inf, "less than +inf")
        above.require(above(t) > -np.inf, "more than -inf")
        if (lower > upper).any():
            i = (lower - upper).argmax()
            size = max(largest(bound[np.isfinite(bound)]) for bound in (lower, upper))
            if lower[i] - upper[i] > _ROUNDING * size:
                raise ProblemError(
                    f"lower > upper at {place(self._points[i], t)}: "
                    f"{lower[i]:.10g} > {upper[i]:.10g}"
                )
            upper = np.maximum(lower, upper)
        self._time = t
        self._everywhere = lower, upper
        self._restricted = frozen(lower[self._free]), frozen(upper[self._free])
