"""Rewriting the trees of cvxpy terms: their constants taken out, and their units."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import atoms
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Constraint
from scipy import sparse

_DEGREE_ONE = (
    *(atoms.abs, atoms.maximum, atoms.minimum, atoms.max, atoms.min, atoms.sum_largest),
    *(Pnorm, atoms.norm1, atoms.norm_inf, atoms.rel_entr, atoms.kl_div),
)


class Skeleton:
    """Trees as a `shape` that compares equal from step to step, and the `constants` in it."""

    def __init__(self, trees: Sequence[Any]) -> None:
        self._trees = trees
        self.constants: list[Any] = []
        self._variables: dict[int, int] = {}
        self.shape = tuple(map(self._describe, trees))

    def differences(self, other: "Skeleton") -> set[int]:
        """The numbers of the constants that differ from those of an equal `shape`."""
        pairs = enumerate(zip(self.constants, other.constants, strict=True))
        return {n for n, (a, b) in pairs if not (a is b or _equal(a, b))}

    def rebuilt(self, stand_ins: Mapping[int, cp.Expression]) -> list[Any]:
        """The trees, with these expressions in place of the constants of those numbers."""
        leaves = (stand_ins.get(n, value) for n, value in enumerate(self.constants))
        return [_rebuilt(tree, leaves) for tree in self._trees]

    def _describe(self, node: Any) -> Hashable:
        if _is_constant(node):
            self.constants.append(node.value)
            return "constant", node.shape, sparse.issparse(self.constants[-1])
        if isinstance(node, cp.Variable):
            number = self._variables.setdefault(node.id, len(self._variables))
            return "variable", number, node.shape, _plain(list(node.attributes.values()))
        data = node.get_data() or []
        data = data[:-1] if isinstance(node, Constraint) else data  # the last is its id
        return type(node).__name__, _plain(data), *map(self._describe, node.args)


def without_units(node: Any, size: Callable[..., float]) -> cp.Expression:
    """An equal expression whose nonlinear atoms have arguments of about 1.

    cvxpy gives each such atom a variable, and compares a square with 1. `size` gives the magnitude
    of some expressions.
    """
    if not node.args or node.is_affine():
        return node
    given, args = node.args, [without_units(argument, size) for argument in node.args]
    if isinstance(node, _DEGREE_ONE):
        s = size(*given)
        return s * node.copy([argument / s for argument in args])
    if isinstance(node, atoms.quad_over_lin):
        s, below = size(given[0]), size(given[1])
        return s**2 / below * node.copy([args[0] / s, args[1] / below])
    if isinstance(node, Power | QuadForm | atoms.huber | atoms.log):
        s = size(given[0])
        if isinstance(node, atoms.huber):
            return s**2 * cp.huber(args[0] / s, node.M.value / s)
        scaled = node.copy([args[0] / s, *args[1:]])
        if isinstance(node, atoms.log):
            return scaled + np.log(s)
        return s ** (float(node.p.value) if isinstance(node, Power) else 2) * scaled
    return node.copy(args)


def _is_constant(node: Any) -> bool:
    return isinstance(node, cp.Expression) and not node.variables()


def _rebuilt(node: Any, leaves: Iterator[Any]) -> Any:
    if _is_constant(node):
        return cp.Expression.cast_to_const(next(leaves))
    return node.copy([_rebuilt(argument, leaves) for argument in node.args]) if node.args else node


def _plain(data: Any) -> Hashable:
    if isinstance(data, list | tuple):
        return tuple(map(_plain, data))
    data = data.value if isinstance(data, cp.Expression) else data
    return (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else repr(data)


def _equal(a: Any, b: Any) -> bool:
    return not (a != b).nnz if sparse.issparse(a) else np.array_equal(a, b)
