"""One small adapter for each solver of cone programs."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.qp.backends.interruption import interruptibly
from vemqp.qp.conic.program import ConeProgram

# Clarabel's linear solves must be refined further than by default, for the gaps asked of it here.
_REFINEMENT = {"reltol": 1e-15, "abstol": 1e-15, "stop_ratio": 1.5}


class Outcome(NamedTuple):
    """`status` is "solved", "infeasible" (y proves it), "unbounded", or the solver's own word."""

    status: str
    x: Floats
    y: Floats
    iterations: int


class Adapter:
    """Called with a program, a start for x and y, and the residual to aim at."""

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self.name, self.settings = name, dict(settings)

    def __call__(self, program: ConeProgram, x: Floats, y: Floats, aim: float) -> Outcome:
        raise NotImplementedError


class Clarabel(Adapter):
    def __call__(self, program: ConeProgram, x: Floats, y: Floats, aim: float) -> Outcome:
        import clarabel

        # Centred on the start, the objective is small enough for a small gap to show.
        p, options = program.centred(x), clarabel.DefaultSettings()
        ours = {
            "verbose": False,
            "direct_solve_method": "qdldl",
            "tol_feas": aim,
            "tol_gap_abs": aim / 100,
            "tol_gap_rel": aim / 100,
        }
        ours |= {f"iterative_refinement_{key}": value for key, value in _REFINEMENT.items()}
        for key, value in (ours | self.settings).items():
            setattr(options, key, value)
        cones = [
            clarabel.ZeroConeT(p.cones.zero),
            clarabel.NonnegativeConeT(p.cones.nonneg),
            *map(clarabel.SecondOrderConeT, p.cones.soc),
            *[clarabel.ExponentialConeT()] * p.cones.exp,
            *map(clarabel.PowerConeT, p.cones.power),
        ]
        solver = clarabel.DefaultSolver(
            sparse.triu(p.P, format="csc"), p.q, p.A, p.b, cones, options
        )
        found = interruptibly(solver.solve)
        # Asked for so much, it often ends by stalling. The certificate then decides.
        status = str(found.status).removeprefix("Almost")
        status = "Solved" if status in ("InsufficientProgress", "NumericalError") else status
        words = {
            "Solved": "solved",
            "PrimalInfeasible": "infeasible",
            "DualInfeasible": "unbounded",
        }
        return Outcome(words.get(status, status), x + found.x, np.array(found.z), found.iterations)


class Osqp(Adapter):
    """It keeps its factorisation for as long as P and A are the same objects."""

    _matrices: tuple[Any, Any] = None, None

    def __call__(self, program: ConeProgram, x: Floats, y: Floats, aim: float) -> Outcome:
        import osqp

        # A last row holds one more variable at 0: polishing prints a line if no row is active.
        p, q, upper = program, np.append(program.q, 1e-3), np.append(program.b, 0)
        lower = np.append(np.where(np.arange(len(p.b)) < p.cones.zero, p.b, -np.inf), 0)
        if self._matrices[0] is not p.P or self._matrices[1] is not p.A:
            ours = {"verbose": False, "max_iter": 10_000, "polishing": True, "eps_rel": 0.0}
            self._solver, self._matrices = osqp.OSQP(), (p.P, p.A)
            P, A = (
                sparse.csc_matrix(sparse.block_diag([M, [[1.0]]])) for M in (sparse.triu(p.P), p.A)
            )
            self._solver.setup(P, q, A, lower, upper, **ours | self.settings)
        self._solver.update(q=q, l=lower, u=upper)
        self._solver.update_settings(eps_abs=self.settings.get("eps_abs", aim))
        self._solver.warm_start(np.append(x, 0), np.append(y, -1e-3))
        found = interruptibly(partial(self._solver.solve, raise_error=False))
        status = found.info.status
        if status == "primal infeasible":
            return Outcome("infeasible", x, found.prim_inf_cert[:-1], found.info.iter)
        status = {"dual infeasible": "unbounded", "solved inaccurate": "solved"}.get(status, status)
        return Outcome(status, found.x[:-1], found.y[:-1], found.info.iter)


class Scs(Adapter):
    def __call__(self, program: ConeProgram, x: Floats, y: Floats, aim: float) -> Outcome:
        import scs

        p, (zero, nonneg, soc, exp, power) = program, program.cones
        data = {"P": sparse.triu(p.P, format="csc"), "A": p.A, "b": p.b, "c": p.q}
        cones = {"z": zero, "l": nonneg, "q": list(soc), "ep": exp, "p": list(power)}
        ours = {"verbose": False, "eps_abs": aim, "eps_rel": aim, "max_iters": 50_000}
        solver = scs.SCS(data, cones, **ours | self.settings)
        found = interruptibly(partial(solver.solve, True, x, y, p.b - p.A @ x))
        return Outcome(found["info"]["status"], found["x"], found["y"], found["info"]["iter"])


class AnyCvxpy(Adapter):
    """Any other solver that cvxpy has. Each call builds the model anew."""

    def __call__(self, program: ConeProgram, x: Floats, y: Floats, aim: float) -> Outcome:
        import cvxpy as cp

        p, v, name = (
            program.centred(x),
            cp.Variable(len(x)),
            self.name.removeprefix("cvxpy:").upper(),
        )
        rows = [part.astype(int) for part in p.cones.split(np.arange(len(p.b), dtype=float))]
        slack, sizes = p.b - p.A @ v, np.array(p.cones.soc, dtype=int)
        # Each entry: a constraint, and its rows with one column for each of its cones.
        stated = [(-slack[rows[0]] == 0, rows[0])] if rows[0].size else []
        stated += [(slack[rows[1]] >= 0, rows[1])] if rows[1].size else []
        for size in np.unique(sizes):
            own = rows[2][np.repeat(sizes == size, sizes)].reshape(-1, size).T
            stated.append((cp.SOC(slack[own[0]], slack[own[1:]]), own))
        if (own := rows[3].reshape(-1, 3).T).size:
            stated.append((cp.ExpCone(*(slack[row] for row in own)), own))
        if (own := rows[4].reshape(-1, 3).T).size:
            first, second, third = (slack[row] for row in own)
            stated.append((cp.PowCone3D(first, second, third, np.array(p.cones.power)), own))
        energy = cp.quad_form(v, cp.psd_wrap(p.P)) / 2 + p.q @ v
        model = cp.Problem(cp.Minimize(energy), [constraint for constraint, _ in stated])
        gaps = ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel")
        ours = dict.fromkeys(gaps, aim / 100) if name == "PIQP" else {}
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Solution may be inaccurate"
            )  # the certificate decides
            interruptibly(partial(model.solve, solver=name, **ours | self.settings))
        status, y = model.status.removesuffix("_inaccurate"), np.zeros(len(y))
        if status != "optimal":
            return Outcome(status, x, y, 0)
        for constraint, own in stated:
            dual = constraint.dual_value
            y[own] = np.vstack(dual) if own.ndim == 2 else dual
        return Outcome("solved", x + np.asarray(v.value), y, model.solver_stats.num_iters or 0)
