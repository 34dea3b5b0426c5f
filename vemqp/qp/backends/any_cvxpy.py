"""Any other solver that cvxpy has, as ``cvxpy:NAME``. Each solve builds the model anew."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cvxpy

from vemqp.arrays import Floats
from vemqp.errors import SolverError
from vemqp.qp.backends.interruption import interruptibly
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP

# Other solvers run at their own defaults, unless `get_backend` is given settings.
_TOLERANCES: dict[str, Callable[[float], dict[str, float]]] = {
    "DAQP": lambda tol: {"primal_tol": tol / 100, "dual_tol": tol / 1e4},
    "PROXQP": lambda tol: {"eps_abs": tol / 100, "eps_rel": 0.0},
    "QPALM": lambda tol: {"eps_abs": tol / 100, "eps_rel": 0.0},
    "QOCO": lambda tol: {"abstol": tol**2, "reltol": tol**2},
}


class AnyCvxpy(NamedBackend):
    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self._solver = name.removeprefix("cvxpy:")
        if self._solver not in (installed := cvxpy.installed_solvers()):
            raise SolverError(
                f"cvxpy has no installed solver {self._solver}; it has {', '.join(installed)}"
            )
        super().__init__(name, settings)

    def setup(self, qp: BoxQP) -> Solve:
        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            model = qp.to_cvxpy()
            tolerances = _TOLERANCES[self._solver](tol) if self._solver in _TOLERANCES else {}
            with warnings.catch_warnings():
                # The certificate decides what is accurate.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                interruptibly(
                    partial(model.solve, solver=self._solver, **tolerances | self.settings)
                )
            z = model.variables()[0].value
            if z is None:
                raise RuntimeError(f"{self._solver} ended with status {model.status}")
            solved = model.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE)
            return Answer(z, model.solver_stats.num_iters or 0, solved)

        return solve
