"""Minimisation by active sets, for a Hessian with a unit diagonal.

A face says, for each unknown, whether it is held at its lower bound (−1), free (0) or held at its
upper bound (+1). The minimiser over the right face solves the QP.
"""

from collections.abc import Callable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vemqp.arrays import Floats, Mask, largest
from vemqp.qp.box import BoxQP
from vemqp.qp.guesses import LinearSolve, by_momentum, by_springs
from vemqp.qp.spectrum import factorise

Face = NDArray[np.int8]
_ROUNDING = 8 * np.finfo(float).eps
MOST_FACES = 1000
_SMALL = 100  # unknowns, up to which a factorisation costs no more than a guess


def _inverse(Q: sparse.csr_array) -> LinearSolve:
    try:
        return factorise(Q).solve
    except RuntimeError:  # rounding has made a pivot zero; the certificate will tell of it
        return factorise(Q + _ROUNDING * sparse.eye_array(Q.shape[0])).solve


class Faces:
    """The search for the right face. The latest factorisation is kept, since faces often recur."""

    def __init__(
        self,
        Q: sparse.csr_array,
        invert: Callable[[sparse.csr_array], LinearSolve] = _inverse,
        most: int = MOST_FACES,
    ) -> None:
        self._Q, self.magnitudes, self._invert, self._most = Q, abs(Q), invert, most
        self._free: Mask | None = None
        self.visited, self.safeguarded = 0, False  # in the last search

    def solve(self, qp: BoxQP, start: Floats) -> tuple[Floats, bool]:
        """The minimiser; or, after `most` faces, a feasible point and False."""
        self.visited, self.safeguarded = 0, False
        z, is_found = self._primal_dual(qp, start, 2 if qp.size > _SMALL else 12)
        if is_found is None and qp.size > _SMALL:
            guess = by_momentum(qp, z, float(self.magnitudes.sum(axis=1).max()))
            z, is_found = self._primal_dual(qp, guess, 10)
        if is_found is None:
            guess, rounds = by_springs(qp, z, self._invert, self._most - self.visited)
            self.visited += rounds
            z, is_found = self._primal_dual(qp, guess, 100)
        if is_found:
            return z, True
        self.safeguarded = True
        return self._descend(qp, qp.clip(z))

    def solver(self, free: Mask) -> LinearSolve:
        """For the block of Q on the `free` unknowns."""
        if self._free is None or not np.array_equal(free, self._free):
            self._free, self._solve = free, self._invert(self._Q[free][:, free])
        return self._solve

    def _minimiser(self, qp: BoxQP, face: Face) -> Floats:
        self.visited += 1
        free = face == 0
        z = np.select([face < 0, face > 0], [qp.lower, qp.upper], 0.0)
        for _ in range(2 * free.any()):  # the second pass is iterative refinement
            z[free] -= self.solver(free)(qp.gradient(z)[free])
        return z

    def _pulled_off(self, qp: BoxQP, face: Face, z: Floats) -> Mask:
        """The held unknowns whose force has the wrong sign, by more than rounding explains."""
        noise = _ROUNDING * (self.magnitudes @ np.abs(z) + np.abs(qp.linear))
        return (face * qp.gradient(z) > noise) & (qp.lower < qp.upper)

    def _primal_dual(self, qp: BoxQP, z: Floats, rounds: int) -> tuple[Floats, bool | None]:
        """Mend every violation at once. Unless Q is an M-matrix this can cycle, which gives False.

        None means that the rounds ran out.
        """
        pushed = z - qp.gradient(z)
        face = _face_of(qp, pushed) * ((qp.clip(pushed) != pushed) | (qp.lower == qp.upper))
        seen: set[bytes] = set()
        while _is_new(face, seen):
            if len(seen) > rounds or self.visited >= self._most:
                return z, None
            z = self._minimiser(qp, face)
            outside = np.abs(qp.clip(z) - z) > _ROUNDING * largest(z)
            released = self._pulled_off(qp, face, z)
            if not (outside.any() or released.any()):
                return qp.clip(z), True
            face = np.select([outside, released], [_face_of(qp, z), np.int8(0)], face)
        return z, False

    def _descend(self, qp: BoxQP, z: Floats) -> tuple[Floats, bool]:
        """The safeguard: go from one feasible face minimiser to a lower one.

        The energy falls each round, so a face can recur only when the differences are rounding.
        """
        face = _face_of(qp, z)
        seen: set[bytes] = set()
        while self.visited < self._most:
            target = self._minimiser(qp, face)
            outside = qp.clip(target) != target
            if outside.any():
                z, blocked = _advance(qp, z, target, outside)
                face = np.where(blocked, _face_of(qp, target), face)
                continue
            z, released = target, self._pulled_off(qp, face, target)
            if not released.any() or not _is_new(face, seen):
                return z, True
            face[released] = 0
        return z, False


def _face_of(qp: BoxQP, z: Floats) -> Face:
    return np.select([z <= qp.lower, z >= qp.upper], [-1, 1], 0).astype(np.int8)


def _is_new(face: Face, seen: set[bytes]) -> bool:
    count = len(seen)
    seen.add(blake2b(face.tobytes(), digest_size=16).digest())
    return len(seen) > count


def _advance(qp: BoxQP, z: Floats, target: Floats, outside: Mask) -> tuple[Floats, Mask]:
    """Move towards an infeasible `target` without raising the energy; tell who met a bound."""
    reach = np.full(qp.size, np.inf)
    reach[outside] = (qp.clip(target) - z)[outside] / (target - z)[outside]
    g, length = qp.gradient(z), 1.0
    while length > max(reach.min(), 1e-6):
        move = qp.clip(z + length * (target - z)) - z
        if move @ (g + qp.hessian @ move / 2) < 0:
            return qp.clip(z + move), reach <= length
        length /= 2
    return qp.clip(z + reach.min() * (target - z)), reach == reach.min()
