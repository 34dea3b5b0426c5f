"""The other kind of step: the box QP with constraints and an energy written in cvxpy."""

from dataclasses import replace
from typing import Any
from zlib import crc32

import cvxpy as cp
import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.problem.terms import stated_terms
from vemqp.qp import Backend, QPResult
from vemqp.qp.conic import ConicResult, ConicSolver, NoMinimiser, capable_backends
from vemqp.stepping.convex.compiled import Compiled
from vemqp.stepping.convex.joined import Joined
from vemqp.stepping.convex.model import ConvexModel
from vemqp.stepping.convex.trees import Skeleton
from vemqp.stepping.convex.units import first_unit, is_near, rough_size
from vemqp.stepping.convex.unknown import Measures, Unknown
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.plain import Pending, PlainSteps

_MOST_UNITS = 5  # tried in one step


class ConvexSteps(PlainSteps):
    """The terms are stated at every step, and compiled only when their form or unit changes."""

    is_plain = False
    slack = 100
    notes = (
        "Each step has terms in cvxpy. Its feasibility, stationarity and duality gap are checked. "
        "They limit its error in energy only to the root of the gap, and no error bound is proved.",
    )

    def __init__(self, discrete: Discretisation, times: list[float]) -> None:
        super().__init__(discrete)
        self._measures, self._free = Measures(discrete.space), discrete.boundary.free
        self._values = cp.Variable(len(discrete.initial), name="u.values")
        self._moving: set[int] = set()
        self._joined: Joined | None = None
        self._latest: tuple[Joined, Floats, Floats] | None = None
        for t in reversed(times):  # so that a fault is met before the work
            skeleton = self._skeleton(t, discrete.initial)
        self._terms = self._compiled(skeleton, 1.0)
        self._largest_unit = 0.0

    def backends(self) -> list[str]:
        return capable_backends(self._terms.cones)

    def solver(self, backend: str | Backend | None, tol: float) -> Any:
        return ConicSolver(backend, tol, self._terms.cones)

    def fingerprint(self, t: float, u: Floats) -> list[Floats]:
        skeleton = self._skeleton(t, u)
        numbers = [np.ravel(c.data if sparse.issparse(c) else c) for c in skeleton.constants]
        form = np.array([crc32(repr(skeleton.shape).encode()) / 2**32])
        return [form, *(np.arcsinh(1e100 * np.clip(n, -1e200, 1e200)) for n in numbers)]

    def solve(
        self, pending: Pending, solver: Any, warm: bool, aim: float = 1.0
    ) -> tuple[Pending, QPResult]:
        box, equations = pending.qp, pending.equations
        skeleton = self._skeleton(equations.t, equations.history)
        start = box.clip(np.zeros(box.size) if pending.start is None else pending.start)
        unit = self._terms.unit
        if not self._largest_unit:
            unit = first_unit(pending, self._terms)
        elif not is_near(size := max(largest(start), rough_size(box)), unit):
            unit = size or unit

        for _ in range(_MOST_UNITS):
            self._largest_unit = max(self._largest_unit, unit)
            joined, found = self._attempt(
                pending, skeleton, unit, solver, start if warm else None, aim
            )
            z, multiplier = joined.answer(box, found.x, found.y, solver.tol)
            size = max(largest(z), rough_size(box) / 100, 1e-12 * self._largest_unit)
            if is_near(size, unit) or not np.isfinite(size) or not z.any():
                break
            unit, start = size, z
        solver.vouch_for(found)

        # What the bounds do not hold, the terms do. With it the step's books balance.
        tau, load = equations.tau or 1, equations.load.copy()
        load[self._free] += (box.gradient(z) - multiplier) / tau
        duals = self._terms.duals(joined.of_terms(found.y) * (joined.weight / tau))
        result = QPResult(
            z,
            multiplier,
            found.certificate,
            True,
            found.iterations,
            found.attempts,
            0.0,
            found.seconds,
        )
        equations = replace(equations, load=load)
        return pending._replace(equations=equations, duals=tuple(duals)), result

    def recheck(
        self, pending: Pending, solved: Pending, result: QPResult
    ) -> tuple[Pending, QPResult]:
        """The multipliers are kept, so the change in b adds to the residual of stationarity."""
        box, z, tau = pending.qp, result.z, pending.equations.tau or 1
        change = (box.linear - solved.qp.linear) * box.certifier.inverse_diagonal
        stationarity = result.certificate.stationarity + largest(change) / max(
            largest(z), self._terms.unit / 10
        )
        load = pending.equations.load.copy()
        load[self._free] += (box.gradient(z) - result.multiplier) / tau
        pending = pending._replace(
            equations=replace(pending.equations, load=load), duals=solved.duals
        )
        return pending, replace(
            result, certificate=replace(result.certificate, stationarity=stationarity)
        )

    def model(self, pending: Pending) -> ConvexModel:
        problem, equations = self.discrete.problem, pending.equations
        return ConvexModel(
            pending.qp, problem, self._measures, equations, self._free, pending.fixed_values
        )

    def _attempt(
        self,
        pending: Pending,
        skeleton: Skeleton,
        unit: float,
        solver: ConicSolver,
        start: Floats | None,
        aim: float,
    ) -> tuple[Joined, ConicResult]:
        box, tau, old = pending.qp, pending.equations.tau or 1, self._terms
        if unit != old.unit or not old.serves(skeleton):
            same = skeleton.shape == old.skeleton.shape
            self._moving = self._moving | skeleton.differences(old.skeleton) if same else set()
            self._terms = self._compiled(skeleton, unit)
        if self._joined is None or not self._joined.serves(box, tau, self._terms):
            self._joined = Joined(box, tau, self._terms)
        joined = self._joined
        program = joined.program(box, tau, *self._terms.vectors(skeleton, pending.fixed_values))
        x, y = np.zeros(len(program.q)), np.zeros(len(program.b))
        if start is not None:
            if self._latest and self._latest[0] is joined:
                x, y = self._latest[1].copy(), self._latest[2]
            x[: box.size] = start / unit
        try:
            found = solver.solve(program, x, y, aim)
        except NoMinimiser as error:
            error.args = (self._why_not(joined, error.proof),)
            raise
        self._latest = joined, found.x, found.y
        return joined, found

    def _skeleton(self, t: float, history: Floats) -> Skeleton:
        problem = self.discrete.problem
        u = Unknown(self._measures, self._values, t, None if problem.steady else history)
        energy, constraints = stated_terms(problem, u)
        return Skeleton([energy, *constraints])

    def _compiled(self, skeleton: Skeleton, unit: float) -> Compiled:
        mesh = self.discrete.space.mesh
        return Compiled(skeleton, self._moving, self._values, unit, mesh, self._free)

    def _why_not(self, joined: Joined, proof: Floats | None) -> str:
        if proof is None:
            return "the step is unbounded: the energy has no lower limit in a variable of its own"
        parts = [np.abs(y).sum() for y in self._terms.scaled_duals(joined.of_terms(proof))]
        guilty = [f"constraints[{n}]" for n, part in enumerate(parts) if part > 1e-4 * max(parts)]
        return (
            f"the step is infeasible: no values satisfy {' and '.join(guilty) or 'the terms'} "
            "together with the obstacles (lower is 0 unless it is given) and the Dirichlet data"
        )
