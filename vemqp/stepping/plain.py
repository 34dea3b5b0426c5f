"""The paper's step: one box QP."""

from dataclasses import replace
from typing import Any, NamedTuple

from vemqp.arrays import Floats
from vemqp.qp import Backend, BoxQP, QPResult, QPSolver, available_backends
from vemqp.stepping.discretisation import Discretisation
from vemqp.stepping.equations import Equations
from vemqp.stepping.system import System


class Pending(NamedTuple):
    """A step that is stated, and not yet accepted."""

    qp: BoxQP
    start: Floats | None
    fixed_values: Floats
    equations: Equations
    system: System
    duals: tuple[Floats, ...] = ()


class PlainSteps:
    """How a run's steps are stated and solved. The other kinds of step vary this one."""

    is_plain = True
    slack = 1  # how many times a box QP's error an answer may have
    notes: tuple[str, ...] = ()  # on the guarantees that are weaker than this kind's

    def __init__(self, discrete: Discretisation) -> None:
        self.discrete, self.first_guess = discrete, discrete.initial

    def backends(self) -> list[str]:
        """The installed backends that can take these steps."""
        return list(available_backends())

    def solver(self, backend: str | Backend | None, tol: float) -> QPSolver:
        """The solver to pass to `solve`."""
        return QPSolver("osqp" if backend is None else backend, tol)

    def state(self, t: float, tau: float | None, history: Floats, guess: Floats) -> Pending:
        """The step to time `t`, with `guess` as its start."""
        discrete = self.discrete
        equations = discrete.equations(t, tau, history, guess)
        fixed_values = discrete.fixed_values(t, history)
        start = guess[discrete.boundary.free] if tau is not None or guess.any() else None
        qp = discrete.qp(equations, fixed_values)
        return Pending(qp, start, fixed_values, equations, discrete.system(equations))

    def solve(
        self, pending: Pending, solver: QPSolver, warm: bool, aim: float = 1.0
    ) -> tuple[Pending, QPResult]:
        """The step as it stands at its solution, and that solution. The backend aims at aim·tol."""
        return pending, solver.solve(pending.qp, pending.start if warm else None, aim=aim)

    def recheck(
        self, pending: Pending, solved: Pending, result: QPResult
    ) -> tuple[Pending, QPResult]:
        """The `result` of the step `solved`, checked as an answer to `pending`, which is close."""
        qp, z = pending.qp, result.z
        certificate = replace(qp.certify(z), error_bound=None)
        return pending, replace(result, multiplier=qp.multiplier(z), certificate=certificate)

    def model(self, pending: Pending) -> Any:
        """What users get as the step's `qp`."""
        return pending.qp

    def fingerprint(self, t: float, u: Floats) -> list[Floats]:
        """Numbers that tell what this kind adds to the data, for a checkpoint."""
        return []
