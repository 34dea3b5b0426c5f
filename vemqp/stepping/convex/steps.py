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
from vemqp.stepping.convex.probe import Probe
from vemqp.stepping.convex.trees import Skeleton
from vemqp.stepping.convex.units import Units, first_units, from_level, from_zero
from vemqp.stepping.convex.unknown import Measures, Unknown
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.plain import Pending, PlainSteps

_MOST_UNITS = 6  # tried in one step
_EXTINCT = 1e-5  # of the run's largest unit: what is left of a solution that has died out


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
        self._terms = Compiled(skeleton, set(), self._probe(Units(0.0, 1.0)), self._free)
        self._least_unit = 0.0

    def backends(self) -> list[str]:
        return capable_backends(self._terms.cones)

    def solver(self, backend: str | Backend | None, tol: float) -> Any:
        return ConicSolver(backend, tol, self._terms.cones)

    def fingerprint(self, t: float, u: Floats) -> list[Floats]:
        skeleton = self._skeleton(t, u)
        numbers = [np.ravel(c.data if sparse.issparse(c) else c) for c in skeleton.constants]
        form = np.array([crc32(repr(skeleton.shape).encode()) / 2**32])
        return [form, *map(_comparable, numbers)]

    def solve(
        self, pending: Pending, solver: Any, warm: bool, aim: float = 1.0
    ) -> tuple[Pending, QPResult]:
        box, equations = pending.qp, pending.equations
        skeleton = self._skeleton(equations.t, equations.history)
        z = box.clip(np.zeros(box.size) if pending.start is None else pending.start)
        if self._least_unit:
            units = self._units_for(self._best_units(z, pending, skeleton))
        else:
            units = first_units(z, pending, self._terms.demand(pending.fixed_values))
            self._least_unit = 1e-12 * units.unit

        fitted = None  # a probe at an answer, once the guessed one has proved to be poor
        for _ in range(_MOST_UNITS):
            self._compile(skeleton, units, fitted)
            joined, found = self._attempt(
                pending, skeleton, units, solver, z if warm else None, aim
            )
            if not np.isfinite(found.x).all():
                break
            z, multiplier = joined.answer(box, units.level, found.x, found.y, solver.tol)
            if not units.serve_for(best := self._best_units(z, pending, skeleton)):
                units, fitted = self._units_for(best), None
                continue
            probe = self._probe(units, self.discrete.boundary.joined(z, pending.fixed_values))
            if self._terms.fits(probe) and (fitted or solver.accepts(found)):
                break
            fitted = probe
        solver.vouch_for(found)
        self._least_unit = max(self._least_unit, _EXTINCT * units.unit)
        self._terms.hand_back(skeleton, found.x)

        duals = self._terms.duals(joined.of_terms(found.y) * (joined.weight / (equations.tau or 1)))
        work = found.iterations, found.attempts, 0.0, found.seconds
        result = QPResult(z, multiplier, found.certificate, True, *work)
        return self._with_forces(pending, result, tuple(duals)), result

    def recheck(
        self, pending: Pending, solved: Pending, result: QPResult
    ) -> tuple[Pending, QPResult]:
        """The multipliers are kept, so the change in b adds to the residual of stationarity."""
        change = (pending.qp.linear - solved.qp.linear) * pending.qp.certifier.inverse_diagonal
        size = max(largest(result.z), self._terms.unit / 10)
        stationarity = result.certificate.stationarity + largest(change) / size
        result = replace(result, certificate=replace(result.certificate, stationarity=stationarity))
        return self._with_forces(pending, result, solved.duals), result

    def model(self, pending: Pending) -> ConvexModel:
        problem, equations = self.discrete.problem, pending.equations
        return ConvexModel(
            pending.qp, problem, self._measures, equations, self._free, pending.fixed_values
        )

    def _with_forces(self, pending: Pending, result: QPResult, duals: tuple) -> Pending:
        """What the bounds do not hold, the terms do. With that force the step's books balance."""
        tau, load = pending.equations.tau or 1, pending.equations.load.copy()
        load[self._free] += (pending.qp.gradient(result.z) - result.multiplier) / tau
        return pending._replace(equations=replace(pending.equations, load=load), duals=duals)

    def _best_units(self, z: Floats, pending: Pending, skeleton: Skeleton) -> Units:
        units = from_level(z, pending)
        if units is None or not self._probe(units).allows_level(skeleton):
            units = from_zero(z, pending.qp)
        return Units(units.level, max(units.unit or self._terms.unit, self._least_unit))

    def _units_for(self, best: Units) -> Units:
        """The unit that is compiled, if it serves: a new level costs nothing."""
        kept = best._replace(unit=self._terms.unit)
        return kept if kept.serve_for(best) else best

    def _compile(self, skeleton: Skeleton, units: Units, fitted: Probe | None) -> None:
        old = self._terms
        if fitted or units.unit != old.unit or not old.serves(skeleton):
            same = skeleton.shape == old.skeleton.shape
            self._moving = self._moving | skeleton.differences(old.skeleton) if same else set()
            self._terms = Compiled(skeleton, self._moving, fitted or self._probe(units), self._free)

    def _attempt(
        self,
        pending: Pending,
        skeleton: Skeleton,
        units: Units,
        solver: ConicSolver,
        start: Floats | None,
        aim: float,
    ) -> tuple[Joined, ConicResult]:
        box, tau = pending.qp, pending.equations.tau or 1
        if self._joined is None or not self._joined.serves(box, tau, self._terms):
            self._joined = Joined(box, tau, self._terms)
        joined = self._joined
        q, b = self._terms.vectors(skeleton, pending.fixed_values, units.level)
        program = joined.program(box, tau, units.level, q, b)
        x, y = np.zeros(len(program.q)), np.zeros(len(program.b))
        if start is not None:
            if self._latest and self._latest[0] is joined:
                x, y = self._latest[1].copy(), self._latest[2]
            x[: box.size] = (start - units.level) / units.unit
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

    def _probe(self, units: Units, answer: Floats | None = None) -> Probe:
        return Probe(self._values, self.discrete.space.mesh, units, answer)

    def _why_not(self, joined: Joined, proof: Floats | None) -> str:
        if proof is None:
            return "the step is unbounded: the energy has no lower limit in a variable of your own"
        parts = [np.abs(y).sum() for y in self._terms.scaled_duals(joined.of_terms(proof))]
        guilty = [f"constraints[{n}]" for n, part in enumerate(parts) if part > 1e-4 * max(parts)]
        return (
            f"the step is infeasible: no values satisfy {' and '.join(guilty) or 'the terms'} "
            "together with the obstacles (lower is 0 unless it is given) and the Dirichlet data"
        )


def _comparable(numbers: Floats) -> Floats:
    """Their logarithms, so that a sum hides none of them, with rounding beside 0 left out."""
    numbers = np.clip(numbers, -1e200, 1e200)
    typical = np.quantile(np.abs(numbers), 0.9, method="lower") if numbers.size else 0
    return np.append(np.arcsinh(numbers / (typical or 1e-100)), np.arcsinh(1e100 * typical))
