"""One backend measured against a reference run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.errors import SolverError
from vemqp.qp import Backend, BoxQP, QPResult, QPSolver
from vemqp.stepping import Run
from vemqp.stepping.plain import Pending

MODES = ("same-qp", "trajectory")
_LADDER = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)


class Measurement(NamedTuple):
    """One step of a trial. The columns are explained in docs/backends.md."""

    step: int
    time: float
    distance: float
    objective_gap: float
    feasibility: float
    complementarity: float
    stationarity: float
    error_bound: float | None
    certified: bool
    contact_differs: int
    degenerate_differs: int
    iterations: int
    setup_seconds: float
    solve_seconds: float


class Effort(NamedTuple):
    """One solve of the middle step's QP."""

    tol: float
    distance: float
    iterations: int
    setup_seconds: float
    solve_seconds: float


@dataclass
class Trial:
    """What one backend did in one mode.

    `cold` is the middle step solved with no start and a new set-up. `ladder` is that step solved
    from its warm start to tighter and tighter tolerances.
    """

    backend: str
    mode: str
    steps: list[Measurement] = field(default_factory=list)
    failure: str | None = None
    cold: Effort | None = None
    ladder: list[Effort] = field(default_factory=list)
    details: dict[str, float] = field(default_factory=dict)  # the backend's own, at the middle step

    def first_bad_step(self, tolerance: float) -> int | None:
        """The first step that is further than `tolerance` from the reference, or that failed."""
        distant = (step.step for step in self.steps if not step.distance <= tolerance)
        return next(distant, None if self.failure is None else len(self.steps) + 1)


@dataclass(frozen=True)
class Reference:
    """A solved run, and how to begin it again."""

    new_run: Callable[[], Run]
    answers: list[Floats]
    tol: float
    tolerance: float


def run_trial(reference: Reference, backend: Backend, name: str, mode: str) -> Trial:
    """Step `backend` alongside the reference. It sees the reference's QPs, or builds its own."""
    trial, solver = Trial(name, mode), QPSolver(backend, reference.tol)
    guide = reference.new_run()
    own = guide if mode == "same-qp" else reference.new_run()
    size = 0.0
    for n, best in enumerate(reference.answers, start=1):
        given = guide.state()
        pending = given if own is guide else own.state()
        try:
            result = solver.try_solve(pending.qp, pending.start)
        except SolverError as error:
            trial.failure = str(error)
            break
        qp = given.qp
        # An error inherited from earlier steps is judged by the size that the solution had then.
        size = max(largest(best), qp.certifier.data_size(qp), 0.0 if own is guide else size)
        bound = result.certificate.error_bound
        if own is not guide:
            bound = own.accept(pending, result).error_bound
        step = guide.accept(given, QPResult(best, qp.multiplier(best), qp.certify(best)))
        trial.steps.append(
            Measurement(
                n,
                step.time,
                _distance(result, best, size),
                _objective_gap(qp, result.z, best),
                result.certificate.feasibility,
                result.certificate.complementarity,
                result.certificate.stationarity,
                bound,
                result.certified,
                *_contact_differences(qp, result.z, best, reference.tolerance * size),
                result.iterations,
                result.setup_time,
                result.solve_time,
            )
        )
        if n == len(reference.answers) // 2 + 1:
            trial.details = dict(result.details)
            middle = pending, best, size
    if trial.failure is None and own is guide:
        _probe(trial, backend, reference.tol, *middle)
    return trial


def _probe(
    trial: Trial, backend: Backend, tol: float, pending: Pending, best: Floats, size: float
) -> None:
    def effort(tol: float, start: Floats | None) -> Effort:
        result = QPSolver(backend, tol).try_solve(pending.qp, start)
        distance = _distance(result, best, size)
        return Effort(tol, distance, result.iterations, result.setup_time, result.solve_time)

    # These figures only inform, so a backend that gives up on them is not at fault.
    with suppress(SolverError):
        trial.cold = effort(tol, None)
        for rung in _LADDER:
            trial.ladder.append(effort(rung, pending.start))


def _distance(result: QPResult, best: Floats, size: float) -> float:
    """Putting an answer within its bounds must not hide how far outside it was."""
    return max(largest(result.z - best) / size, result.certificate.feasibility)


def _objective_gap(qp: BoxQP, z: Floats, best: Floats) -> float:
    """J(z) − J(z*) over ½‖z*‖²_Q, expanded about z* so that nothing cancels."""
    error = z - best
    gap = error @ (qp.gradient(best) + qp.hessian @ error / 2)
    return float(gap / (best @ (qp.hessian @ best) / 2 or 1))


def _contact_differences(qp: BoxQP, z: Floats, best: Floats, small: float) -> tuple[int, int]:
    """How many unknowns differ in contact: those with a clear status, and the degenerate ones."""
    differs = ((z == qp.lower) != (best == qp.lower)) | ((z == qp.upper) != (best == qp.upper))
    gap = np.minimum(best - qp.lower, qp.upper - best)
    force = np.abs(qp.gradient(best)) * qp.certifier.inverse_diagonal
    degenerate = (gap <= small) & (force <= small)
    return int(np.sum(differs & ~degenerate)), int(np.sum(differs & degenerate))
