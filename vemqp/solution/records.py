"""What a stored frame needs from its step besides the values, since the equations are not kept."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vemqp.arrays import Floats
from vemqp.stepping import Run, Step
from vemqp.stepping.schemes import SCHEMES

SIDES = {"lower": 1, "upper": -1}  # the direction in which each obstacle pushes
FULL_FORCES = {side: f"full_force_{side}" for side in SIDES}
RATES, DUALS = "rates", "duals_{}"


class Records:
    """Makes the rows of `Solution.records`. It sees every step, but works only when asked."""

    def __init__(self, run: Run, with_rates: bool) -> None:
        self._run, self._with_rates = run, with_rates
        self._obstacles: deque[tuple[Floats, Floats]] = deque(maxlen=3)
        # The forces of cvxpy terms are not in a step's equations.
        self._explained = not getattr(run.problem, "has_terms", False)
        self.start_after(0)
        bounds = zip(SIDES, self._obstacles[-1], strict=True)
        self._present = [side for side, psi in bounds if self._explained and np.isfinite(psi).any()]
        self.expected = with_rates + len(self._present)  # rows of a value per vertex

    def start_after(self, done: int) -> None:
        """Get ready for step `done` + 1."""
        times = map(self._run.grid.time, range(max(done - 1, 0), done + 1))
        self._obstacles.extend(map(self._run.discrete.obstacles.at, times))

    def resumed(self, earlier: Mapping[str, Floats], shape: tuple[int, ...]) -> dict[str, Floats]:
        """The `earlier` frames' rows, with NaN for those that a version 1 file lacks."""
        if earlier:
            return dict(earlier)
        present = [FULL_FORCES[side] for side in self._present]
        return dict.fromkeys(present + [RATES] * self._with_rates, np.broadcast_to(np.nan, shape))

    def see(self, step: Step) -> None:
        self._obstacles.append((step.lower, step.upper))

    def rates(self, step: Step) -> dict[str, Floats]:
        """∂u/∂t as the scheme has it, unless the frames themselves will tell it."""
        tau, history = step.equations.tau, step.equations.history
        return {RATES: (step.values - history) / tau} if self._with_rates and tau else {}

    def rows(self, step: Step) -> dict[str, Floats]:
        """Those of the step that was seen last."""
        rows = self.rates(step) | {DUALS.format(n): dual for n, dual in enumerate(step.duals)}
        for n, (side, sign) in enumerate(SIDES.items()):
            touching = step.values == getattr(step, side)
            if self._explained and touching.any():
                force = self._full_force(step, touching, [pair[n] for pair in self._obstacles])
                rows[FULL_FORCES[side]] = sign * force / self._run.discrete.space.vertex_areas
        return rows

    def _full_force(self, step: Step, touching: np.ndarray, obstacle: list[Floats]) -> Floats:
        """The force that the vertices would need to lie on an obstacle, given at the last times.

        Those that are free are taken to have lain on it before, so that the force is smooth.
        """
        run, equations = self._run, step.equations
        if not run.discrete.obstacles.varies:
            obstacle = obstacle[-1:]
        *past, now = (np.where(np.isfinite(psi), psi, step.values) for psi in obstacle)
        if equations.tau is not None:
            before = SCHEMES[run.options.scheme](run.grid, step.index, past)[1] if past else now
            equations = replace(equations, history=np.where(touching, equations.history, before))
        return equations.imbalance(now)
