"""The terms of a step as cone constraints and costs, compiled by cvxpy.

A constant that changes from step to step, such as Ū, is compiled as a variable whose value is then
put in, as the Dirichlet values are. A `cvxpy.Parameter` would cost a dense n × n array.
"""

from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices, largest
from vemqp.errors import ProblemError
from vemqp.qp.conic import Cones
from vemqp.stepping.convex.probe import Probe
from vemqp.stepping.convex.trees import Skeleton

FAR = 1e5  # against an x of about 1
_MISFIT = 300  # the factor by which a constraint's unit may be off


class Compiled:
    """The energy is ½xᵀPx + qᵀx, and b − Ax lies in `cones`.

    x holds the free vertex values in the probe's units, then the other variables.
    `vectors` gives q and b.
    """

    def __init__(self, skeleton: Skeleton, moving: set[int], probe: Probe, free: Indices) -> None:
        self.skeleton, self.unit, values = skeleton, probe.units.unit, probe.values
        self._own = {n: v for v, n in skeleton.variables.items() if v is not values}
        self._lifted = self._variables_for(moving)
        self._trees = skeleton.rebuilt(self._lifted)
        try:
            self._model = self._without_units(probe)
            data, self._chain, self._inverse = self._model.get_problem_data(
                cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, solver_opts={}
            )
        except Exception as error:
            raise ProblemError(
                f"cvxpy cannot compile the constraints and energy: {error}"
            ) from error
        dims = data["dims"]
        if dims.psd or dims.pnd:
            raise ProblemError("the constraints and energy need a cone that is not supported")
        self.cones = Cones(dims.zero, dims.nonneg, tuple(dims.soc), dims.exp, tuple(dims.p3d))

        count, first = len(data["c"]), data["param_prob"].var_id_to_col
        stand_ins = [values, *self._lifted.values()]
        columns = [first[v.id] + np.arange(v.size) for v in stand_ins]
        own = np.setdiff1d(np.arange(count), np.concatenate(columns))
        self._given = np.concatenate([np.delete(columns[0], free), *columns[1:]])
        self._columns = np.concatenate([columns[0][free], own])
        A, P = sparse.csc_array(data["A"]), sparse.csc_array(data.get("P", (count, count)))
        # Each other variable gets the size at which it matters as much as u does.
        others = abs(A[:, own])
        reach = others.max(axis=0).toarray() if others.nnz else np.ones(len(own))
        self.far = FAR + 100 * others.sum(axis=1)  # by row: a b that no answer reaches
        self._scale = np.concatenate([np.full(len(free), self.unit), 1 / np.where(reach, reach, 1)])
        S = sparse.diags_array(self._scale)
        self.A, self._A_given = (A[:, self._columns] @ S).tocsc(), A[:, self._given]
        self.A.eliminate_zeros()
        P = S @ P[self._columns]
        self.P, self._P_given = (P[:, self._columns] @ S).tocsc(), P[:, self._given]
        self._ones = (np.arange(len(self._columns)) < len(free)) / self.unit  # x for u = 1
        self._q, self._b = self._scale * data["c"][self._columns], data["b"]

    def serves(self, skeleton: Skeleton) -> bool:
        """Whether the terms of another step differ only in constants that are put in."""
        mine = self.skeleton
        return skeleton.shape == mine.shape and skeleton.differences(mine) <= self._lifted.keys()

    def fits(self, probe: Probe) -> bool:
        """Whether the constraints have about their compiled sizes there. A power may not."""
        ratios = np.divide(self._units_at(probe), self._constraint_units)
        return bool(((ratios > 1 / _MISFIT) & (ratios < _MISFIT)).all())

    def vectors(self, skeleton: Skeleton, fixed: Floats, level: float) -> tuple[Floats, Floats]:
        """q and b for a step that this `serves`, with the Dirichlet values `fixed`."""
        constants = [np.ravel(skeleton.constants[n], order="F") for n in self._lifted]
        given, origin = np.concatenate([fixed, *constants]), level * self._ones
        return (
            self._q + self._P_given @ given + self.P @ origin,
            self._b - self._A_given @ given - self.A @ origin,
        )

    def demand(self, fixed: Floats) -> float:
        """The size of u that is needed by the linear rows which u = 0 would break."""
        linear = slice(self.cones.zero + self.cones.nonneg)
        b = self.vectors(self.skeleton, fixed, 0.0)[1][linear]
        reach = (abs(self.A) @ self._ones)[linear]
        broken = (reach > 0) & np.isfinite(b) & ((b < 0) | (np.arange(len(b)) < self.cones.zero))
        return largest(b[broken] / reach[broken])

    def hand_back(self, skeleton: Skeleton, x: Floats) -> None:
        """Give the user's own variables their values, as cvxpy does after a solve."""
        if self._own:
            by_id = self._inverted(x, np.zeros(len(self._b))).primal_vars
            for variable, n in skeleton.variables.items():
                if n in self._own:
                    variable.save_value(by_id.get(self._own[n].id))

    def duals(self, y: Floats) -> list[Floats]:
        """The multipliers of the user's constraints, from those of the rows."""
        return [
            dual / s for dual, s in zip(self.scaled_duals(y), self._constraint_units, strict=True)
        ]

    def scaled_duals(self, y: Floats) -> list[Floats]:
        """The same for the constraints without their units, so that they can be compared."""
        by_id = self._inverted(np.zeros(len(self._columns)), y).dual_vars
        return [_shaped(constraint, by_id[constraint.id]) for constraint in self._model.constraints]

    def _inverted(self, x: Floats, y: Floats) -> Any:
        whole = np.zeros(len(self._columns) + len(self._given))
        whole[self._columns] = self._scale * x
        idle = {"obj_val": 0, "solve_time": 0, "iterations": 0}
        found = SimpleNamespace(status="Solved", x=whole, z=y, **idle)
        return self._chain.invert(found, self._inverse)

    def _variables_for(self, moving: set[int]) -> dict[int, cp.Variable]:
        """None, unless the terms are still convex with them. A factor, say, is compiled anew."""
        constants = self.skeleton.constants
        if not all(not sparse.issparse(c := constants[n]) and np.isfinite(c).all() for n in moving):
            return {}
        lifted = {
            n: cp.Variable(np.shape(constants[n]), value=constants[n]) for n in sorted(moving)
        }
        try:
            energy, *constraints = self.skeleton.rebuilt(lifted)
            return lifted if energy.is_convex() and all(c.is_dcp() for c in constraints) else {}
        except Exception:  # an atom that insists on a constant
            return {}

    def _without_units(self, probe: Probe) -> cp.Problem:
        energy, *constraints = self._trees
        self._constraint_units = self._units_at(probe)
        scaled = [
            constraint.copy([probe.without_units(side) / s for side in constraint.args])
            for constraint, s in zip(constraints, self._constraint_units, strict=True)
        ]
        # Adding 0·u gives each vertex a column, whether or not the terms speak of it.
        cost = cp.sum(probe.without_units(energy)) + 0 * cp.sum(probe.values)
        return cp.Problem(cp.Minimize(cost), scaled)

    def _units_at(self, probe: Probe) -> list[float]:
        probe.take_in(list(self._own.values()), self._trees)
        return [probe.variation(*constraint.args) for constraint in self._trees[1:]]


def _shaped(constraint: Any, dual: Any) -> Floats:
    """A cone's dual has several parts; they are joined into one vector."""
    constraint.save_dual_value(dual)
    value = constraint.dual_value
    parts = isinstance(value, list)
    return np.concatenate([np.ravel(part) for part in value]) if parts else np.asarray(value, float)
