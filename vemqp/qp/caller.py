"""Calling a backend: in scaled variables, with its set-up kept, and with its faults named."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from vemqp.arrays import Floats
from vemqp.errors import SolverError, VemqpError
from vemqp.qp.backends import backend_name
from vemqp.qp.backends.protocol import Answer, Backend, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.scaling import Scaling

_LOOSEST = 1e-3  # tolerance for a correction, so that each gains some digits


class Caller:
    """One backend, set up again only when the Hessian changes, or which bounds are finite."""

    def __init__(self, backend: Backend) -> None:
        self.backend, self.name = backend, backend_name(backend)
        self.setup_time = self.solve_time = 0.0
        self._last: BoxQP | None = None
        self._scaling: Scaling
        self._solve: Solve

    def ask(
        self,
        qp: BoxQP,
        start: Floats,
        guess: Floats,
        size: float,
        error: float,
        *,
        is_correction: bool = False,
    ) -> Answer:
        """An answer within `error`, in max norm. It should be like `guess`, or of this `size`."""
        last, self._last = self._last, None  # after a failure, nothing is taken as set up
        is_new = last is None or last.hessian is not qp.hessian
        if is_new:
            self._scaling = Scaling(qp)
        scaling = self._scaling
        scaling.fit(guess, size)
        tol = scaling.tolerance(error)
        scaled, scaled_start = scaling.forward(qp, start)
        try:
            is_alike = last is not None and _same_bounds_are_finite(last, qp)
            if is_new or not is_alike:
                began = perf_counter()
                renew = getattr(self._solve, "renew", None) if is_alike else None
                if not (renew and renew(scaled)):
                    self._solve = self.backend.setup(scaled)
                self.setup_time += perf_counter() - began
            began = perf_counter()
            given = self._solve(scaled, scaled_start, min(tol, _LOOSEST) if is_correction else tol)
            self.solve_time += perf_counter() - began
            answer = given if isinstance(given, Answer) else Answer(given)
            y = np.asarray(answer.z, dtype=float)
        except VemqpError:
            raise
        except Exception as fault:
            raise self._failure(f"raised {type(fault).__name__}: {fault}") from fault
        if y.shape != (qp.size,):
            raise self._failure(f"returned shape {y.shape} for {qp.size} unknowns")
        if not np.isfinite(y).all():
            raise self._failure("returned NaN or infinite values")
        self._last = qp
        return replace(answer, z=scaling.back(y, scaled, qp))

    def _failure(self, what: str) -> SolverError:
        return SolverError(f"backend {self.name!r} {what}. Try another backend.")


def _same_bounds_are_finite(old: BoxQP, new: BoxQP) -> bool:
    return all(
        a is b or np.array_equal(np.isfinite(a), np.isfinite(b))
        for a, b in ((old.lower, new.lower), (old.upper, new.upper))
    )
