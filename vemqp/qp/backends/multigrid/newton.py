"""The iteration, modelled on truncated nonsmooth Newton multigrid.

Each round relaxes single unknowns, which alone would converge for every positive definite Q. It
then corrects all the unknowns that no bound holds, puts the correction within the bounds, and goes
along it only as far as the energy falls.
"""

from itertools import islice

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.backends.multigrid import iterate
from vemqp.qp.backends.multigrid.cycle import Cycle
from vemqp.qp.backends.multigrid.gradients import ConjugateGradients
from vemqp.qp.backends.multigrid.rows import Split
from vemqp.qp.backends.multigrid.team import ordering
from vemqp.qp.backends.protocol import Answer
from vemqp.qp.box import BoxQP

# Relaxation makes the moves above this share of the largest, and at most so many for each of the
# roughly √n unknowns along a free boundary.
_RELAXED, _MOVES = 0.04, 60
# How far a round reduces the error: there is no point in going far while the contact set moves.
_WHILE_MOVING, _ONCE_SETTLED = 0.1, 1e-3
_MOST_CYCLES, _MOST_HALVINGS = 100, 40  # in a round
_loaded: set[np.dtype] = set()


class TruncatedNewton:
    """The solver for one Hessian, which has a unit diagonal."""

    def __init__(self, qp: BoxQP, threads: int | None, max_iter: int) -> None:
        self._order, self._team = ordering(qp.hessian, threads)
        self._place = np.argsort(self._order)
        Q = qp.hessian[self._order][:, self._order]
        smooth = np.ones(qp.size) if qp.scale is None else qp.scale[self._order]
        self._Q = Split.of(Q, float)
        self._cycle = Cycle(Q, self._Q, smooth / smooth.max(), self._team)
        self._gradients = ConjugateGradients(self._cycle)
        lower, upper, z, force, self._move, self._Q_move = np.zeros((6, qp.size))
        self._it = iterate.Iterate(lower, upper, z, force, np.zeros(qp.size, dtype=bool))
        self._max_iter, self._cycles = max_iter, 0
        if (precision := self._cycle.finest.x.dtype) not in _loaded:
            # One round on made-up data, so that loading the kernels counts as set-up.
            lower[:], upper[:], force[:] = -np.inf, np.inf, 1
            self._team.run(iterate.subtract_product, self._Q, self._it)
            iterate.relax(self._Q, self._it, 2.0, 0)
            self._correct(np.inf)
            _loaded.add(precision)

    def solve(self, qp: BoxQP, start: Floats, tol: float) -> Answer:
        """Iterate until the estimated error is within `tol`. An iteration is one V-cycle."""
        it = self._it
        for given, ordered in zip((qp.lower, qp.upper, start, qp.linear), it, strict=False):
            np.take(given, self._order, out=ordered, mode="clip")
        self._team.run(iterate.subtract_product, self._Q, it)
        self._cycles, rounds, error = 0, 0, np.inf
        while True:
            largest, flipped = self._survey()
            # The estimate does not know of unknowns that have met or left a bound since.
            converged = largest == 0 or max(error, largest, flipped * self._cycle.compliance) <= tol
            if converged or rounds == self._max_iter:
                return Answer(it.z[self._place], self._cycles, converged, {"rounds": rounds})
            iterate.relax(self._Q, it, _RELAXED * largest, int(_MOVES * qp.size**0.5))
            error, rounds = self._correct(tol), rounds + 1

    def _survey(self) -> tuple[float, float]:
        largest, flipped = zip(*self._team.run(iterate.survey, self._it), strict=True)
        return max(largest), sum(flipped)

    def _correct(self, tol: float) -> float:
        """One Newton step on the free unknowns. Returns an estimate of the error that is left."""
        unit, flipped = self._survey()
        if unit < 1e-300:
            return 0.0
        self._cycle.truncate(self._it.free)
        # Forces of size 1 keep single precision clear of underflow.
        self._team.run(iterate.free_force, self._it, 1 / unit, self._cycle.finest.b)
        first = error = 0.0
        for step in islice(self._gradients.iterations(), _MOST_CYCLES):
            self._cycles += 1
            first, error = first or unit * step.size, unit * step.error
            if error <= max(tol, first * (_WHILE_MOVING if flipped else _ONCE_SETTLED)):
                break
        whole, cut = self._search(unit)
        return max(error, cut, 0.0 if whole else first)

    def _search(self, length: float) -> tuple[bool, float]:
        """Go along the projected correction, halving it while the bounds bend it too much.

        Returns whether all of it was taken, and the most that the bounds took off it.
        """
        it, run, move, Q_move = self._it, self._team.run, self._move, self._Q_move
        for halvings in range(_MOST_HALVINGS):
            cut = max(
                run(iterate.project, it, self._gradients.correction, length / 2**halvings, move)
            )
            slope, curvature = np.sum(run(iterate.along, self._Q, it, move, Q_move), axis=0)
            best = max(slope / curvature, 0.0) if curvature > 0 else 0.0
            if best > 0.5 or not cut:
                break
        # The energy is a parabola with its least value at `best`, so it falls up to twice that.
        run(iterate.advance, it, 1.0 if best > 0.9 else float(best), move, Q_move)
        return best > 0.9 and not halvings, cut
