"""The load of the source and of the point sources."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.problem import Problem
from vemqp.problem.point_sources import PointSources
from vemqp.stepping.sites import InCells
from vemqp.vem import Space
from vemqp.vem.interpolant import Interpolant
from vemqp.wording import place


class Sources:
    """`density` is f at the quadrature points. A region that f leaves out has none."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space, self.points = space, PointSources(problem.point_sources)
        self.density = problem.field("source").at(InCells(space, background=0.0))
        self._latest: tuple[Floats, Floats] | None = None
        if len(self.points.points):
            # These shares are nonnegative, add up to 1, and have their centre at the point.
            self._shares, inside = Interpolant(space.mesh).at(self.points.points)
            if not inside.all():
                outside = place(self.points.points[inside.argmin()])
                raise ProblemError(f"the point source at {outside} lies outside the mesh")

    def load(self, t: float, u: Floats | None = None) -> Floats:
        """∫ f Πφ_i, and the point sources' shares."""
        f = self.values(t, u)
        if self._latest is None or self._latest[0] is not f:
            load = self._space.load_matrix @ f if f.ndim else f * self._space.unit_load
            self._latest = f, load
        return self._latest[1] + self.point_load(t) if len(self.points.points) else self._latest[1]

    def values(self, t: float, u: Floats | None = None) -> Floats:
        """f at the quadrature points, or the one number that it is."""
        constant = self.density.field.constant
        return self.density(t, u) if constant is None else constant

    def point_load(self, t: float) -> Floats:
        """The part of `load` that comes from the point sources."""
        if not len(self.points.points):
            return np.zeros(len(self._space.mesh.vertices))
        return self._shares.T.tocsr() @ self.points.strengths(t)
