"""A feasible point with its force, and the moves that lower its energy."""

from typing import NamedTuple

from vemqp.arrays import Floats, Mask
from vemqp.qp.backends.multigrid.compiling import compiled, inlined
from vemqp.qp.backends.multigrid.rows import Places, Split, Vector, row_times, upward

# Any factor below 2 lowers the energy.
_OVERSHOOT = 1.4


class Iterate(NamedTuple):
    """Vectors in the kernels' order. Q has a unit diagonal, so a force is also a move."""

    lower: Floats
    upper: Floats
    z: Floats
    force: Floats  # b − Qz
    free: Mask


@compiled
def subtract_product(Q: Split, it: Iterate) -> None:
    """Turn b, stored as the force, into b − Qz."""
    (L, _, U), z, force = Q, it.z, it.force
    for i in upward(force):
        force[i] -= z[i] + row_times(L, i, z) + row_times(U, i, z)


@compiled
def survey(it: Iterate) -> tuple[float, float]:
    """Mark as free the unknowns whose force would not take them past a bound.

    Returns the largest move that one unknown would make alone, and the sum of the moves of those
    whose mark has changed.
    """
    (lower, upper, z, force, free), largest, flipped = it, 0.0, 0.0
    for i in upward(force):
        down, up = lower[i] - z[i], upper[i] - z[i]
        move = min(max(force[i], down), up)
        # Were those that rest on a bound without force held, a front would creep through them.
        is_free = (move == force[i]) & (down < up)
        largest = max(largest, abs(move))
        if is_free != free[i]:
            free[i] = is_free
            flipped += abs(move)
    return largest, flipped


@compiled
def relax(
    Q: Split, it: Iterate, least_move: float, budget: int, queue: Places, queued: Mask
) -> int:
    """Projected Gauss–Seidel on just the unknowns that would move by `least_move` or more.

    A step's error gathers along the free boundary, so this finds the contact set for little work.
    """
    lower, upper, z, force, _ = it
    size = len(z)
    head = tail = waiting = moves = 0
    for i in range(size):
        queued[i] = abs(force[i]) >= least_move and _move(it, i) >= least_move
        if queued[i]:
            queue[waiting] = i
            waiting += 1
    tail = waiting % size
    while waiting and moves < budget:
        i, head, waiting = queue[head], head + 1 if head + 1 < size else 0, waiting - 1
        queued[i] = False
        if _move(it, i) < least_move:
            continue
        target = min(max(z[i] + _OVERSHOOT * force[i], lower[i]), upper[i])
        move, z[i] = target - z[i], target
        force[i] -= move
        moves += 1
        for starts, columns, entries in (Q.L, Q.U):
            for k in range(starts[i], starts[i + 1]):
                j = columns[k]
                force[j] -= entries[k] * move
                if not queued[j] and abs(force[j]) >= least_move:
                    queue[tail], queued[j] = j, True
                    tail, waiting = tail + 1 if tail + 1 < size else 0, waiting + 1
    return moves


@inlined
def _move(it: Iterate, i: int) -> float:
    """How far unknown i would go alone."""
    return abs(min(max(it.force[i], it.lower[i] - it.z[i]), it.upper[i] - it.z[i]))


@compiled
def free_force(it: Iterate, factor: float, out: Vector) -> None:
    force, free = it.force, it.free
    for i in upward(force):
        out[i] = force[i] * factor * free[i]


@compiled
def project(it: Iterate, correction: Vector, length: float, move: Floats) -> float:
    """The feasible move nearest to `length` times `correction`; held unknowns go to their bound.

    Returns the most that the bounds took off it.
    """
    (lower, upper, z, force, free), cut = it, 0.0
    for i in upward(force):
        wanted = length * correction[i] if free[i] else force[i]
        move[i] = min(max(wanted, lower[i] - z[i]), upper[i] - z[i])
        cut = max(cut, abs(wanted - move[i] if free[i] else move[i]))
    return cut


@compiled
def along(Q: Split, it: Iterate, move: Floats, Q_move: Floats) -> tuple[float, float]:
    """The energy at z + t `move` is lower by t·slope − ½t²·curvature. Returns those two."""
    (L, _, U), force, slope, curvature = Q, it.force, 0.0, 0.0
    for i in upward(force):
        Q_move[i] = move[i] + row_times(L, i, move) + row_times(U, i, move)
        slope += force[i] * move[i]
        curvature += Q_move[i] * move[i]
    return slope, curvature


@compiled
def advance(it: Iterate, t: float, move: Floats, Q_move: Floats) -> None:
    lower, upper, z, force, _ = it
    for i in upward(force):
        step = t * move[i]
        # Adding the distance to a bound can miss it by a rounding error.
        below, above = step <= lower[i] - z[i], step >= upper[i] - z[i]
        z[i] = lower[i] if below else upper[i] if above else z[i] + step
        force[i] -= t * Q_move[i]
