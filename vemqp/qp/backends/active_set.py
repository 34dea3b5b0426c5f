"""The reference backend: active sets with a sparse direct solver, exact to rounding.

A face says, for each unknown, whether it is held at its lower bound (−1), free (0) or held at its
upper bound (+1). The minimiser over the right face solves the QP.
"""

from collections.abc import Mapping
from hashlib import blake2b
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from vemqp.arrays import Floats, Mask, largest
from vemqp.qp.backends.named import NamedBackend
from vemqp.qp.backends.protocol import Answer, Solve
from vemqp.qp.box import BoxQP
from vemqp.qp.spectrum import factorise

Face = NDArray[np.int8]
_ROUNDING = 8 * np.finfo(float).eps


class ActiveSet(NamedBackend):
    defaults: ClassVar[Mapping[str, Any]] = {}

    def setup(self, qp: BoxQP) -> Solve:
        faces = _Faces(qp)

        def solve(qp: BoxQP, start: Floats, tol: float) -> Answer:
            before = faces.visited
            z, solved = _primal_dual(qp, start, faces)
            if not solved:
                z = _descend(qp, qp.clip(z), faces)
            return Answer(z, faces.visited - before, details={"safeguarded": not solved})

        return solve


class _Faces:
    """Minimisation over faces. The latest factorisation is kept, since faces often recur."""

    def __init__(self, qp: BoxQP) -> None:
        self.visited = 0
        self._magnitudes = abs(qp.hessian)
        self._free: Mask | None = None
        self._factors: Any = None

    def minimiser(self, qp: BoxQP, face: Face) -> Floats:
        self.visited += 1
        free = face == 0
        z = np.select([face < 0, face > 0], [qp.lower, qp.upper], 0.0)
        if free.any():
            if self._free is None or not np.array_equal(free, self._free):
                self._free, self._factors = free, factorise(qp.hessian[free][:, free])
            for _ in range(2):  # the second pass is iterative refinement
                z[free] -= self._factors.solve(qp.gradient(z)[free])
        return z

    def pulled_off(self, qp: BoxQP, face: Face, z: Floats) -> Mask:
        """The held unknowns whose force has the wrong sign, by more than rounding explains."""
        noise = _ROUNDING * (self._magnitudes @ np.abs(z) + np.abs(qp.linear))
        return (face * qp.gradient(z) > noise) & (qp.lower < qp.upper)


def _face_of(qp: BoxQP, z: Floats) -> Face:
    return np.select([z <= qp.lower, z >= qp.upper], [-1, 1], 0).astype(np.int8)


def _is_new(face: Face, seen: set[bytes]) -> bool:
    count = len(seen)
    seen.add(blake2b(face.tobytes(), digest_size=16).digest())
    return len(seen) > count


def _primal_dual(qp: BoxQP, start: Floats, faces: _Faces) -> tuple[Floats, bool]:
    """Mend every violation at once. This is fast, but can cycle unless Q is an M-matrix."""
    z, face = start, _face_of(qp, start - qp.gradient(start))
    seen: set[bytes] = set()
    # On a mesh the contact set can shrink by one layer of vertices a round.
    while _is_new(face, seen) and len(seen) < 20 + 2 * np.sqrt(qp.size):
        z = faces.minimiser(qp, face)
        outside = np.abs(qp.clip(z) - z) > _ROUNDING * largest(z)
        released = faces.pulled_off(qp, face, z)
        if not (outside.any() or released.any()):
            return qp.clip(z), True
        face = np.select([outside, released], [_face_of(qp, z), np.int8(0)], face)
    return z, False


def _descend(qp: BoxQP, z: Floats, faces: _Faces) -> Floats:
    """The safeguard: go from one feasible face minimiser to a lower one.

    The energy falls each round and there are finitely many faces, so this ends. A face can recur
    only when the differences are rounding errors.
    """
    face = _face_of(qp, z)
    seen: set[bytes] = set()
    while True:
        target = faces.minimiser(qp, face)
        outside = qp.clip(target) != target
        if outside.any():
            z, blocked = _advance(qp, z, target, outside)
            face = np.where(blocked, _face_of(qp, target), face)
            continue
        z, released = target, faces.pulled_off(qp, face, target)
        if not released.any() or not _is_new(face, seen):
            return z
        face[released] = 0


def _advance(qp: BoxQP, z: Floats, target: Floats, outside: Mask) -> tuple[Floats, Mask]:
    """Move towards an infeasible `target` without raising the energy; tell who met a bound."""
    move = qp.clip(target) - z
    if move @ (qp.gradient(z) + qp.hessian @ move / 2) < 0:
        return qp.clip(target), outside
    reach = np.full(qp.size, np.inf)
    reach[outside] = move[outside] / (target - z)[outside]
    return qp.clip(z + reach.min() * (target - z)), reach == reach.min()
