"""The primal-dual active set method for a box QP whose Hessian has a unit diagonal.

An active set marks each unknown as on its lower bound (−1), free (0) or on its upper bound (+1).
Each iteration solves a linear system for the free unknowns. It then activates every bound that the
solution violates, and releases every bound whose multiplier has the wrong sign. When there are none
of either kind, the solution is the minimiser.

On a mesh, an iteration releases only one layer of vertices, so the method needs a good start. If it
does not finish in a few iterations, it is restarted from better and costlier guesses:

1. the result of accelerated projected gradient steps;
2. the result of penalty continuation.

Unless Q is an M-matrix, the method can cycle. The safeguard is a primal active set method, which
lowers the objective in every iteration.

References
----------
M. Hintermüller, K. Ito and K. Kunisch, The primal-dual active set strategy as a semismooth Newton
method, SIAM J. Optim. 13 (2002), 865–888.
"""

import logging
from collections.abc import Callable
from enum import Enum, auto
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vemqp.arrays import Floats, Mask, max_norm
from vemqp.qp.box import BoxQP
from vemqp.qp.spectrum import factorise

logger = logging.getLogger(__name__)

Sides = NDArray[np.int8]  # an active set: −1, 0 or +1 for each unknown
LinearSolve = Callable[[Floats], Floats]

# The default limit on the factorisations in one solve, so that a hopeless solve ends.
MAX_ITERATIONS = 1000
# A relative violation or multiplier below this is taken for the rounding error of a row's sum.
_ROUNDING = 8 * np.finfo(float).eps
# Up to this many unknowns, a factorisation is cheaper than a guess by projected gradients.
_SMALL_SIZE = 100
# How often the active set may change from each start. The costlier the next guess is, compared with
# one factorisation, the longer it pays to go on without it.
_UPDATES_FROM_START = 2
_UPDATES_FROM_START_IF_SMALL = 12
_UPDATES_AFTER_GRADIENT_STEPS = 10
_UPDATES_AFTER_PENALTY = 100
# The penalty rises from about the least eigenvalue that double precision resolves to well above the
# unit diagonal. It rises slowly while more than a small fraction of the penalised set changes.
_FIRST_PENALTY, _LAST_PENALTY = 1e-12, 10
_SLOW_GROWTH, _FAST_GROWTH = 2.5, 20
_SETTLED_FRACTION = 1e-3
# The safeguard's line search stops halving here, after 20 trials, and moves to the nearest bound.
_SHORTEST_STEP = 1e-6


class _Ending(Enum):
    """How a run of the primal-dual iteration ended."""

    SOLVED = auto()
    CYCLED = auto()
    UNFINISHED = auto()


def _direct_solver(Q: sparse.csr_array) -> LinearSolve:
    try:
        return factorise(Q).solve
    except RuntimeError:
        # The block that is singular is often only a step on the way to the right active set.
        logger.info("Rounding has made a pivot zero, so Q is factorised with a shifted diagonal.")
        return factorise(Q + _ROUNDING * sparse.eye_array(Q.shape[0])).solve


class ActiveSetMethod:
    """Solves the QPs that share one Hessian. It keeps the last factorisation, which often recurs.

    Parameters
    ----------
    Q : csr_array of shape (n, n)
        The Hessian, with a unit diagonal.
    linear_solver : callable
        Takes a positive definite matrix, and returns a function that solves systems with it.
    max_iterations : int
        The limit on `iterations`.

    Attributes
    ----------
    absolute_Q : csr_array of shape (n, n)
        The absolute values of the entries of Q.
    iterations : int
        The number of active sets and penalties that the last solve tried.
    used_safeguard : bool
        Whether the last solve needed the primal active set method.
    """

    def __init__(
        self,
        Q: sparse.csr_array,
        linear_solver: Callable[[sparse.csr_array], LinearSolve] = _direct_solver,
        max_iterations: int = MAX_ITERATIONS,
    ) -> None:
        self._Q, self.absolute_Q = Q, abs(Q)
        self._linear_solver, self._max_iterations = linear_solver, max_iterations
        self._factorised_block: Mask | None = None
        self.iterations, self.used_safeguard = 0, False

    def solve(self, qp: BoxQP, start: Floats) -> tuple[Floats, bool]:
        """Return the minimiser and True, or a feasible point and False if the iterations run out.

        `start` and the returned point have shape (n,).
        """
        self.iterations, self.used_safeguard = 0, False
        is_small = qp.size <= _SMALL_SIZE
        updates = _UPDATES_FROM_START_IF_SMALL if is_small else _UPDATES_FROM_START
        z, ending = self._primal_dual(qp, start, updates)
        if ending is _Ending.UNFINISHED and not is_small:
            self._log_restart("accelerated projected gradient steps")
            z, ending = self._primal_dual(
                qp, self._accelerated_gradient(qp, z), _UPDATES_AFTER_GRADIENT_STEPS
            )
        if ending is _Ending.UNFINISHED:
            self._log_restart("penalty continuation")
            z, ending = self._primal_dual(
                qp, self._penalty_continuation(qp, z), _UPDATES_AFTER_PENALTY
            )
        if ending is _Ending.SOLVED:
            return z, True
        logger.info(
            "The primal-dual active set method %s, so the primal active set method takes over.",
            "has cycled" if ending is _Ending.CYCLED else "has not finished",
        )
        self.used_safeguard = True
        return self._primal(qp, qp.clip(z))

    def block_solver(self, free: Mask) -> LinearSolve:
        """Return a solver for the block of Q on the unknowns in the mask `free`, of shape (n,)."""
        if self._factorised_block is None or not np.array_equal(free, self._factorised_block):
            self._solve_block = self._linear_solver(self._Q[free][:, free])
            self._factorised_block = free
        return self._solve_block

    def _primal_dual(self, qp: BoxQP, z: Floats, max_updates: int) -> tuple[Floats, _Ending]:
        """Run the primal-dual iteration, from the active set that a gradient step from z gives."""
        trial = z - qp.gradient(z)
        is_active = (qp.clip(trial) != trial) | (qp.lower == qp.upper)
        active = _sides(qp, trial) * is_active
        seen: set[bytes] = set()
        while _add_if_new(active, seen):
            if len(seen) > max_updates or self.iterations >= self._max_iterations:
                return z, _Ending.UNFINISHED
            z = self._minimise_over_free(qp, active)
            violated = np.abs(qp.clip(z) - z) > _ROUNDING * max_norm(z)
            released = self._has_wrong_multiplier(qp, active, z)
            if not (violated.any() or released.any()):
                return qp.clip(z), _Ending.SOLVED
            active = np.select([violated, released], [_sides(qp, z), np.int8(0)], active)
        return z, _Ending.CYCLED

    def _primal(self, qp: BoxQP, z: Floats) -> tuple[Floats, bool]:
        """Run a primal active set method from the feasible point z.

        The objective falls in each iteration, so an active set can recur only if the remaining
        differences are rounding errors.
        """
        active = _sides(qp, z)
        seen: set[bytes] = set()
        while self.iterations < self._max_iterations:
            target = self._minimise_over_free(qp, active)
            violated = qp.clip(target) != target
            if violated.any():
                z, blocked = _projected_line_search(qp, z, target, violated)
                active = np.where(blocked, _sides(qp, target), active)
                continue
            z, released = target, self._has_wrong_multiplier(qp, active, target)
            if not released.any() or not _add_if_new(active, seen):
                return z, True
            active[released] = 0
        return z, False

    def _minimise_over_free(self, qp: BoxQP, active: Sides) -> Floats:
        """Fix the active unknowns on their bounds, and minimise over the others without bounds."""
        self.iterations += 1
        free = active == 0
        z = np.where(free, 0.0, np.where(active < 0, qp.lower, qp.upper))
        if free.any():
            solve = self.block_solver(free)
            z[free] -= solve(qp.gradient(z)[free])
            z[free] -= solve(qp.gradient(z)[free])  # one step of iterative refinement
        return z

    def _has_wrong_multiplier(self, qp: BoxQP, active: Sides, z: Floats) -> Mask:
        """Mark the active unknowns whose multiplier has the wrong sign, by more than rounding."""
        noise = _ROUNDING * (self.absolute_Q @ np.abs(z) + np.abs(qp.linear))
        return (active * qp.gradient(z) > noise) & (qp.lower < qp.upper)

    def _accelerated_gradient(self, qp: BoxQP, z: Floats) -> Floats:
        """Improve z by projected gradient steps with Nesterov's acceleration.

        A step carries information across one cell, so 2√n steps cross a square mesh. They cost
        about as much as one factorisation.
        """
        lipschitz = float(self.absolute_Q.sum(axis=1).max())  # Gershgorin's bound on λ_max
        z = extrapolated = qp.clip(z)
        for k in range(int(2 * qp.size**0.5)):
            z, previous = qp.clip(extrapolated - qp.gradient(extrapolated) / lipschitz), z
            extrapolated = z + k / (k + 3) * (z - previous)
        return z

    def _penalty_continuation(self, qp: BoxQP, z: Floats) -> Floats:
        """Improve z by replacing the bounds with a quadratic penalty that rises step by step.

        A weak penalty releases many layers of vertices at once, however ill-conditioned Q is.
        """
        penalised, penalty = _sides(qp, z) != 0, _FIRST_PENALTY
        while penalty < _LAST_PENALTY and self.iterations < self._max_iterations:
            weights = penalty * penalised
            solve = self._linear_solver(qp.hessian + sparse.diags_array(weights))
            z = solve(qp.linear + weights * qp.clip(z))
            penalised, previous = _sides(qp, z) != 0, penalised
            is_changing = (penalised != previous).sum() > _SETTLED_FRACTION * penalised.sum()
            penalty *= _SLOW_GROWTH if is_changing else _FAST_GROWTH
            self.iterations += 1
        return z

    def _log_restart(self, method: str) -> None:
        logger.info(
            "The active set is still changing after %d iterations, so it is guessed by %s.",
            self.iterations,
            method,
        )


def _sides(qp: BoxQP, z: Floats) -> Sides:
    """Return −1 where z is on or below its lower bound, +1 on or above its upper one, else 0."""
    return np.where(z <= qp.lower, -1, z >= qp.upper).astype(np.int8)


def _add_if_new(active: Sides, seen: set[bytes]) -> bool:
    """Add a hash of the active set to `seen`, and return whether it was new."""
    digest = blake2b(active.tobytes(), digest_size=16).digest()
    is_new = digest not in seen
    seen.add(digest)
    return is_new


def _projected_line_search(
    qp: BoxQP, z: Floats, target: Floats, violated: Mask
) -> tuple[Floats, Mask]:
    """Move from z towards the infeasible `target` without raising the objective.

    Returns the new feasible point, and the mask of the unknowns that have reached a bound.
    """
    to_bound = np.full(qp.size, np.inf)  # the step length at which each unknown reaches its bound
    to_bound[violated] = (qp.clip(target) - z)[violated] / (target - z)[violated]
    first, g, length = to_bound.min(), qp.gradient(z), 1.0
    while length > max(first, _SHORTEST_STEP):
        move = qp.clip(z + length * (target - z)) - z
        if move @ (g + qp.hessian @ move / 2) < 0:
            return qp.clip(z + move), to_bound <= length
        length /= 2
    return qp.clip(z + first * (target - z)), to_bound == first
