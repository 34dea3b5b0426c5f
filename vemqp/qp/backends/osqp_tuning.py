"""How OSQP is tuned, with or without cvxpy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.spectrum import spectral_bounds

OsqpSolve = Callable[[BoxQP, Floats, float], Answer]

# OSQP refuses these once it is set up.
_SETUP_ONLY = ("rho", "sigma", "scaling", "adaptive_rho")


class Tuning:
    """OSQP's settings for one Hessian."""

    def __init__(self, qp: BoxQP, spectrum: tuple[float, float], overrides: dict[str, Any]) -> None:
        self._least, greatest = spectrum
        self._overrides = overrides
        self.at_setup = {
            # ADMM damps an error at a free vertex by ρ/(ρ + λ), and at a held one by λ/(ρ + λ),
            # with λ an eigenvalue of Q. The geometric mean balances the worst of the two.
            "rho": float(np.sqrt(self._least * greatest)),
            "adaptive_rho": False,  # each change of ρ costs a factorisation
            "sigma": min(1e-6, 0.01 * self._least),
            "scaling": 0,  # the QP comes scaled
        } | (self.at_solve(qp, 1.0) | overrides)

    def at_solve(self, qp: BoxQP, tol: float) -> dict[str, Any]:
        """Settings that need no new factorisation."""
        rounding = 1e-14 * max(1, largest(qp.linear))
        return {
            "eps_abs": max(tol * self._least, rounding),  # a residual r can hide an error r / λ_min
            "eps_rel": 1e-14,
            "eps_prim_inf": 1e-30,  # a box QP is never infeasible or unbounded
            "eps_dual_inf": 1e-30,
            "check_dualgap": False,
            "check_termination": 5,
            "max_iter": 10_000,
            "polishing": False,  # another factorisation
        } | {key: v for key, v in self._overrides.items() if not key.startswith(_SETUP_ONLY)}

    def may_hide_error(self, qp: BoxQP, z: Floats, tol: float) -> bool:
        """Whether Q is too nearly singular, without contact, for the residual to vouch for z."""
        if self._least > 1e-7 or ((z <= qp.lower + tol) | (z >= qp.upper - tol)).any():
            return False
        return largest(qp.gradient(z)) > max(tol, 1e-6) * self._least

    def answer(self, result: Any) -> Answer:
        """OSQP's result as an `Answer`."""
        info = result.info
        if info.status == "interrupted":  # OSQP catches Ctrl-C itself
            raise KeyboardInterrupt
        # If the data have not changed, OSQP can run out of iterations and keep its last status.
        solved = info.status == "solved" and info.iter < self.at_setup["max_iter"]
        details = {"solver_time": info.solve_time, "rho_updates": info.rho_updates}
        return Answer(result.x.copy(), info.iter, solved, details)


class TunedOsqp(NamedBackend):
    """Runs OSQP at a fixed ρ, and lets it choose its own if that runs out of iterations.

    That happens when contact removes Q's lowest mode, as with insulated sides and a very long step.
    """

    def prepare(self, qp: BoxQP, tuning: Tuning) -> OsqpSolve:
        """Set OSQP up with these settings."""
        raise NotImplementedError

    def setup(self, qp: BoxQP) -> Solve:
        spectrum = spectral_bounds(qp.hessian)
        tuning = Tuning(qp, spectrum, self.settings)
        current, may_adapt = self.prepare(qp, tuning), True

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            nonlocal current, may_adapt
            answer = current(qp, start, tol)
            if may_adapt and not answer.converged:
                adaptive = Tuning(qp, spectrum, {"rho": 0.1, "adaptive_rho": True} | self.settings)
                current, may_adapt = self.prepare(qp, adaptive), False
            if tuning.may_hide_error(qp, answer.z, tol):
                return replace(answer, converged=False)
            return answer

        return solve
