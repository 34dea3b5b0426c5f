"""How OSQP is tuned, with or without cvxpy."""

from typing import Any

import numpy as np

from vemqp.arrays import largest
from vemqp.qp.backends.protocol import Answer
from vemqp.qp.box import BoxQP
from vemqp.qp.spectrum import spectral_bounds


class Tuning:
    """OSQP's settings for one Hessian."""

    def __init__(self, qp: BoxQP, overrides: dict[str, Any]) -> None:
        self._least, greatest = spectral_bounds(qp.hessian)
        # ADMM damps an error at a free vertex by ρ/(ρ + λ), and at a held one by λ/(ρ + λ), with λ
        # an eigenvalue of Q. The geometric mean balances the worst of the two.
        rho = float(np.sqrt(self._least * greatest))
        self._overrides = overrides
        self.at_setup = {
            "rho": rho,
            "adaptive_rho": False,  # each change of ρ costs a factorisation
            "sigma": min(1e-6, 0.01 * self._least),
            "scaling": 0,  # the QP comes scaled
            **self.at_solve(qp, 1.0),
        }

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
            "max_iter": 20_000,
            "polishing": False,  # another factorisation
        } | self._overrides


# OSQP refuses these once it is set up.
SETUP_ONLY = ("rho", "sigma", "scaling", "rho_is_vec", "adaptive_rho")


def changeable(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that may be passed to a solver that is already set up."""
    return {key: value for key, value in settings.items() if not key.startswith(SETUP_ONLY)}


def osqp_answer(result: Any) -> Answer:
    """OSQP's result as an `Answer`."""
    info = result.info
    if info.status == "interrupted":  # OSQP catches Ctrl-C itself
        raise KeyboardInterrupt
    details = {"solver_time": info.solve_time + info.update_time, "rho_updates": info.rho_updates}
    return Answer(result.x.copy(), info.iter, info.status == "solved", details)
