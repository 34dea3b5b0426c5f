"""The `u` that a problem's `constraints` and `energy` are given."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, multiply
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from scipy import sparse

from vemqp.arrays import Floats, Indices, frozen
from vemqp.errors import ProblemError
from vemqp.mesh.topology import edge_keys
from vemqp.problem.terms import nodes
from vemqp.stepping.sites import check_names, edges_of
from vemqp.vem import Space

_BY_ROW = (Elementwise, AddExpression, NegExpression, multiply, DivExpression)


class Measures:
    """The weights of integrals, and the gradient's matrix, which all steps share."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._weights: dict[tuple[str | None, bool], Floats] = {}

    @cached_property
    def gradient(self) -> cp.Constant:
        _, dx, dy = self.space.projection
        return cp.Constant(sparse.vstack([dx, dy], format="csc"))

    def weights(self, over: str | None, by_cell: bool) -> Floats:
        """One for each vertex or cell. They are nonnegative, so an integral keeps convexity."""
        if (over, by_cell) not in self._weights:
            mesh, cells = self.space.mesh, self.space.mesh.cells
            shares, ends = self.space.corner_areas, [cells.indices]
            if over is not None and over in mesh.regions:
                shares = shares * np.isin(cells.owner, mesh.regions[over])
            elif over is not None:
                kinds = {"region": mesh.regions, "boundary": mesh.boundaries, "curve": mesh.curves}
                check_names("u.integral", [over], kinds)
                shares, ends = self._side_lengths(over), [cells.indices, cells.heads]
            owners = [cells.owner] if by_cell else ends
            self._weights[over, by_cell] = np.mean([np.bincount(o, shares) for o in owners], axis=0)
        return self._weights[over, by_cell]

    def _side_lengths(self, name: str) -> Floats:
        """Of the cells' sides in the part. The two cells beside a curve get half each."""
        mesh, cells, count = self.space.mesh, self.space.mesh.cells, len(self.space.mesh.vertices)
        sides = np.column_stack([cells.indices, cells.heads])
        keys = edge_keys(sides, count)
        _, which, repeats = np.unique(keys, return_inverse=True, return_counts=True)
        lengths = np.hypot(*(mesh.vertices[cells.heads] - mesh.vertices[cells.indices]).T)
        return lengths / repeats[which] * np.isin(keys, edge_keys(edges_of(mesh, name), count))


class Unknown:
    """The solution at the end of a step, as cvxpy expressions.

    Attributes
    ----------
    values
        At every vertex.
    gradient
        Of the elliptic projection, with one row for each cell.
    t, mesh
        The time at the end of the step, and the mesh.
    """

    def __init__(
        self, measures: Measures, values: cp.Expression, t: float, history: Floats | None
    ) -> None:
        self.values, self.t, self.mesh = values, t, measures.space.mesh
        self._measures, self._history = measures, history
        self.gradient = cp.reshape(measures.gradient @ values, (len(self.mesh.cells), 2), order="F")

    @property
    def previous(self) -> Floats:
        """Ū, as numbers: the last step's values, or under BDF2 a mix of the last two."""
        if self._history is None:
            raise ProblemError("a steady problem has no u.previous; give it a final_time")
        return frozen(self._history.view())

    def integral(self, expression: Any, over: str | None = None) -> cp.Expression:
        """∫ of a vertex or cell expression, over the domain, a region, a boundary or a curve."""
        expression = cp.Expression.cast_to_const(expression)
        vertices, cells = self.values.size, len(self.mesh.cells)
        if expression.shape == ():
            return self._measures.weights(over, True).sum() * expression
        if expression.shape not in ((vertices,), (cells,)):
            raise ProblemError(
                f"u.integral takes one value for each of the {vertices} vertices or {cells} cells, "
                f"not shape {expression.shape}"
            )
        by_cell = expression.size != vertices or (
            vertices == cells and any(node is self.gradient for node in nodes(expression))
        )
        weights = self._measures.weights(over, by_cell)
        rows = np.flatnonzero(weights)
        return weights[rows] @ (expression if weights.all() else _rows_of(expression, rows))


def _rows_of(expression: Any, rows: Indices) -> cp.Expression:
    """``expression[rows]``, picked inside the atoms so that the other rows add no variables."""
    count = expression.shape[0]
    if isinstance(expression, _BY_ROW) or getattr(expression, "axis", None) == 1:
        parts = [_rows_of(a, rows) if a.shape[:1] == (count,) else a for a in expression.args]
        if all(a.size == 1 or a.shape[0] == len(rows) for a in parts):
            return expression.copy(parts)
    return expression[rows]
