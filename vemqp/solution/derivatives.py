"""A solution's gradient and its rate of change."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vemqp.arrays import Floats, Indices, frozen, largest
from vemqp.errors import ProblemError
from vemqp.mesh.region_codes import region_codes
from vemqp.solution.books import NOT_IN_VERSION_1
from vemqp.solution.frames import Bracket, probes
from vemqp.solution.local_fits import Patches, incidence
from vemqp.solution.records import RATES
from vemqp.stepping.schemes import SCHEMES
from vemqp.stepping.times import TimeGrid
from vemqp.vem import Space

if TYPE_CHECKING:
    from vemqp.solution.solution import Solution

# Across a kink, a quadratic leaves a sixth or more of the squared misfit that a plane leaves.
_SMOOTH, _LEAST_VERTICES = 0.08, 9
_CELLS_AT_ONCE = 20_000


def rates(solution: "Solution") -> Floats:
    """Frames × vertices: ∂u/∂t as the scheme has it. The start has the rate of the first step."""
    times, values = solution.times, solution.values
    if solution.steady:
        return np.broadcast_to(0.0, values.shape)
    if RATES in solution.records:
        return solution.records[RATES]
    if not len(solution.stats):
        raise ProblemError("the rate is unknown, since no step was solved")
    if len(times) <= len(solution.stats):
        raise ProblemError(f"the rate is unknown, since steps were not kept: {NOT_IN_VERSION_1}")
    grid, found = TimeGrid(times[-1], None, times, times[0]), np.empty(values.shape)
    for n in range(1, len(times)):
        tau, history = SCHEMES[solution.scheme](grid, n, list(values[max(n - 2, 0) : n]))
        found[n] = (values[n] - history) / tau
    found[0] = found[1]
    return frozen(found)


def gradient(solution: "Solution", x: ArrayLike, y: ArrayLike, when: Bracket) -> Any:
    """∂u/∂x and ∂u/∂y, stacked, at any points and times; NaN outside the domain."""
    points, (before, after, weight), shape = probes(x, y, when)
    cells = solution.interpolant.cells_at(points)
    found = np.where(cells >= 0, 0.0, np.nan) * np.ones((2, 1))
    for frames, shares in ((before, 1 - weight), (after, weight)):
        wanted = (cells >= 0) & (shares > 0)
        for n in np.unique(frames[wanted]):
            own = np.flatnonzero(wanted & (frames == n))
            for part in np.array_split(own, 1 + len(own) // _CELLS_AT_ONCE):
                slopes = _slopes(solution.space, solution.values[n], cells[part], points[part])
                found[:, part] += shares[part] * slopes
    return found.reshape(2, *shape)


def _slopes(space: Space, u: Floats, cells: Indices, points: Floats) -> Floats:
    """Those of a quadratic fitted around each cell, or where u has a kink, the cell's own."""
    mesh, (distinct, own) = space.mesh, np.unique(cells, return_inverse=True)
    corners, codes = incidence(mesh), region_codes(mesh.regions, len(mesh.cells))
    row, other = (corners.T.tocsr()[distinct] @ corners).nonzero()
    alike = codes[distinct[row]] == codes[other]
    around = sparse.csr_array((alike, (row, other)), (len(distinct), len(mesh.cells)))
    patches = Patches(mesh.vertices, mesh.centroids[distinct], around @ corners.T)

    unit = largest(u) or 1
    values, weights = u[patches.column] / unit, np.ones(len(patches.row))
    (plane, _), (quadratic, determined) = (patches.fit(weights, values, n) for n in (1, 2))
    flat, bent = (patches.misfit(weights, values, fit) for fit in (plane, quadratic))
    smooth = determined & (patches.sum(weights) >= _LEAST_VERTICES) & (bent < _SMOOTH * flat)
    smooth &= flat > 1e-20  # which is more than rounding

    (_, sx, sy, xx, xy, yy), (x, y) = unit * quadratic[own].T, (points - mesh.centroids[cells]).T
    fitted = [sx + 2 * xx * x + xy * y, sy + xy * x + 2 * yy * y]
    _, dx, dy = space.projection
    return np.where(smooth[own], fitted, [dx[cells] @ u, dy[cells] @ u])
