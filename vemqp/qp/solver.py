"""The one way from a QP to a certified answer: scale, call the backend, check, retry."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arguments import positive_number
from vemqp.arrays import Floats, largest
from vemqp.errors import ProblemError, SolverError, VemqpError
from vemqp.qp.backends import backend_name, get_backend
from vemqp.qp.backends.protocol import Answer, Backend, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.certificate import NEGLIGIBLE, Certificate
from vemqp.qp.checks import checked_vector
from vemqp.qp.scaling import Scaling

DEFAULT_TOL = 1e-8
_TIGHTENING = (1, 1e-2, 1e-4)


@dataclass(frozen=True, eq=False)
class QPResult:
    """A backend's answer, with its check.

    Attributes
    ----------
    z
        The minimiser. It satisfies its bounds exactly.
    multiplier
        Qz − b where a bound holds z: positive on the lower bound, negative on the upper.
    certificate
        Of `z`; `feasibility` is that of the backend's answer before it was put within the bounds.
    certified
        Whether the backend converged and the residual is within `tol`.
    iterations, attempts, setup_time, solve_time
        The backend's work, in all attempts. Times are in seconds.
    details
        Further figures that the backend reports.
    """

    z: Floats = field(repr=False)
    multiplier: Floats = field(repr=False)
    certificate: Certificate
    certified: bool = True
    iterations: int = 0
    attempts: int = 1
    setup_time: float = 0.0
    solve_time: float = 0.0
    details: Mapping[str, float] = field(default_factory=dict)


class QPSolver:
    """Solves a sequence of QPs, setting the backend up again only when the Hessian changes."""

    def __init__(self, backend: str | Backend = "osqp", tol: float = DEFAULT_TOL) -> None:
        self.backend = get_backend(backend)
        self.name = backend_name(self.backend)
        self.tol = positive_number("tol", tol)
        if self.tol >= 1:
            raise ProblemError(f"tol is a relative error, so it must be below 1, not {tol}")
        self._prepared_for: BoxQP | None = None
        self._scaling: Scaling
        self._solve: Solve
        self._setup_time = self._solve_time = 0.0

    def solve(self, qp: BoxQP, start: Floats | None = None) -> QPResult:
        """A certified answer, or `SolverError`."""
        result = self.try_solve(qp, start)
        if result.certified:
            return result
        residual = result.certificate.residual
        shortfall = (
            f"its residual {residual:.2e} misses tol = {self.tol:g}"
            if residual > self.tol
            else f"it stopped before converging, with residual {residual:.2e}"
        )
        other = "multigrid" if self.name == "active-set" else "active-set"
        raise SolverError(
            f"backend {self.name!r} gave no certified answer in {result.attempts} attempts: "
            f"{shortfall}. Try backend={other!r}, a larger tol, or smaller time steps.",
            residual=residual,
        )

    def try_solve(self, qp: BoxQP, start: Floats | None = None) -> QPResult:
        """The backend's last answer, certified or not."""
        self._setup_time = self._solve_time = 0.0
        data_size = qp.certifier.data_size(qp)
        if data_size == NEGLIGIBLE:  # no data, or no unknowns: there is no size to scale by
            zero = qp.clip(np.zeros(qp.size))
            if (certificate := qp.certify(zero)).residual <= self.tol:
                return QPResult(zero, qp.multiplier(zero), certificate)
        z = qp.clip(np.zeros(qp.size) if start is None else start)
        guess = _rough_solution(qp) if start is None else z
        iterations = 0
        for attempts, tightening in enumerate(_TIGHTENING, start=1):  # noqa: B007
            answer = self._ask(qp, z, guess, data_size, tightening)
            iterations += answer.iterations
            z, gradient, certificate = self._check(qp, answer.z, data_size)
            certified = answer.converged and certificate.residual <= self.tol
            if certified:
                break
            guess = z
        return QPResult(
            z,
            qp.multiplier(z, gradient),
            certificate,
            certified,
            iterations,
            attempts,
            self._setup_time,
            self._solve_time,
            answer.details,
        )

    def _ask(
        self, qp: BoxQP, start: Floats, guess: Floats, data_size: float, tightening: float
    ) -> Answer:
        """One call of the backend, in scaled variables. `guess` tells the answer's size."""
        prepared = self._is_prepared_for(qp)
        if not prepared:
            self._prepared_for, self._scaling = None, Scaling(qp.hessian)
        scaling = self._scaling
        unit = scaling.unit(guess, data_size)
        tol = scaling.tolerance(self.tol * tightening, max(largest(guess), data_size), unit)
        scaled, scaled_start = scaling.forward(qp, start, unit)
        try:
            if not prepared:
                began = perf_counter()
                self._solve = self.backend.setup(scaled)
                self._setup_time += perf_counter() - began
            self._prepared_for = qp
            began = perf_counter()
            given = self._solve(scaled, scaled_start, tol)
            self._solve_time += perf_counter() - began
            answer = given if isinstance(given, Answer) else Answer(given)
            y = np.asarray(answer.z, dtype=float)
        except VemqpError:
            raise
        except Exception as error:
            raise self._failure(f"raised {type(error).__name__}: {error}") from error
        if y.shape != (qp.size,):
            raise self._failure(f"returned shape {y.shape} for {qp.size} unknowns")
        if not np.isfinite(y).all():
            raise self._failure("returned NaN or infinite values")
        return replace(answer, z=scaling.back(y, scaled, qp, unit))

    def _check(
        self, qp: BoxQP, raw: Floats, data_size: float
    ) -> tuple[Floats, Floats, Certificate]:
        """Put the answer within its bounds, and certify it."""
        z = qp.clip(raw)
        gradient = qp.gradient(z)
        certificate = qp.certifier.certify(qp, z, gradient, data_size)
        size = max(largest(z), data_size)
        feasibility = largest(raw - z) / size
        if certificate.complementarity:
            # Most solvers stop just short of a bound. Closing the gaps that are within tol, where
            # the gradient presses on the bound, makes contact an exact equality.
            target = qp.clip(z - gradient * qp.certifier.inverse_diagonal)
            pressed = (target == qp.lower) | (target == qp.upper)
            z = np.where(pressed & (np.abs(target - z) <= self.tol * size), target, z)
            gradient = qp.gradient(z)
            certificate = qp.certifier.certify(qp, z, gradient, data_size)
        return z, gradient, replace(certificate, feasibility=feasibility)

    def _is_prepared_for(self, qp: BoxQP) -> bool:
        old = self._prepared_for
        return (
            old is not None
            and old.hessian is qp.hessian
            and all(
                a is b or np.array_equal(np.isfinite(a), np.isfinite(b))
                for a, b in ((old.lower, qp.lower), (old.upper, qp.upper))
            )
        )

    def _failure(self, what: str) -> SolverError:
        self._prepared_for = None
        return SolverError(f"backend {self.name!r} {what}. Try another backend.")


def _rough_solution(qp: BoxQP) -> Floats:
    """A few steps of projected descent, which find the answer's order of magnitude."""
    z = qp.clip(np.zeros(qp.size))
    for _ in range(3):
        g = qp.gradient(z)
        direction = qp.clip(z - g * qp.certifier.inverse_diagonal) - z
        curvature = direction @ (qp.hessian @ direction)
        if curvature > 0:
            z = qp.clip(z - (g @ direction) / curvature * direction)
    return z


def solve_qp(
    qp: BoxQP,
    *,
    backend: str | Backend = "osqp",
    tol: float = DEFAULT_TOL,
    start: ArrayLike | None = None,
) -> QPResult:
    """Solve one QP, and certify the answer to the relative tolerance `tol`.

    >>> result = solve_qp(BoxQP([[2, -1], [-1, 2]], [2, -4], 0, None))
    >>> result.z.round(6), result.multiplier.round(6)
    (array([1., 0.]), array([0., 3.]))
    """
    if not isinstance(qp, BoxQP):
        raise ProblemError(f"solve_qp takes a BoxQP, as from step_qp, not a {type(qp).__name__}")
    warm = None if start is None else checked_vector("start", start, qp.size)
    return QPSolver(backend, tol).solve(qp, warm)
