"""Whether the mass matrix breaks the maximum principle."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.step import Step
from vemqp.wording import roughly

_VISIBLE = 0.01  # of the solution's range
_PEAK = 5  # how much faster than its load over its mass a vertex may rise under a sharp source


class Extremes:
    """Adds up the moves of min u and max u that no data explain, and that the mass matrix does."""

    def __init__(self, discrete: Discretisation, steps: int) -> None:
        self._discrete, self._steps = discrete, steps
        self._low, self._high = discrete.initial.min(), discrete.initial.max()
        self._totals = {-1: 0.0, 1: 0.0}
        self._places: dict[int, str] = {}

    def __call__(self, step: Step) -> str | None:
        u, before = step.values, self._high - self._low
        for sign, vertex in ((-1, int(u.argmin())), (1, int(u.argmax()))):
            if (excess := self._excess(step, sign, vertex)) > 0:
                if excess > 0.1 * self._totals[sign]:
                    mesh = self._discrete.space.mesh
                    h = mesh.diameters.min()
                    self._places[sign] = roughly(mesh.vertices[vertex], h, step.time)
                self._totals[sign] += excess
            self._low, self._high = min(self._low, u[vertex]), max(self._high, u[vertex])

        # What is visible now may not be at the end, if the solution is still growing.
        span = self._high - self._low
        expected = span + (span - before) * (self._steps - step.index)
        sign = max(self._totals, key=self._totals.__getitem__)
        if self._totals[sign] <= max(_VISIBLE * expected, 1e-5 * max(self._high, -self._low)):
            return None
        return (
            f"the solution breaks the maximum principle: it {'over' if sign > 0 else 'under'}"
            f"shoots by {self._totals[sign]:.3g} near {self._places[sign]}, since the steps are "
            'short against the time to diffuse across a cell. Use mass="lumped" (--mass lumped), '
            "or smaller cells."
        )

    def _excess(self, step: Step, sign: int, vertex: int) -> float:
        """How far the extreme at `vertex` has gone beyond what the data allow."""
        discrete, equations, u = self._discrete, step.equations, step.values
        M, history, tau = equations.operators.M, equations.history, equations.tau
        assert tau is not None
        if discrete.boundary.is_fixed[vertex] or sign * step.multipliers[vertex] > 0:
            return 0.0
        row = slice(M.indptr[vertex], M.indptr[vertex + 1])
        near, masses = M.indices[row], M.data[row]
        change = u[near] - history[near]
        by_mass = sign * (u[vertex] - history[vertex] - masses @ change / masses.sum())
        if by_mass <= 0:
            return 0.0
        beyond = sign * u[vertex] - sign * (history.max() if sign > 0 else history.min())
        if beyond <= 0:
            return 0.0
        return min(by_mass, beyond - _PEAK * tau * self._push(step, sign, near))

    def _push(self, step: Step, sign: int, near: Indices) -> float:
        """The greatest rate at which sources, fluxes and the reaction drive u that way."""
        discrete, equations, u, t = self._discrete, step.equations, step.values, step.time
        A, load = equations.operators.A, equations.load[near]
        data: list[Floats] = [discrete.sources.values(t, u), discrete.sources.points.strengths(t)]
        data += discrete.boundary.loads(t, u)
        if not (discrete.problem.has_terms or any((sign * part > 0).any() for part in data)):
            load = 0 * load  # the projection spreads a load with weights of both signs
        leaks = np.array([A.data[A.indptr[i] : A.indptr[i + 1]].sum() for i in near]) * u[near]
        rates = sign * (load - leaks) / np.abs(equations.operators.weights[near])
        return max(float(rates.max()), 0.0)
