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
from vemqp.mesh import Mesh
from vemqp.qp.conic import Cones
from vemqp.stepping.convex.trees import Skeleton, without_units


class Compiled:
    """The energy is ½xᵀPx + qᵀx, and b − Ax lies in `cones`.

    x holds the free vertex values over `unit`, then cvxpy's own variables. `vectors` gives q and b.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        moving: set[int],
        values: cp.Variable,
        unit: float,
        mesh: Mesh,
        free: Indices,
    ) -> None:
        self.skeleton, self.unit, self._values = skeleton, unit, values
        self._probe = unit * _smooth_probe(mesh)
        self._lifted = self._variables_for(moving)
        self._model = self._scaled_model()
        try:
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
        # A variable of the user's own gets the size at which it matters as much as u does.
        reach = (
            abs(A[:, own]).max(axis=0).toarray() if A.shape[0] and own.size else np.ones(len(own))
        )
        self._scale = np.concatenate([np.full(len(free), unit), 1 / np.where(reach, reach, 1)])
        S = sparse.diags_array(self._scale)
        self.A, self._A_given = (A[:, self._columns] @ S).tocsc(), A[:, self._given]
        self.A.eliminate_zeros()
        P = S @ P[self._columns]
        self.P, self._P_given = (P[:, self._columns] @ S).tocsc(), P[:, self._given]
        self._q, self._b = self._scale * data["c"][self._columns], data["b"]

    def serves(self, skeleton: Skeleton) -> bool:
        """Whether the terms of another step differ only in constants that are put in."""
        mine = self.skeleton
        return skeleton.shape == mine.shape and skeleton.differences(mine) <= self._lifted.keys()

    def vectors(self, skeleton: Skeleton, fixed_values: Floats) -> tuple[Floats, Floats]:
        """q and b for a step that this `serves`."""
        constants = [np.ravel(skeleton.constants[n], order="F") for n in self._lifted]
        given = np.concatenate([fixed_values, *constants])
        return self._q + self._P_given @ given, self._b - self._A_given @ given

    def duals(self, y: Floats) -> list[Floats]:
        """The multipliers of the user's constraints, from those of the rows."""
        return [
            dual / s for dual, s in zip(self.scaled_duals(y), self._constraint_units, strict=True)
        ]

    def scaled_duals(self, y: Floats) -> list[Floats]:
        """The same for the constraints without their units, so that they can be compared."""
        x = np.zeros(len(self._columns) + len(self._given))
        found = SimpleNamespace(status="Solved", x=x, z=y, obj_val=0, solve_time=0, iterations=0)
        by_id = self._chain.invert(found, self._inverse).dual_vars
        return [_shaped(constraint, by_id[constraint.id]) for constraint in self._model.constraints]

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

    def _scaled_model(self) -> cp.Problem:
        energy, *constraints = self.skeleton.rebuilt(self._lifted)
        for variable in {v for tree in (energy, *constraints) for v in tree.variables()}:
            if variable.value is None:
                variable.project_and_assign(np.zeros(variable.shape))
        self._constraint_units = [self._variation(*c.args) for c in constraints]
        scaled = [
            constraint.copy([without_units(side, self._size) / s for side in constraint.args])
            for constraint, s in zip(constraints, self._constraint_units, strict=True)
        ]
        # Adding 0·u gives each vertex a column, whether or not the terms speak of it.
        cost = cp.sum(without_units(energy, self._size)) + 0 * cp.sum(self._values)
        return cp.Problem(cp.Minimize(cost), scaled)

    def _at(self, share: float, expression: cp.Expression) -> Floats:
        self._values.value = share * self._probe
        with np.errstate(all="ignore"):
            value: Any = expression.value
        return value.toarray() if sparse.issparse(value) else np.asarray(value)

    def _size(self, *expressions: cp.Expression) -> float:
        """Their magnitude, for values of the size `unit`."""
        return _magnitude([self._at(1, expression) for expression in expressions]) or 1.0

    def _variation(self, *sides: cp.Expression) -> float:
        """The same for the part that u makes: a distant limit must not set a constraint's unit."""
        with np.errstate(invalid="ignore"):
            changes = [self._at(1, side) - self._at(0.5, side) for side in sides]
        return 2 * _magnitude(changes) or self._size(*sides)


def _smooth_probe(mesh: Mesh) -> Floats:
    """Vertex values of about 1, which vary over the whole domain."""
    x, y = ((mesh.vertices - mesh.vertices.min(axis=0)) / np.ptp(mesh.vertices, axis=0)).T
    return 0.3 + 0.4 * x + 0.3 * y**2


def _magnitude(arrays: list[Floats]) -> float:
    return max(largest(array[np.isfinite(array)]) for array in map(np.atleast_1d, arrays))


def _shaped(constraint: Any, dual: Any) -> Floats:
    """A cone's dual has several parts; they are joined into one vector."""
    constraint.save_dual_value(dual)
    value = constraint.dual_value
    parts = isinstance(value, list)
    return np.concatenate([np.ravel(part) for part in value]) if parts else np.asarray(value, float)
