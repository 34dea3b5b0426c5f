"""Typical values of u, at which the terms are measured so that their units can be taken out."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import atoms
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.mesh import Mesh
from vemqp.problem.terms import nodes
from vemqp.stepping.convex.trees import Skeleton
from vemqp.stepping.convex.units import Units

_DEGREE_ONE = (
    *(atoms.abs, atoms.maximum, atoms.minimum, atoms.max, atoms.min, atoms.cummax),
    *(atoms.sum_largest, Pnorm, atoms.norm1, atoms.norm_inf, GeoMean, atoms.rel_entr, atoms.kl_div),
)


class Probe:
    """Values that vary by about the unit over the whole domain, or else lie close to `answer`."""

    def __init__(
        self, values: cp.Variable, mesh: Mesh, units: Units, answer: Floats | None = None
    ) -> None:
        x, y = ((mesh.vertices - mesh.vertices.min(axis=0)) / np.ptp(mesh.vertices, axis=0)).T
        rise = units.unit * (0.3 + 0.4 * x + 0.3 * y**2)
        self.values, self.units, self._is_fitted = values, units, answer is not None
        # Some of the rise stays, since a slope or a change may be mere noise in the answer.
        self._rises = {values: rise if answer is None else answer - units.level + 0.03 * rise}

    def take_in(self, own: Sequence[cp.Variable], trees: Sequence[Any]) -> None:
        """Give each of the user's `own` variables the size of the part of u that it is added to."""
        self._rises |= {variable: np.zeros(variable.shape) for variable in own}
        sums = [
            node.args
            for tree in trees
            for node in nodes(tree)
            if own and isinstance(node, AddExpression | Equality | Inequality)
        ]
        for variable in own:
            ramp = np.linspace(1, 0.5, variable.size).reshape(variable.shape)
            ramp, size = -ramp if variable.is_nonpos() else ramp, self.units.unit
            for parts in sums:
                mine = [p for p in parts if p.is_affine() and {*p.variables()} == {variable}]
                self._rises[variable] = 0 * ramp
                if mine and (others := self._change(parts)):
                    self._rises[variable] = ramp
                    size = others / (self._change(mine) or 1)
            self._rises[variable] = size * ramp

    def size(self, *expressions: cp.Expression) -> float:
        """Their magnitude."""
        return _magnitude(self._at(1, expressions)) or 1.0

    def variation(self, *sides: cp.Expression) -> float:
        """The same for the part that u makes: a distant limit must not set a constraint's unit."""
        return self._change(sides) or self.size(*sides)

    def allows_level(self, skeleton: Skeleton) -> bool:
        """Not if a variable would carry it: the user's own, or that of an atom in a constraint."""
        if skeleton.variables.keys() - {self.values}:
            return False
        inside = (
            node.args
            for constraint in skeleton.trees[1:]
            for node in nodes(constraint)
            if isinstance(node, Atom) and not node.is_atom_affine() and node.variables()
        )
        ratio = abs(self.units.level) / self.units.unit
        return not any(
            ratio / 3 < self.size(x) / self.variation(x) < 30 * ratio
            for arguments in inside
            for x in arguments
            if x.variables()
        )

    def without_units(self, node: Any) -> cp.Expression:
        """An equal expression whose nonlinear atoms have arguments of about 1.

        cvxpy gives each such atom a variable, and compares a square with 1.
        """
        if not node.args or node.is_affine():
            return node
        given, args = node.args, [self.without_units(argument) for argument in node.args]
        if isinstance(node, _DEGREE_ONE):
            s = self.size(*given)
            return s * node.copy([argument / s for argument in args])
        x, s = args[0], self.size(given[0])
        match node:
            case atoms.quad_over_lin():
                below = self.size(given[1])
                return s**2 / below * node.copy([x / s, args[1] / below])
            case Power():
                return s ** float(node.p.value) * node.copy([x / s])
            case QuadForm():
                return s**2 * node.copy([x / s, args[1]])
            case atoms.huber():
                return s**2 * cp.huber(x / s, node.M.value / s)
            case atoms.log1p():  # to cvxpy, a kind of log
                return node.copy(args)
            case atoms.log():
                return cp.log(x / s) + np.log(s)
            case atoms.entr():
                return s * cp.entr(x / s) - np.log(s) * x
            case atoms.exp() if self._is_fitted:  # a guess at an exponent would be too far out
                top = np.clip(np.nan_to_num(self._at(1, given)[0]).max(), -300, 300)
                return np.exp(top) * cp.exp(x - top)
        return node.copy(args)

    def _change(self, expressions: Sequence[cp.Expression]) -> float:
        full, half = self._at(1, expressions), self._at(0.5, expressions)
        with np.errstate(invalid="ignore"):
            return 2 * _magnitude([a - b for a, b in zip(full, half, strict=True)])

    def _at(self, share: float, expressions: Sequence[cp.Expression]) -> list[Floats]:
        for variable, rise in self._rises.items():
            variable.save_value(share * rise + self.units.level * (variable is self.values))
        with np.errstate(all="ignore"):
            found: list[Any] = [expression.value for expression in expressions]
        for variable in self._rises:
            variable.save_value(None)
        return [v.toarray() if sparse.issparse(v) else np.asarray(v) for v in found]


def _magnitude(arrays: list[Floats]) -> float:
    return max(largest(array[np.isfinite(array)]) for array in map(np.atleast_1d, arrays))
