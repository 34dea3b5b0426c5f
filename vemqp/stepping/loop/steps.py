"""One step as a sequence of QPs with one Hessian.

Let G(y) be the step's imbalance at y, times τ. The QP with Hessian Q and b = Qy − G(y) has the
gradient G(y) at y. So y solves the step's inequality if and only if it solves that QP, and the QP's
certificate of y is the inequality's own. The loop iterates y ← the QP's minimiser.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, frozen, largest
from vemqp.errors import SolverError
from vemqp.problem.samples import NotAllowed
from vemqp.qp import Backend, QPResult, QPSolver
from vemqp.stepping.anchors import check_gripped, loose_pieces, resting_place
from vemqp.stepping.equations import Equations
from vemqp.stepping.loop.anderson import Anderson
from vemqp.stepping.loop.hessian import Hessians
from vemqp.stepping.loop.unsymmetric import solve_with_drift
from vemqp.stepping.plain import Pending, PlainSteps
from vemqp.stepping.resolution.peclet import Peclet
from vemqp.stepping.system import System

_AIM = 0.1  # each QP is solved better than the step, so that its error is not chased
_MOST_QPS = 200
_STALLED = 40  # QPs without a new least change


class LoopedSteps(PlainSteps):
    """Steps that repeat those of `inner`."""

    is_plain = False

    def __init__(self, inner: PlainSteps) -> None:
        super().__init__(inner.discrete)
        self._inner, self._hessians = inner, Hessians(inner.discrete)
        self._free, problem = self.discrete.boundary.free, self.discrete.problem
        self.notes = (
            *inner.notes,
            "Each step is a loop of QPs. Its residual is certified, but no error bound is proved"
            + (", and the solution need not be the only one." if problem.depends_on_u else "."),
        )
        if problem.steady:
            self.first_guess = frozen(self._steady_start())

    def backends(self) -> list[str]:
        return self._inner.backends()

    def solver(self, backend: str | Backend | None, tol: float) -> QPSolver:
        return self._inner.solver(backend, tol)

    def model(self, pending: Pending) -> Any:
        return self._inner.model(pending)

    def fingerprint(self, t: float, u: Floats) -> list[Floats]:
        return self._inner.fingerprint(t, u)

    def state(self, t: float, tau: float | None, history: Floats, guess: Floats) -> Pending:
        """The loop's first QP."""
        discrete = self.discrete
        fixed_values, bounds = discrete.fixed_values(t, history), discrete.obstacles.at(t)
        try:
            return self._stated(t, tau, history, fixed_values, np.clip(guess, *bounds)[self._free])
        except NotAllowed:  # the guess has overshot
            return self._stated(
                t, tau, history, fixed_values, np.clip(history, *bounds)[self._free]
            )

    def solve(
        self, pending: Pending, solver: QPSolver, warm: bool, aim: float = 1.0
    ) -> tuple[Pending, QPResult]:
        tol, mixer, defects, patience = solver.tol, Anderson(), [np.inf], self._patience
        distance = np.inf  # from the step's solution, by an estimate
        work: list[QPResult] = []
        while len(work) < _MOST_QPS and len(work) - np.argmin(defects) < _STALLED:
            solved, result = self._inner.solve(pending, solver, warm, aim * _AIM)
            y, z = pending.start, result.z
            assert y is not None
            work.append(result)
            defects.append(largest(z - y))
            size = max(largest(z), pending.qp.certifier.data_size(pending.qp))
            if not size < 1e100:
                break
            # No loop does better than its QPs, and with cvxpy terms those may stall short of tol.
            goal = tol * (self._inner.slack if defects[-1] > defects[-2] / 2 else 1)
            goal = goal if result.certificate.residual <= goal else 2 * result.certificate.residual
            if (distance := mixer.amplification(y, z) * defects[-1]) <= 30 * goal * size:
                at_answer = self._moved(pending, z, pending.system)
                at_answer, result = self._inner.recheck(at_answer, solved, result)
                if result.certificate.residual <= goal:
                    self._check_unique(at_answer, result)
                    return at_answer, _summed(result, work)
            if len(work) >= patience:
                better = solve_with_drift(pending.qp, self._drift(pending), y, z, 1e-4 * tol * size)
                mixer = Anderson() if better is None or len(work) == patience else mixer
                z, patience = (z, np.inf) if better is None else (better, patience)

            # A new Hessian wipes the mixer's memory, so few are sought while the loop flounders.
            system, count = pending.system, len(work)
            keep = defects[-1] > defects[-2] and count & (count - 1)
            pending = self._moved(
                pending, pending.qp.clip(mixer.after(y, z)), system if keep else None
            )
            mixer = mixer if pending.system is system else Anderson()
        raise self._failure(pending.equations, len(work), defects[-1] / size, distance / size)

    @property
    def _patience(self) -> float:
        """The QPs after which the drift is taken implicitly, at the price of a factorisation."""
        if self.discrete.drift is None or self.discrete.problem.has_terms:
            return np.inf
        return 6 if len(self._free) < 100_000 else 25

    def _drift(self, pending: Pending) -> sparse.csr_array:
        C, tau = pending.equations.drift, pending.equations.tau or 1
        assert C is not None
        return tau * C[self._free][:, self._free]

    def _stated(
        self,
        t: float,
        tau: float | None,
        history: Floats,
        fixed_values: Floats,
        y: Floats,
        system: System | None = None,
    ) -> Pending:
        """The QP at the iterate `y`."""
        discrete, u = self.discrete, frozen(self.discrete.boundary.joined(y, fixed_values))
        equations = discrete.equations(t, tau, history, u)
        system = system or self._hessians.near(equations, u)
        b = system.template.hessian @ y - (tau or 1) * equations.imbalance(u)[self._free]
        qp = system.template.with_data(b, *discrete.obstacles.on_unknowns(t))
        return Pending(qp, y, fixed_values, equations, system)

    def _moved(self, pending: Pending, y: Floats, system: System | None) -> Pending:
        """The QP at `y`, or on the way there if the data do not reach so far."""
        t, tau, history = pending.equations.t, pending.equations.tau, pending.equations.history
        assert pending.start is not None
        for _ in range(20):
            try:
                return self._stated(t, tau, history, pending.fixed_values, y, system)
            except NotAllowed as error:
                refusal, y = error, (y + pending.start) / 2
        raise refusal

    def _steady_start(self) -> Floats:
        """The initial state if one is given, or else a level that the data suggest."""
        discrete, u = self.discrete, self.discrete.initial
        bounds, given = discrete.obstacles.at(0.0), discrete.boundary.values(0.0)
        if given.size and discrete.problem.depends_on_u and not u.any():
            u = np.clip(np.full(len(u), given.mean()), *bounds)
        if self._loads_are_known:
            equations = discrete.equations(0.0, None, u, u)
            pieces = loose_pieces(equations.operators, discrete.boundary.is_fixed)
            u = resting_place(discrete.space.mesh, pieces, equations.load, *bounds, u)
        return u

    @property
    def _loads_are_known(self) -> bool:
        problem = self.discrete.problem
        return not (problem.depends_on_u or problem.has_terms or problem.drift is not None)

    def _check_unique(self, pending: Pending, result: QPResult) -> None:
        discrete = self.discrete
        if pending.equations.tau is None and not discrete.problem.has_terms:
            u = discrete.boundary.joined(result.z, pending.fixed_values)
            forces = discrete.boundary.joined(result.multiplier, 0 * pending.fixed_values)
            pieces = self._hessians.loose_at(pending.equations, u)
            load = pending.equations.load
            check_gripped(discrete.space.mesh, pieces, u, *discrete.obstacles.at(0.0), forces, load)

    def _failure(
        self, equations: Equations, count: int, defect: float, distance: float
    ) -> SolverError:
        cure = "Take shorter steps; if they fail at the same time, the solution blows up there."
        if equations.tau is None:
            cure = (
                "Give the problem a final_time, and let it settle in short steps; if it does not, "
                "it has no stable steady state."
            )
            if self.discrete.drift and (coarse := Peclet(self.discrete, equations).worst()):
                cure = f"It seems that {coarse}"
        if defect < 1e-10 and distance < 1e-2:
            cure = (
                "The problem is so sensitive that rounding may still leave it off by "
                f"{distance:.0e}. A tol of {10 ** np.ceil(np.log10(distance / 3)):g} accepts this."
            )
        return SolverError(
            f"the step's loop did not converge in {count} QPs: the last changed the solution by "
            f"{defect:.1e} of its size. {cure}",
            residual=defect,
        )


def _summed(result: QPResult, work: list[QPResult]) -> QPResult:
    """`result`, with the work on all the QPs."""
    totals: dict[str, Any] = {
        name: sum(getattr(part, name) for part in work)
        for name in ("iterations", "setup_time", "solve_time")
    }
    return replace(result, details={**result.details, "qps": len(work)}, **totals)
