"""The ways in which named arrays state a QP."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.errors import ProblemError, warn
from vemqp.files.qp_formats.containers import PICKLED
from vemqp.files.qp_formats.reduction import Rows, box_qp, tightened, with_infinities
from vemqp.qp import BoxQP
from vemqp.qp.checks import checked_bounds, checked_vector
from vemqp.qp.posed import PosedQP, posed

_COMPRESSED_ROWS = ("data", "indices", "indptr", "shape")
_EARLIER = ("earlier_b", "earlier_lower", "earlier_upper", "earlier_start")
_INFINITY = 9e19  # the Maros–Meszaros files write 1e20, give or take rounding
# Names that mean constraints elsewhere. Passing over one would give another QP.
_CONSTRAINTS = {"A", "G", "h", "l", "u", "C", "Aeq", "Aineq", "A_eq", "A_ub", "lower", "upper"}


def vectors_of(qp: BoxQP) -> dict[str, Floats]:
    """What a file of our own holds besides Q."""
    named = {"b": qp.linear, "lower": qp.lower, "upper": qp.upper, "floor": qp.floor}
    if isinstance(qp, PosedQP):
        named |= {"start": qp.start, "answer": qp.answer}
        parts = [(one.linear, one.lower, one.upper, one.start) for one in qp.earlier]
        named |= zip(_EARLIER, map(np.array, zip(*parts, strict=True)), strict=False)
    return {name: vector for name, vector in named.items() if vector is not None}


def from_arrays(arrays: Mapping[str, Any], file: str) -> BoxQP:
    """The QP, in whichever layout the names show."""
    fields = _Fields(arrays)
    if {"P", "q"} <= arrays.keys():
        Q, linear, equalities = fields.matrix("P"), "q", "b"
    elif {"Q", "b"} <= arrays.keys():
        Q, linear, equalities = fields.matrix("Q"), "b", None
    elif {*_COMPRESSED_ROWS, "b"} <= arrays.keys():
        *parts, shape = map(fields.take, _COMPRESSED_ROWS)
        Q, linear, equalities = _checked(sparse.csr_array(tuple(parts), tuple(shape))), "b", None
    else:
        raise ProblemError(
            "it holds no QP in a layout that is read: expected Q and b, or P and q, "
            f"and found {', '.join(list(arrays)[:20]) or 'nothing'}"
        )
    size = Q.shape[0]
    b = fields.vector(linear, size) * (-1 if linear == "q" else 1)
    infinity = fields.vector("infinity", 1, _INFINITY if linear == "q" else np.inf)[0]

    rows = fields.rows(size, equalities)
    # Without A, these are the usual letters for the bounds.
    below, above = fields.first("lower", "lb", "l"), fields.first("upper", "ub", "u")
    lower, upper = with_infinities(
        fields.vector(below, size, -np.inf), fields.vector(above, size, np.inf), infinity
    )
    for block in rows:
        low, high = with_infinities(block.low, block.high, infinity)
        lower, upper = tightened(lower, upper, block._replace(low=low, high=high))
    if unread := [name for name in arrays if name in _CONSTRAINTS and fields.has(name)]:
        raise ProblemError(
            f"its constraints ({', '.join(unread)}) are in a layout that is not read. "
            "Give bounds as lower and upper, or rows as A, l and u"
        )
    qp = box_qp(Q, b, lower, upper, fields.vector("floor", size) if fields.has("floor") else None)
    qp = _with_start_and_answer(qp, fields)
    if linear == "b" and size and not rows and below not in arrays:
        others = f" Not read: {', '.join(fields.unread)}." if fields.unread else ""
        warn(f"{file} has no `lower`, so its unknowns have no lower bound.{others}", UserWarning)
    return qp


def _with_start_and_answer(qp: BoxQP, fields: "_Fields") -> BoxQP:
    start, answer = (
        checked_vector(name, fields.vector(name, qp.size), qp.size) if fields.has(name) else None
        for name in ("start", "answer")
    )
    stacks = [fields.take(name).reshape(-1, qp.size) for name in _EARLIER if fields.has(name)]
    earlier = tuple(
        posed(
            qp.with_data(checked_vector("b", b, qp.size), *checked_bounds(lower, upper, qp.size)),
            checked_vector("start", begin, qp.size),
        )
        for b, lower, upper, begin in zip(*stacks, strict=True)
    )
    return qp if start is None and answer is None else posed(qp, start, answer, earlier)


class _Fields:
    """A file's arrays, checked as they are taken. An empty one counts as absent."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self.unread = dict(arrays)

    def has(self, name: str) -> bool:
        return name in self.unread and 0 not in np.shape(self.unread[name])

    def first(self, *names: str) -> str:
        return next(filter(self.has, names), names[0])

    def take(self, name: str) -> Any:
        value = self.unread.pop(name)
        if value is PICKLED:
            raise ProblemError(
                f"{name} is a pickled Python object, as np.savez makes of a sparse matrix, and "
                "unpickling can run code. Save it as a plain array, or use scipy.io.savemat"
            )
        if value.dtype.kind not in "biuf":
            raise ProblemError(f"{name} must hold real numbers, not {value.dtype}")
        return _checked(value) if sparse.issparse(value) else value

    def matrix(self, name: str) -> sparse.csr_array:
        value = self.take(name)
        if value.ndim > 2:
            raise ProblemError(f"{name} must be a matrix, not of shape {value.shape}")
        dense = not sparse.issparse(value)
        return sparse.csr_array(np.atleast_2d(value).astype(float) if dense else value, dtype=float)

    def vector(self, name: str, size: int, absent: float | None = None) -> Floats:
        if absent is not None and not self.has(name):
            return np.full(size, absent)
        value = self.take(name)
        count = np.prod(value.shape)
        if count not in (1, size) or count not in (*value.shape, 1):
            raise ProblemError(f"{name} must be a vector of {size}, not of shape {value.shape}")
        return np.full(size, np.ravel(value.toarray() if sparse.issparse(value) else value), float)

    def rows(self, size: int, equalities: str | None) -> list[Rows]:
        """l ≤ Az ≤ u, or else Az = `equalities`; and Gz ≤ h."""
        found = []
        if self.has("A") and (self.has("l") or self.has("u")):
            found.append(self._block("A", size, "l", "u"))
        elif self.has("A") and equalities and self.has(equalities):
            found.append(self._block("A", size, equalities, equalities))
        if self.has("G") and self.has("h"):
            found.append(self._block("G", size, "", "h"))
        return found

    def _block(self, name: str, size: int, below: str, above: str) -> Rows:
        A = self.matrix(name)
        if A.shape[1] != size:
            raise ProblemError(f"{name} must have {size} columns, not {A.shape[1]}")
        low = self.vector(below, A.shape[0], -np.inf)
        high = low if above == below else self.vector(above, A.shape[0], np.inf)
        return Rows(A, low, high, lambda i: f"the constraint {name}[{i}]")


def _checked(matrix: Any) -> Any:
    matrix.check_format(full_check=True)  # SciPy trusts the indices unless told not to
    return matrix
