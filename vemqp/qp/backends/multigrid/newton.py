"""The iteration, modelled on truncated nonsmooth Newton multigrid.

Each round relaxes single unknowns, which alone would converge for every positive definite Q. It
then corrects all the unknowns that no bound holds, puts the correction within the bounds, and goes
along it only as far as the energy falls.
"""

from itertools import islice

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.qp.backends.multigrid import iterate
from vemqp.qp.backends.multigrid.hessian import Hessian
from vemqp.qp.backends.protocol import Answer
from vemqp.qp.box import BoxQP

# Relaxation makes the moves above this share of the largest, and at most so many for each of the
# roughly √n unknowns along a free boundary.
_RELAXED, _MOVES = 0.02, 60
# How far a round reduces the error: there is no point in going far while the contact set moves.
_WHILE_MOVING, _ONCE_SETTLED = 0.3, 1e-3
_MOST_CYCLES, _MOST_HALVINGS = 100, 40  # in a round
_WORK = 5000  # in V-cycles, after which a solve gives up
# With forces this small beside z, so many idle rounds show that rounding allows no more.
_ROUNDING, _PATIENCE = 1e-15, 3


class TruncatedNewton:
    """The solver for a Hessian with a unit diagonal."""

    def __init__(self, qp: BoxQP, max_iter: int) -> None:
        self._hessian = Hessian(qp)
        lower, upper, z, force, self._move, self._Q_move = np.zeros((6, qp.size))
        self._it = iterate.Iterate(lower, upper, z, force, np.zeros(qp.size, dtype=bool))
        self._queue = np.empty(qp.size, dtype=np.uint32), np.empty(qp.size, dtype=bool)
        self._max_iter, self._cycles, self._work = max_iter, 0, 0

    def renew(self, qp: BoxQP) -> bool:
        """Take on another Hessian, if it has the same pattern."""
        return self._hessian.renew(qp)

    def __call__(self, qp: BoxQP, start: Floats, tol: float) -> Answer:
        """Iterate until the estimated error is within `tol`. An iteration is one V-cycle."""
        it, hessian = self._it, self._hessian
        for given, ordered in zip((qp.lower, qp.upper, start, qp.linear), it, strict=False):
            np.take(given, hessian.order, out=ordered, mode="clip")
        iterate.subtract_product(hessian.Q, it)
        self._cycles, self._work, rounds, error = 0, 0, 0, np.inf
        least, idle = np.inf, 0
        while True:
            move, flipped = iterate.survey(it)
            # The estimate does not know of unknowns that have met or left a bound since.
            doubt = max(error, move, flipped * hessian.hierarchy.compliance)
            least, idle = (doubt, 0) if doubt < least / 2 else (least, idle + 1)
            rounded = idle >= _PATIENCE and move <= _ROUNDING * largest(it.z)
            converged = move == 0 or doubt <= tol or rounded
            if converged or rounds == self._max_iter or self._work > max(self._max_iter, _WORK):
                return Answer(it.z[hessian.rank], self._cycles, converged, {"rounds": rounds})
            iterate.relax(hessian.Q, it, _RELAXED * move, int(_MOVES * qp.size**0.5), *self._queue)
            error, rounds = self._correct(tol), rounds + 1

    def _correct(self, tol: float) -> float:
        """One Newton step on the free unknowns. Returns an estimate of the error that is left."""
        unit, flipped = iterate.survey(self._it)
        if unit < 1e-300:
            return 0.0
        gradients = self._hessian.gradients
        self._hessian.hierarchy.truncate(self._it.free)
        # Forces of size 1 keep single precision clear of underflow.
        iterate.free_force(self._it, 1 / unit, gradients.force)
        first, error, cycles = 0.0, 0.0, 0
        for step in islice(gradients.iterations(), _MOST_CYCLES):
            cycles += 1
            first, error = first or unit * step.size, unit * step.error
            if error <= max(tol, first * (_WHILE_MOVING if flipped else _ONCE_SETTLED)):
                break
        whole, cut = self._search(unit)
        self._cycles += cycles
        self._work += max(cycles, self._hessian.hierarchy.cost)
        if cycles == _MOST_CYCLES or self._work > _WORK / 5:
            self._hessian.factorise()  # the coarse spaces do not suit Q, as with a plate's
        return max(error, cut, 0.0 if whole else first)

    def _search(self, length: float) -> tuple[bool, float]:
        """Go along the projected correction, halving it while the bounds bend it too much.

        Returns whether all of it was taken, and the most that the bounds took off it.
        """
        it, hessian, move, Q_move = self._it, self._hessian, self._move, self._Q_move
        for halvings in range(_MOST_HALVINGS):
            cut = iterate.project(it, hessian.gradients.correction, length / 2**halvings, move)
            slope, curvature = iterate.along(hessian.Q, it, move, Q_move)
            best = max(slope / curvature, 0.0) if curvature > 0 else 0.0
            if best > 0.5 or not cut:
                break
        # The energy is a parabola with its least value at `best`, so it falls up to twice that.
        iterate.advance(it, 1.0 if best > 0.9 else best, move, Q_move)
        return best > 0.9 and not halvings, cut
