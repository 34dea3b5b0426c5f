"""Sampling each datum densely in space and time, to learn where and when it has features.

Sampling every pixel at every time would be too slow. But most data are a sum of a few fixed shapes,
each with its own history, as a heater and its switch are. Adaptive cross approximation [1]_ finds
those from a sparse lattice of points. Each of its pivots gives a time at which the datum is then
sampled at every pixel, and a point at which its history is followed. A datum that is no such sum is
said to *move*.

References
----------
.. [1] M. Bebendorf, "Approximation of boundary element matrices", Numer. Math. 86 (2000), 565–589.
"""

from typing import NamedTuple

import numpy as np

from vemqp.adaptivity.data.snapshots import DenseSamples, Snapshot, evaluate
from vemqp.adaptivity.data.time_series import TimeSeries
from vemqp.arrays import Floats, Indices, max_norm
from vemqp.stepping.data.datum import GOLDEN_RATIO, Datum, finite_limits, irregular_times
from vemqp.stepping.schemes import TimeGrid

TIMES = 720  # With this many `irregular_times`, no gap is as long as 1/500 of the run.
_MAX_OBSTACLE_TIMES = 2000  # With more of the run's own times than this, the survey would be slow.

_MAX_SHAPES = 6  # A datum that needs more fixed shapes than this is taken to move.
_EXPLAINED = 1e-6  # The shapes must explain all but this fraction of the datum's changes.
# The shapes are checked between the probes to this fraction. It is larger, since errors add up.
_CONFIRMED = 1e-3
_MAX_EXTRA_PROBES = 500  # These are added to the lattice where a datum is rough.
_MOVING_PROBES = 40  # A moving datum's history is also followed at this many random points.
# Each of those has a twin, this fraction of a pixel away. A moving edge reaches the two at
# different times, which tells it from a jump in time.
_TWIN_DISTANCE = 0.01
_MOMENT = 1e-4  # An edge moves if it is elsewhere after this fraction of the run.


class DatumSurvey(NamedTuple):
    """The snapshots that show all of a datum's shapes, and its history if it has one."""

    snapshots: list[Snapshot]
    series: TimeSeries | None


def survey(datum: Datum, samples: DenseSamples, grid: TimeGrid) -> DatumSurvey:
    """Sample `datum` at the points of `samples`, over the run that `grid` describes."""
    points = samples.points if datum.varies_in_space else samples.points[:1]
    if not (datum.varies_in_time and grid.duration):
        snapshot = samples.snapshot(evaluate(datum, points, grid.start_time), grid.start_time, None)
        return DatumSurvey([snapshot] if snapshot else [], None)

    times = irregular_times(grid, TIMES)
    if datum.is_obstacle and grid.steps <= _MAX_OBSTACLE_TIMES:
        # An obstacle may act at single instants, such as the dates of a Bermudan option.
        times = np.union1d(times, [grid.time(n) for n in range(grid.steps)])
    base = int(GOLDEN_RATIO * len(times))
    images = {base: evaluate(datum, points, times[base])}
    phases = samples.phases[: len(points)]
    probes = np.flatnonzero(phases == phases[0])
    if (snapshot := samples.snapshot(images[base], times[base], None)) and len(snapshot.rough):
        rough = samples.positions(snapshot.rough)
        probes = np.append(probes, rough[:: 1 + len(rough) // _MAX_EXTRA_PROBES])

    for _ in range(_MAX_SHAPES):
        at_probes = points[probes]
        history = np.array([datum(at_probes, t) for t in times.tolist()])
        limits = finite_limits(history)
        history = _finite(history, limits)
        rows, columns, moves = _cross_approximation(history - history[base], datum.noise)
        images = {
            n: images[n] if n in images else evaluate(datum, points, times[n])
            for n in [base, *rows]
        }
        if moves or len(probes) >= len(points):
            break
        # The weights with which the images add up to the datum, at each time.
        changes = history[:, columns] - history[base, columns]
        weights: np.ndarray = np.linalg.solve(changes[rows].T, changes.T).T
        weights = np.column_stack([1 - weights.sum(axis=1), weights])
        shapes = _finite(np.array([*images.values()]), limits)
        errors, worst = _approximation_errors(datum, samples, times, weights, shapes, limits)
        allowed = max(_CONFIRMED * max_norm(changes), _EXPLAINED * np.ptp(shapes), datum.noise)
        if errors.max() <= allowed:
            break
        probes = np.union1d(probes, worst[errors > allowed])

    later = grid.duration * _MOMENT if moves else None
    snapshots = [
        samples.snapshot(image, times[n], later and _moment_after(times[n], later, grid))
        for n, image in images.items()
    ]
    series = None
    if columns:
        followed = at_probes[columns]
        if moves:
            varying = np.flatnonzero(np.ptp(history, axis=0) > 0)
            chosen = probes[[*columns, *np.random.default_rng(0).choice(varying, _MOVING_PROBES)]]
            followed = np.concatenate([points[chosen], samples.twins(chosen, _TWIN_DISTANCE)])
        series = TimeSeries(lambda t: _finite(datum(followed, t), limits), times, datum, moves)
    return DatumSurvey([snapshot for snapshot in snapshots if snapshot], series)


def _cross_approximation(changes: Floats, noise: float) -> tuple[list[int], list[int], bool]:
    """Eliminate with full pivoting. Return the pivots' rows and columns, and if any remain."""
    rows: list[int] = []
    columns: list[int] = []
    negligible = max(_EXPLAINED * max_norm(changes), noise)
    while True:
        row, column = divmod(int(np.abs(changes).argmax()), changes.shape[1])
        remains = bool(abs(changes[row, column]) > negligible)
        if not remains or len(rows) == _MAX_SHAPES:
            return rows, columns, remains
        changes -= np.outer(changes[:, column] / changes[row, column], changes[row])
        rows.append(row)
        columns.append(column)


def _approximation_errors(
    datum: Datum,
    samples: DenseSamples,
    times: Floats,
    weights: Floats,
    shapes: Floats,
    limits: tuple[float, float],
) -> tuple[Floats, Indices]:
    """Compare the datum with ``weights @ shapes``, on another of the sparse lattices at each time.

    This finds shapes that are too small for the probes. Return the largest error at each time, and
    its point.
    """
    errors, worst = np.zeros(len(times)), np.zeros(len(times), dtype=np.intp)
    lattices = samples.lattices()
    # Consecutive times take lattices that lie far apart, so that a brief shape meets one of them.
    turn = np.argsort(np.arange(len(lattices)) * GOLDEN_RATIO % 1)
    for first, number in enumerate(turn.tolist()):
        lattice = lattices[number]
        points, on_lattice = samples.points[lattice], shapes[:, lattice]
        for n in range(first, len(times), len(lattices)):
            error = np.abs(_finite(datum(points, times[n]), limits) - weights[n] @ on_lattice)
            errors[n], worst[n] = error.max(), lattice[error.argmax()]
    return errors, worst


def _moment_after(t: float, moment: float, grid: TimeGrid) -> float:
    """Return a time that is a `moment` from `t`, and within the run."""
    return t + moment if t + moment < grid.final_time else t - moment


def _finite(values: Floats, limits: tuple[float, float]) -> Floats:
    """Like `without_infinities`, but NaN also becomes 0, since it would spread in elimination."""
    if np.isfinite(values).all():
        return values
    return np.nan_to_num(values, neginf=limits[0], posinf=limits[1])
