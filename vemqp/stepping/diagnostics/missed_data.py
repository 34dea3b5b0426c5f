"""Detecting data that the user's mesh or steps visibly miss, at a small part of a run's cost.

Each datum is sampled between the points and the times at which the run reads it. It is missed if
the samples lie far outside the values that the run sees around them, or have another integral.
Integrals are taken of the datum minus its median, so that a large constant does not hide a peak.

A search for an accuracy examines the data more closely, and resolves them: see `adaptivity.data`.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vemqp.arrays import Floats, Indices, Mask, group_max, group_min, max_norm
from vemqp.mesh.geometry import as_complex, as_points, divide_edges, triangulate
from vemqp.mesh.raster import Raster
from vemqp.stepping.data import Discretisation
from vemqp.stepping.data.datum import (
    Datum,
    function_data,
    irregular_times,
    skipped_if_it_fails,
    without_infinities,
)
from vemqp.stepping.schemes import TimeGrid
from vemqp.vem import Space
from vemqp.vem.quadrature import EdgeQuadrature
from vemqp.wording import approximate_place, format_in_range

# The numbers of samples in the domain and in the run. If a datum seems constant, a feature may have
# been missed entirely. Such functions are also quick to evaluate, so we then look harder.
_POINTS, _POINTS_IF_CONSTANT = 12_000, 400_000
_TIMES, _TIMES_IF_CONSTANT = 128, 512
_PROBES, _PROBES_IF_CONSTANT = (
    200,
    1500,
)  # The history is sampled at this many of the mesh's points.
_PIECES_PER_SIDE = 600  # Edges are sampled at this fraction of the domain's width.
_SNAPSHOTS = 3  # The mesh is checked at the first, the middle and the last step.
_FINE_MESH = 20_000  # A mesh with this many cells misses so little that one time is enough.
_MEDIAN_SAMPLES = 5000  # The median only has to be a typical value.

# A warning needs a sample to lie beyond the values seen around it by this fraction of the range.
_MISSED_RANGE = 0.3
# Or it needs the missed integral to exceed these fractions of ∫ |f − median| and of ∫ |median|.
_MISSED_VARIATION, _MISSED_MEDIAN = 0.1, 1e-3
# Interpolation is far less exact than quadrature, so an integral that rests on it may miss more.
_MISSED_ROUGHLY = 0.4
_VISIBLE = 0.01  # A value that is missed must also be this fraction of the range of u.
_MAX_MATERIALS = 16  # A diffusion with at most this many values is taken to describe materials.
# Peaks are integrated adaptively if the first samples show this fraction of what a warning needs.
_SUSPECT = 0.1
# In each round of that, the triangles with the largest integrals are split in four.
_TRIANGLES_PER_ROUND, _ROUNDS = 60, 12

_ADVICE = "accuracy= (--accuracy) resolves the data by itself."

Triangles = NDArray[np.complex128]  # The (3, m) vertices of m triangles, as x + iy.


class _Samples(NamedTuple):
    """Points in cells or on edges, with their quadrature weights and a datum's values."""

    points: Floats
    weights: Floats
    owner: Indices  # the cell or the edge of each
    values: Floats

    def subset(self, chosen: np.ndarray) -> "_Samples":
        points, weights, owner, values = self
        return _Samples(points[chosen], weights[chosen], owner[chosen], values[chosen])


def missed_data(discretisation: Discretisation, grid: TimeGrid) -> Iterator[str]:
    """Yield a warning for each datum that the mesh misses, and for each that the steps miss."""
    space = discretisation.space
    subdivide = cache(partial(_subdivide_large_cells, space))
    for datum in function_data(discretisation, grid):
        if datum.is_solution:  # It is too slow to evaluate.
            continue
        with skipped_if_it_fails(datum):
            if datum.varies_in_space and (message := _check_mesh(datum, space, grid, subdivide)):
                yield message
            if datum.varies_in_time and grid.duration:
                signal = partial(_signal_at_probes, datum, datum.mesh_points(space.mesh))
                yield from _check_steps(datum.field.name, signal, grid, datum)
    point_sources = discretisation.sources.point_sources
    if point_sources.varies_in_time and grid.duration:
        with skipped_if_it_fails(None):
            yield from _check_steps("a point source", lambda _: point_sources.strengths, grid, None)


# In time


def _signal_at_probes(datum: Datum, points: Floats, count: int) -> Callable[[float], Floats]:
    # Evenly spaced rows of a structured mesh could all lie on one line.
    chosen = np.random.default_rng(0).choice(len(points), min(count, len(points)), replace=False)
    return partial(datum, points[chosen])


def _check_steps(
    name: str,
    signal_at: Callable[[int], Callable[[float], Floats]],
    grid: TimeGrid,
    datum: Datum | None,
) -> Iterator[str]:
    """Yield a warning if the steps miss a history, which `signal_at` gives at so many points."""
    for count, probes in ((_TIMES, _PROBES), (_TIMES_IF_CONSTANT, _PROBES_IF_CONSTANT)):
        times, signal = irregular_times(grid, count), signal_at(probes)
        values = np.array([signal(t) for t in times.tolist()])
        is_piecewise_constant = (values[1:] == values[:-1]).all(axis=1).mean() > 0.5
        if not is_piecewise_constant:
            break

    step_ends = np.array([grid.time(n) for n in range(grid.steps + 1)])
    step = np.clip(np.searchsorted(step_ends, times), 1, grid.steps)
    lengths = step_ends[step] - step_ends[step - 1]
    with np.errstate(invalid="ignore"):
        is_smooth = max_norm(np.diff(values, 2, axis=0)) < _SUSPECT * np.ptp(values, axis=0).max()
    if is_smooth and lengths.max() < 2 * grid.duration / count:
        return  # The steps are about as dense as the samples, which follow the datum.
    needed, rows = np.unique([step - 1, step], return_inverse=True)
    at_ends = np.array([signal(t) for t in step_ends[needed].tolist()])
    values, *seen = without_infinities(np.array([values, *at_ends[rows.reshape(2, -1)]]))
    spread = np.ptp([values, *seen], axis=(0, 1)).max()
    if not spread > (datum.noise if datum else 0):
        return

    missed = _excess(datum, values, np.minimum(*seen), np.maximum(*seen)).max(axis=1)
    is_missed = missed.max() > _MISSED_RANGE * spread
    if not (is_missed or (datum and datum.is_obstacle)):
        # A step takes the value at its end for all of its length. For a continuous datum, the error
        # of that is the scheme's own, unless the trapezoidal rule has it too.
        weights = np.minimum(lengths * count / grid.duration, 1)[:, None]
        rules = [seen[1]] if is_piecewise_constant else [seen[1], (seen[0] + seen[1]) / 2]
        error = min(np.abs(((values - rule) * weights).sum(axis=0)).max() for rule in rules)
        # A datum may be switched on from zero, or from a constant such as 293 in kelvin.
        variation = min(np.abs(values - base).sum(axis=0).max() for base in (0, values[0]))
        is_missed = (
            error > (_MISSED_VARIATION if is_piecewise_constant else _MISSED_ROUGHLY) * variation
        )
        missed = np.abs(values - seen[1]).max(axis=1)
    if is_missed:
        n = step[missed.argmax()]
        start, end = (format_in_range(t, step_ends, 3) for t in step_ends[[n - 1, n]])
        yield (
            f"the steps are too long for {name}: they miss what it does between t = {start} and "
            f"{end}. Use shorter steps. Or list its jumps in times=, and give it the earlier value "
            f"at each, as in (a < t) & (t <= b); {_ADVICE}"
        )


def _excess(datum: Datum | None, values: Floats, least: Floats, greatest: Floats) -> Floats:
    """Return how far `values` lie outside the range that is seen. An obstacle acts on one side."""
    parameter = datum.parameter if datum else None
    above = 0 if parameter == "upper" else values - greatest
    below = 0 if parameter == "lower" else least - values
    return np.maximum(np.maximum(above, below), 0)


# In space


def _check_mesh(
    datum: Datum,
    space: Space,
    grid: TimeGrid,
    subdivide: Callable[[int], tuple[Triangles, Indices]],
) -> str | None:
    mesh, times = space.mesh, [grid.start_time]
    if datum.varies_in_time:
        times = grid.sample_times(_SNAPSHOTS)[-1 if len(mesh.cells) >= _FINE_MESH else 0 :]
    applies = np.empty(0, dtype=bool) if datum.on_edges else datum.cells(mesh)
    for t in reversed(times):
        if datum.on_edges:
            seen, fine = _sample_edges(datum, space, t)
        else:
            seen, count = _seen_in_cells(datum, space, applies, t), _POINTS
            # The dense sampling is too slow to repeat.
            if t == times[-1] and _is_constant(seen.values) and _varies(datum, space, applies, t):
                count = _POINTS_IF_CONSTANT
            fine = _sample_cells(datum, space, applies, t, seen, *subdivide(count))
        if found := _compare(datum, seen, fine):
            point, problem = found
            size = mesh.diameters[np.hypot(*(mesh.centroids - point).T).argmin()]
            where = approximate_place(point, size, t if datum.varies_in_time else None)
            name, remedy = datum.field.name, ""
            if datum.parameter == "source":
                name, remedy = f"the {name}", ", or point_sources={(x, y): strength}"
            return (
                f"{name} is too narrow for the mesh near {where}: {problem}. Use smaller cells "
                f"there{remedy}; {_ADVICE}"
            )
    return None


def _compare(datum: Datum, seen: _Samples, fine: _Samples) -> tuple[Floats, str] | None:
    """Return a point at which the mesh misses the `fine` samples, and how, if it does."""
    if not len(fine.values):
        return None
    both = without_infinities(np.append(seen.values, fine.values))
    seen = seen._replace(values=both[: len(seen.values)])
    fine = fine._replace(values=both[len(seen.values) :])
    if not np.ptp(both) > datum.noise:
        return None
    count = seen.owner.max() + 1
    if datum.at_vertices:
        least = group_min(seen.owner, seen.values, count)[fine.owner]
        greatest = group_max(seen.owner, seen.values, count)[fine.owner]
        excess, spread = _excess(datum, fine.values, least, greatest), float(np.ptp(both))
        if datum.is_obstacle:  # It matters only where it can reach u.
            spread = min(spread, datum.reach(both)[1])
            low, high = datum.u_range
            excess *= fine.values > low if datum.parameter == "lower" else fine.values < high
        if excess[i := excess.argmax()] > max(
            _MISSED_RANGE * spread, _VISIBLE * np.ptp(datum.u_range)
        ):
            value, nearest = fine.values[i], np.clip(fine.values[i], least[i], greatest[i])
            return fine.points[i], f"it reaches {value:.6g}, but the mesh sees {nearest:.6g}"
        if datum.parameter != "initial":
            return None
    if datum.parameter == "diffusion" and (point := _missed_barrier(seen, fine)) is not None:
        return point, "the cells' means miss a barrier"
    missed, by_owner = _missed_integral(seen, fine)
    if missed <= (_MISSED_ROUGHLY if datum.at_vertices else _MISSED_VARIATION):
        return None
    inside = np.flatnonzero(fine.owner == np.abs(by_owner).argmax())
    peak = inside[np.abs(fine.values[inside] - _median(seen)).argmax()]
    if datum.parameter in ("diffusion", "drift"):  # Their entries have been combined.
        return fine.points[peak], "the cells' means miss a part of it"
    integral = seen.values @ seen.weights
    true = integral + by_owner.sum()
    return fine.points[peak], f"its integral is about {true:.4g}, but the mesh sees {integral:.4g}"


def _missed_barrier(seen: _Samples, fine: _Samples) -> Floats | None:
    """Return a point in an insulating material, if the cells' means lose much of its resistance."""
    if fine.values.min() <= 0 or len(np.unique(fine.values)) > _MAX_MATERIALS:
        return None
    count = seen.owner.max() + 1
    conductances = np.bincount(seen.owner, seen.weights * seen.values, count)[fine.owner]
    means = conductances / np.bincount(seen.owner, seen.weights, count)[fine.owner]
    lost = fine.weights * (1 / fine.values - 1 / np.maximum(means, fine.values.min()))
    is_missed = lost.sum() > _MISSED_ROUGHLY * (fine.weights / fine.values).sum()
    return fine.points[lost.argmax()] if is_missed else None


def _missed_integral(seen: _Samples, fine: _Samples) -> tuple[float, Floats]:
    """Return the fraction of the datum's variation that is missed, and the error of each cell."""
    median, count = _median(seen), seen.owner.max() + 1
    coarse, accurate = ((each.values - median) * each.weights for each in (seen, fine))
    is_sampled = np.bincount(fine.owner, minlength=count)[seen.owner] > 0
    unsampled, coarse = coarse * ~is_sampled, coarse * is_sampled
    # The positive and negative parts are compared separately, so that their errors do not cancel.
    missed = sum(
        abs(np.maximum(sign * accurate, 0).sum() - np.maximum(sign * coarse, 0).sum())
        for sign in (1, -1)
    )
    by_owner = np.bincount(fine.owner, accurate, count) - np.bincount(seen.owner, coarse, count)
    # A smooth datum on a few cells may vary unseen, and still give each cell the right integral.
    missed = min(missed, np.abs(by_owner).sum())
    variation = max(np.abs(accurate).sum(), np.abs(coarse).sum()) + np.abs(unsampled).sum()
    floor = abs(median) * seen.weights.sum() * _MISSED_MEDIAN / _MISSED_VARIATION
    return float(missed / (max(variation, floor) or 1)), by_owner.astype(float)


def _sample_edges(datum: Datum, space: Space, t: float) -> tuple[_Samples, _Samples]:
    """Return what the run sees of a datum on its edges, and finer samples."""
    mesh = space.mesh
    ends = mesh.vertices[edges := datum.edges(mesh)]
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)
    points = ends.reshape(-1, 2) if datum.at_vertices else EdgeQuadrature(mesh, edges).points
    owner = np.arange(len(edges)).repeat(2)
    seen = _Samples(points, lengths[owner] / 2, owner, datum(points, t))
    owner, start, length = divide_edges(ends, np.ptp(mesh.vertices, axis=0) / _PIECES_PER_SIDE)
    points = ends[owner, 0] + (start + length / 2)[:, None] * along[owner]
    return seen, _Samples(points, length * lengths[owner], owner, datum(points, t))


def _seen_in_cells(datum: Datum, space: Space, applies: Mask, t: float) -> _Samples:
    cells = space.mesh.cells
    points, weights, owner = space.rule
    if datum.at_vertices:
        points, weights, owner = space.mesh.vertices[cells.indices], space.corner_areas, cells.owner
    if not applies.all():
        chosen = applies[owner]
        points, weights, owner = points[chosen], weights[chosen], owner[chosen]
    return _Samples(points, weights, owner, datum(points, t))


def _sample_cells(
    datum: Datum,
    space: Space,
    applies: Mask,
    t: float,
    seen: _Samples,
    triangles: Triangles,
    owner: Indices,
) -> _Samples:
    """Sample at the centroids of the `triangles`, and of ever smaller ones at suspected peaks."""

    def sample(triangles: Triangles, owner: Indices) -> _Samples:
        points = as_points(triangles.sum(axis=0) / 3)
        return _Samples(points, _areas(triangles), owner, datum(points, t))

    if not applies.all():
        triangles, owner = triangles[:, applies[owner]], owner[applies[owner]]
    fine = sample(triangles, owner)
    if datum.is_obstacle or not _may_have_peak(datum, seen, fine):
        return fine

    # A small cell's own quadrature points are dense enough, unless it holds a peak.
    median, at_peak = _median(seen), np.zeros(len(applies), dtype=bool)
    at_peak[seen.owner[_largest(np.abs(seen.values - median) * seen.weights)]] = True
    at_peak[owner] = False
    nodes, corners, owners = triangulate(space.mesh, at_peak)
    more = as_complex(nodes)[corners.T]
    triangles, fine = np.hstack([triangles, more]), _joined([fine, sample(more, owners)])
    settled = []
    for number in range(_ROUNDS):
        largest = _largest(np.abs(fine.values - median) * fine.weights)
        rest = np.delete(np.arange(len(fine.owner)), largest)
        children = _split(triangles[:, largest])
        new, others = sample(children, np.tile(fine.owner[largest], 4)), fine.subset(rest)
        if number == 0:  # Later rounds stay near the peaks.
            settled, triangles, fine = [others], children, new
        else:
            triangles, fine = np.hstack([triangles[:, rest], children]), _joined([others, new])
    return _joined([*settled, fine])


def _may_have_peak(datum: Datum, seen: _Samples, fine: _Samples) -> bool:
    """Return whether the two sets of samples differ, or a few points carry the seen variation."""
    median = _median(seen)
    shares = np.abs(seen.values - median) * seen.weights
    are_many = len(shares) > _TRIANGLES_PER_ROUND / _SUSPECT
    if are_many and shares[_largest(shares)].sum() > shares.sum() / 2:
        return True
    if not len(fine.values):
        return False
    if max_norm(fine.values - median) > 2 * max_norm(seen.values - median):
        return True
    limit = _MISSED_ROUGHLY if datum.at_vertices else _MISSED_VARIATION
    return _missed_integral(seen, fine)[0] > _SUSPECT * limit


def _varies(datum: Datum, space: Space, applies: Mask, t: float) -> bool:
    """Return whether a datum takes several values on a dense raster, which is quick to test."""
    raster = Raster(space.mesh, int(np.sqrt(_POINTS_IF_CONSTANT)))
    pixels = np.flatnonzero(np.append(applies, False)[raster.owners(space.mesh)])
    return not _is_constant(datum(raster.points(pixels), t))


def _subdivide_large_cells(space: Space, count: int) -> tuple[Triangles, Indices]:
    """Return about `count` triangles and their cells. Small cells, sampled as densely, get none."""
    mesh = space.mesh
    sample_area = mesh.areas.sum() / count
    nodes, corners, owner = triangulate(mesh, mesh.areas > 4 * sample_area)
    triangles: Triangles = as_complex(nodes)[corners.T]
    while (large := _areas(triangles) > 2 * sample_area).any():
        triangles = np.hstack([triangles[:, ~large], _split(triangles[:, large])])
        owner = np.concatenate([owner[~large], np.tile(owner[large], 4)])
    return triangles, owner


def _is_constant(values: Floats) -> bool:
    return bool((values == values[:1]).all())


def _median(seen: _Samples) -> float:
    return float(np.median(seen.values[:: 1 + len(seen.values) // _MEDIAN_SAMPLES]))


def _joined(parts: list[_Samples]) -> _Samples:
    return _Samples(*map(np.concatenate, zip(*parts, strict=True)))


def _largest(values: Floats) -> Indices:
    count = min(_TRIANGLES_PER_ROUND, len(values))
    return np.argpartition(values, -count)[-count:]


def _areas(triangles: Triangles) -> Floats:
    a, b, c = triangles
    return ((b - a).conj() * (c - a)).imag / 2


def _split(triangles: Triangles) -> Triangles:
    """Split each triangle in four at its edge midpoints: one at each vertex, one in the middle."""
    return np.hstack([triangles + other for other in (*triangles, triangles[[1, 2, 0]])]) / 2
