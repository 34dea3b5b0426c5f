"""The trees of cvxpy terms, with their constants taken out."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.constraints import Constraint
from scipy import sparse


class Skeleton:
    """Trees as a `shape` that compares equal from step to step, and the `constants` in it."""

    def __init__(self, trees: Sequence[Any]) -> None:
        self.trees = trees
        self.constants: list[Any] = []
        self.variables: dict[cp.Variable, int] = {}  # numbered as they are met
        self.shape = tuple(map(self._describe, trees))

    def differences(self, other: "Skeleton") -> set[int]:
        """The numbers of the constants that differ from those of an equal `shape`."""
        pairs = enumerate(zip(self.constants, other.constants, strict=True))
        return {n for n, (a, b) in pairs if not _equal(a, b)}

    def rebuilt(self, stand_ins: Mapping[int, cp.Expression]) -> list[Any]:
        """The trees, with these expressions in place of the constants of those numbers."""
        leaves = (stand_ins.get(n, value) for n, value in enumerate(self.constants))
        return [_rebuilt(tree, leaves) for tree in self.trees]

    def _describe(self, node: Any) -> Hashable:
        if _is_constant(node):
            self.constants.append(copy(node.value))  # the user may refill an array
            return "constant", node.shape, sparse.issparse(self.constants[-1])
        if isinstance(node, cp.Variable):
            number = self.variables.setdefault(node, len(self.variables))
            return "variable", number, node.shape, _plain(list(node.attributes.values()))
        data = node.get_data() or []
        data = data[:-1] if isinstance(node, Constraint) else data  # the last is its id
        return type(node).__name__, _plain(data), *map(self._describe, node.args)


def _is_constant(node: Any) -> bool:
    """A wrap, such as `psd_wrap`, stays: it spares cvxpy a search for eigenvalues."""
    return isinstance(node, cp.Expression) and not (node.variables() or isinstance(node, Wrap))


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
