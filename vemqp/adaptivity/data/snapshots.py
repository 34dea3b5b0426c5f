"""A datum at one time: sampling it densely over its cells or edges, and what that shows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import divide_edges
from vemqp.mesh.raster import Raster
from vemqp.problem.data import POINTS_PER_CALL
from vemqp.stepping.data.datum import (
    GOLDEN_RATIO,
    ROUNDING,
    Datum,
    finite_limits,
    without_infinities,
)

# With this many pixels along a side, every disc of 1/500 of that side contains a pixel's point.
PIXELS = 720
STRIDE = 10  # Every this many pixels, along x and y, belong to a sparse lattice.
# An earlier solution is slow to evaluate, so only every this many pixels are sampled.
_SOLUTION_THINNING = 4

# A pixel is rough if a fourth difference through it exceeds this fraction of the datum's range. For
# a smooth peak, that takes a width of under 20 pixels.
_ROUGH = 1e-4
_JUMP = 0.03  # A jump of a hundredth of the range gives a fourth difference of this fraction.
_STENCIL = 5  # the points in a fourth difference
# The weight of a datum's constant part beside its variation. It is small, since an obstacle or a
# reaction may cancel the effect of the constant part.
_MEDIAN_WEIGHT = 1e-3
_STATISTICS_SAMPLES = 20_000  # The median only has to be a typical value.
# Values within this factor of the largest form a plateau, if the next such factor has no values.
_PLATEAU_RATIO = 10


class Compression(NamedTuple):
    """A map that is linear within `scale` of the `centre`, and logarithmic beyond."""

    centre: float
    scale: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A datum at one time, with the sizes against which its features are measured.

    Attributes
    ----------
    datum : Datum
    t : float
    later : float or None
        For a datum that moves, a time slightly after `t`.
    limits : tuple of float
        The values that stand for −∞ and +∞, which an obstacle may have.
    compression : Compression or None
        What is applied to the values. The attributes below refer to its results.
    spread : float
        The range of the values.
    variation : float
        The integral of their distance from the median.
    noise : float
        A variation up to this size may be rounding error.
    has_jumps : bool
        Whether it jumps between two pixels.
    lattice, rough : ndarray of int
        For a datum in cells, the pixels of the sparse lattice, and those where it is not smooth.
    rough_values : ndarray
        The values at the `rough` pixels.
    """

    datum: Datum
    t: float
    later: float | None
    limits: tuple[float, float]
    compression: Compression | None
    spread: float
    variation: float
    noise: float
    has_jumps: bool
    lattice: Indices
    rough: Indices
    rough_values: Floats

    def __call__(self, points: Floats, t: float | None = None) -> Floats:
        """Return the values at `points`, of shape (..., 2). They are finite or NaN."""
        values = evaluate(self.datum, points.reshape(-1, 2), self.t if t is None else t)
        return _rescaled(values, self.limits, self.compression).reshape(points.shape[:-1])


class DenseSamples:
    """The points of a datum's cells in a `Raster`, or points as close together on its edges.

    Attributes
    ----------
    points : ndarray of shape (m, 2)
    phases : ndarray of int, shape (m,)
        The points are divided into interleaved sparse lattices, and this numbers them.
    """

    def __init__(self, datum: Datum, mesh: Mesh, raster: Raster, owners: Indices) -> None:
        self._datum = datum
        self._thinning = _SOLUTION_THINNING if datum.is_solution else 1
        if datum.on_edges:
            ends = mesh.vertices[datum.edges(mesh)]
            edge, start, length = divide_edges(ends, raster.pitch)
            along = ends[edge, 1] - ends[edge, 0]
            self.points = ends[edge, 0] + (start + GOLDEN_RATIO * length)[:, None] * along
            self._along = length[:, None] * along
            self._measure = float(np.hypot(*(ends[:, 1] - ends[:, 0]).T).sum())
            self._pixels = np.empty(0, dtype=np.intp)
            self.phases = np.zeros(len(edge), dtype=np.intp)
            return
        cells = datum.cells(mesh)
        inside = np.append(cells, False)[owners].reshape(PIXELS, PIXELS)
        self._inside = inside[:: self._thinning, :: self._thinning]
        rows, columns = np.nonzero(self._inside)
        self._pixels = self._thinning * (rows * PIXELS + columns)
        self.points = raster.points(self._pixels)
        self.phases = rows % STRIDE * STRIDE + columns % STRIDE
        self._along = raster.pitch * [1, GOLDEN_RATIO]
        self._measure = float(mesh.areas[cells].sum())

    def snapshot(self, values: Floats, t: float, later: float | None) -> Snapshot | None:
        """Return the snapshot with these `values` at the points, or None if they are constant."""
        datum, limits = self._datum, finite_limits(values)
        typical = np.clip(values[:: 1 + len(values) // _STATISTICS_SAMPLES], *limits)
        typical = typical[~np.isnan(typical)]
        if not len(typical):
            return None
        median = float(np.median(typical))
        compression = _compression(datum, values, median)
        median = float(_rescaled(np.array(median), limits, compression))
        values = _rescaled(values, limits, compression)
        deviations = np.abs(values[~np.isnan(values)] - median)
        spread = float(np.nanmax(values) - np.nanmin(values))
        noise = datum.noise + ROUNDING * (abs(median) + spread)
        if spread <= noise:
            return None
        variation = float(deviations.mean() + _MEDIAN_WEIGHT * abs(median)) * self._measure
        lattice, rough, has_jumps = self._pixels, np.empty(0, dtype=np.intp), True
        if not datum.on_edges:
            rough, largest = self._rough(values, max(_ROUGH * spread, 2**_STENCIL * noise))
            lattice, has_jumps = self._pixels[self.phases == 0], largest > _JUMP * spread
        sizes, pixels = (spread, variation, noise), (lattice, self._pixels[rough])
        return Snapshot(
            datum, t, later, limits, compression, *sizes, has_jumps, *pixels, values[rough]
        )

    def positions(self, pixels: Indices) -> Indices:
        """Return the rows of `points` that belong to these `pixels`."""
        return np.searchsorted(self._pixels, pixels)

    def lattices(self) -> list[Indices]:
        """Return the rows of `points` in each of the sparse lattices."""
        order = np.argsort(self.phases.astype(np.int8), kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.phases[order])) + 1)

    def twins(self, chosen: Indices, distance: float) -> Floats:
        """Return points at `distance` pixels from the `chosen` ones, and on the same edges."""
        return (
            self.points[chosen] + distance * np.broadcast_to(self._along, self.points.shape)[chosen]
        )

    def _rough(self, values: Floats, threshold: float) -> tuple[Indices, float]:
        """Return the points in fourth differences over `threshold`, and the largest difference."""
        image = np.full(self._inside.shape, np.nan)
        image[self._inside] = values
        rough, largest = np.zeros(image.shape, dtype=bool), 0.0
        for pixels, marks in ((image, rough), (image.T, rough.T)):
            differences = np.abs(np.diff(pixels, _STENCIL - 1, axis=0))
            large = differences > threshold
            largest = max(largest, float(differences[large].max(initial=0)))
            for shift in range(_STENCIL if large.any() else 0):
                marks[shift : shift + len(large)] |= large
        return np.flatnonzero(rough[self._inside]), largest


def evaluate(datum: Datum, points: Floats, t: float) -> Floats:
    """Return the datum at any number of (m, 2) `points`."""
    starts = range(0, len(points), POINTS_PER_CALL)
    return np.concatenate([[], *(datum(points[i : i + POINTS_PER_CALL], t) for i in starts)])


def _compression(datum: Datum, values: Floats, median: float) -> Compression | None:
    """Return the compression that keeps the datum's large values from hiding its small features."""
    if datum.is_obstacle:
        strictest, reach = datum.reach(values)
        return Compression(strictest, reach) if reach > datum.noise else None
    finite = values[np.isfinite(values)]
    for centre in dict.fromkeys([0.0, median]):
        # A penalty, or a sink that an obstacle holds, is a plateau far beyond all other values.
        sizes = np.abs(finite - centre)
        largest = sizes.max()
        others = sizes[sizes < largest / _PLATEAU_RATIO].max(initial=0)
        if datum.noise + ROUNDING * largest < others < largest / _PLATEAU_RATIO**2:
            return Compression(centre, float(others))
    # A thin insulator matters as much as a thin conductor.
    return Compression(0.0, median) if datum.parameter == "diffusion" and median > 0 else None


def _rescaled(
    values: Floats, limits: tuple[float, float], compression: Compression | None
) -> Floats:
    values = without_infinities(values, limits)
    if compression is None:
        return values
    centre, scale = compression
    return centre + scale * np.arcsinh((values - centre) / scale)
