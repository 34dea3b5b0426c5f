"""Examining one snapshot of a datum on a mesh: which cells miss it, and what would help.

A cell in which the datum is smooth needs nothing, since comparing two meshes shows its error. In
any other cell, the datum's *misfit* is its distance from a polynomial. If that is too large, the
cell is cut along the datum's interface where a chord follows it well enough, and else it is split.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from vemqp.adaptivity.data.breaks import (
    INTERVALS,
    POSITIONS,
    Breaks,
    all_breaks,
    points_along,
    strongest_breaks,
)
from vemqp.adaptivity.data.interfaces import Chords, best_chords
from vemqp.adaptivity.data.smoothness import Misfit, misfit
from vemqp.adaptivity.data.snapshots import PIXELS, Snapshot
from vemqp.arrays import Floats, Indices, Mask, group_max, group_min
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import cross, divide_edges, triangulate
from vemqp.mesh.raster import Raster
from vemqp.mesh.refinement.cutting import (
    NO_CUTS,
    NO_POINTS,
    SNAPPING,
    Cuts,
    EdgePoints,
    are_convex,
    line_crossings,
)
from vemqp.mesh.topology import edge_keys, half_edges
from vemqp.vem.quadrature import triangle_rule

# Cells and edges are shrunk by this fraction, so that an interface along the mesh is not seen.
_INSET = SNAPPING / 3
_MAX_ROUGH_PIXELS = 40  # in the fit of one cell
_FITTED_STRIDE = 3  # The fit in a cell uses every third of the samples on its boundary.
# A misfit in an obstacle or in Dirichlet data counts in full if it is this fraction of the domain
# wide. A narrower one counts in proportion, since it can only displace a feature by its width.
_FULL_WIDTH = 0.02
# A sliver of conductor short-circuits any cell with a quadrature point in it, and such a cell can
# be this many times as thick as the sliver.
_DIFFUSION_SAFETY = 4
# A feature may matter although it is slight beside the rest of the datum, since an obstacle or a
# reaction may cancel the rest. So its cells are split to this many pixels, if no chord follows it,
# unless over this fraction of the pixels are rough, which is more likely noise than a feature.
_FEATURE_PIXELS, _MAX_ROUGH_FRACTION = 6, 0.1
# The tolerance is shared by the cells that are not smooth, but by at least this many.
_MIN_SHARES = 16
# A mesh cannot follow an interface that moves, whose errors average out as it crosses the cells.
# There it is enough that no cell misses more than this fraction of the datum.
_SEEN = 0.02
_STATIC_WINDOW = np.array([-0.9e-6, 1.1e-6])  # A static break is found again within this window.
_MIN_DEPTH = 1e-4  # No piece is cut off that is thinner than this fraction of a pixel.
_EXPLAINED = 0.3  # A cut settles a cell if its pieces use only this fraction of their tolerance.
_STRAIGHT = 1e-6  # An interface is straight if its sagitta is below this fraction of its chord.
_PARABOLIC_AREA = 2 / 3  # of the rectangle around the segment between an arc and its chord


class Findings(NamedTuple):
    """What one snapshot needs of a mesh."""

    to_split: Mask  # (n_cells,)
    cuts: Cuts
    is_exact: Mask  # which of the cuts follow a straight interface
    settled: Indices  # the cells that need no further examination once they are cut
    new_vertices: EdgePoints
    watched: Mask  # (n_cells,) the cells whose children must be examined
    error: float  # the relative size of what is missed, or 0 if the mesh is good enough


class _Misfits:
    """Measures misfits as multiples of what the `tolerance` allows each cell or edge.

    `is_rough` marks those that are not smooth, and `is_moving` those that cannot be followed. There
    may be `others` that are not smooth either.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        raster: Raster,
        tolerance: float,
        is_rough: Mask,
        is_moving: Mask,
        others: int = 0,
    ) -> None:
        datum = snapshot.datum
        self._snapshot, self._full_width = snapshot, _FULL_WIDTH * PIXELS * raster.pitch.max()
        # The initial state is read at the vertices too, but it soon acts by its integral alone.
        self._pointwise = datum.at_vertices and datum.parameter != "initial"
        self._is_rough, self._is_moving = is_rough, is_moving
        # With a rounded count, a few new cells do not unsettle those that have been accepted.
        count = 2 ** round(math.log2(max(int(is_rough.sum()) + others, _MIN_SHARES)))
        shares = 1 if self._pointwise else count
        if datum.parameter == "diffusion":
            tolerance /= _DIFFUSION_SAFETY
        self._allowed = np.where(is_moving, _SEEN, tolerance / shares)

    def __call__(self, rows: Indices, sizes: Floats, widths: Floats, lengths: Floats) -> Floats:
        """Return the multiples for misfits of these `sizes` on rectangles, in the given `rows`."""
        errors = sizes * widths * lengths / self._snapshot.variation
        if self._pointwise:
            pointwise = sizes / self._snapshot.spread * np.minimum(widths / self._full_width, 1)
            errors = np.where(self._is_moving[rows], errors, pointwise)
        return errors * self._is_rough[rows] / self._allowed[rows]

    def total(self, multiples: Floats) -> float:
        """Return the relative error that is due to the `multiples` over 1, one for each row."""
        errors = (multiples * self._allowed)[multiples > 1]
        return min(float(errors.max(initial=0) if self._pointwise else errors.sum()), 1)


class _CellSamples(NamedTuple):
    """A datum's values in some cells, which are numbered by their `rows` among those cells."""

    points: Floats
    values: Floats
    rows: Indices

    def misfit(self, count: int, chosen: Indices | slice = slice(None)) -> Misfit:
        return misfit(self.points[chosen], self.values[chosen], self.rows[chosen], count)


def examine_cells(
    snapshot: Snapshot,
    mesh: Mesh,
    watched: Mask,
    raster: Raster,
    owners: Indices,
    tolerance: float,
    others: int,
) -> Findings:
    """Examine the `watched` cells, which share the `tolerance` with so many `others`.

    `owners` has the cell at each pixel of the `raster`.
    """
    ids = np.flatnonzero(watched)
    cells, count = mesh.cells.take(ids), len(ids)
    diameters, widths = mesh.diameters[ids], mesh.areas[ids] / mesh.diameters[ids]
    tails = mesh.vertices[cells.indices]
    tails += _INSET * (mesh.centroids[ids[cells.owner]] - tails)
    heads = tails[cells.following]
    on_edges = points_along(tails, heads, POSITIONS)
    edge_values = snapshot(on_edges)
    breaks = all_breaks(snapshot, tails, heads, snapshot.noise, edge_values)
    is_static = _are_static(snapshot, tails, heads, breaks)
    break_rows = cells.owner[breaks.segments]

    inside, rough_rows = _samples_inside(snapshot, mesh, watched, raster, owners)
    on_edges, edge_values = on_edges[:, ::_FITTED_STRIDE], edge_values[:, ::_FITTED_STRIDE]
    samples = _CellSamples(
        np.concatenate([on_edges.reshape(-1, 2), inside.points]),
        np.append(edge_values, inside.values),
        np.append(np.repeat(cells.owner, on_edges.shape[1]), inside.rows),
    )
    sizes, is_smooth = samples.misfit(count)
    sizes = group_max(break_rows, breaks.jumps, count, initial=sizes)
    # A feature is what both the survey and this cell's own samples find not to be smooth.
    has_break = np.bincount(break_rows, minlength=count) > 0
    is_feature = np.bincount(rough_rows, minlength=count).astype(bool) & (~is_smooth | has_break)
    is_smooth[np.append(break_rows, rough_rows)] = False
    is_rough = ~is_smooth & (sizes > snapshot.noise)
    is_moving = _moving(snapshot, break_rows, is_static, count)
    measure = _Misfits(snapshot, raster, tolerance, is_rough, is_moving, others)
    multiples = measure(np.arange(count), sizes, widths, diameters)

    # A jump is always worth a cut. So is any break in an obstacle, which acts only at vertices.
    always_cut = np.full(count, snapshot.datum.is_obstacle)
    always_cut[break_rows[breaks.jumps > 0]] = True
    is_feature &= snapshot.later is None and len(snapshot.rough) < _MAX_ROUGH_FRACTION * PIXELS**2
    is_feature &= is_rough & ~is_moving & (diameters > _FEATURE_PIXELS * raster.pitch.max())
    may_cut = are_convex(mesh.vertices, cells) & ((multiples > 1) | always_cut | is_feature)
    edge, fractions, _, _ = breaks.subset(is_static & may_cut[break_rows])
    at_breaks = points_along(tails[edge], heads[edge], fractions[:, None])[:, 0]
    chords = best_chords(snapshot, snapshot.noise, cells, tails, cells.owner[edge], at_breaks)
    settled = ids[:0]
    cuts, to_cut, row = NO_CUTS, np.zeros(count, dtype=bool), chords.cells
    if len(row):
        cuts = line_crossings(mesh, ids[row], chords.starts, chords.directions)
        # The strips on the wrong side of the cell's edges, with the cut and without it.
        depths, sliver = np.abs(cuts.depths), _PARABOLIC_AREA * chords.sagittas
        if_cut, if_uncut = (
            measure(
                row, np.minimum(chords.jumps + chords.bends * w, 2 * sizes[row]), w, chords.lengths
            )
            for w in (sliver, sliver + depths)
        )
        can_cut = (if_cut <= 1) & (depths > _MIN_DEPTH * raster.pitch.max())
        to_cut[row] = can_cut & ((if_uncut > 1) | (always_cut[row] & (depths > chords.sagittas)))

        # What the chord does not explain, in the larger piece and in the smaller one.
        larger, smaller = (
            measure(np.arange(count), rest.sizes * ~rest.is_smooth, widths, diameters)[row]
            for rest in _misfits_of_pieces(samples, chords, cuts, diameters)
        )
        multiples[row] = np.where(if_uncut <= 1, larger, multiples[row])
        is_simple = (np.bincount(break_rows)[row] == 2) & (
            np.maximum(larger, smaller) <= _EXPLAINED
        )
        settled = ids[row[to_cut[row] & is_simple]]
        is_feature[row] = False

    to_split, still_watched = np.zeros((2, len(mesh.cells)), dtype=bool)
    to_split[ids], still_watched[ids] = ((multiples > 1) | is_feature) & ~to_cut, is_rough
    is_exact = (chords.sagittas < _STRAIGHT * chords.lengths)[to_cut[row]]
    cuts = cuts.subset(to_cut[row])
    error = measure.total(multiples)
    return Findings(to_split, cuts, is_exact, settled, NO_POINTS, still_watched, error)


def _samples_inside(
    snapshot: Snapshot, mesh: Mesh, watched: Mask, raster: Raster, owners: Indices
) -> tuple[_CellSamples, Indices]:
    """Sample at quadrature points and at the survey's pixels. Also return the rough ones' rows."""
    row_of = np.append(np.where(watched, np.cumsum(watched) - 1, -1), -1)
    triangulation = triangulate(mesh, watched)
    rule = triangle_rule(triangulation)
    lattice = snapshot.lattice[row_of[owners[snapshot.lattice]] >= 0]
    points = np.concatenate([rule.points, raster.points(lattice)])
    rows = row_of[np.append(triangulation.owner[rule.owner], owners[lattice])]

    rough = np.flatnonzero(row_of[owners[snapshot.rough]] >= 0)
    rough_rows, values = row_of[owners[snapshot.rough[rough]]], snapshot.rough_values[rough]
    # A cell with many rough pixels needs only some of them, and those with the extreme values.
    counts = np.bincount(rough_rows)[rough_rows]
    chosen = np.random.default_rng(0).random(len(rough)) * counts < _MAX_ROUGH_PIXELS
    for extreme in (group_min, group_max):
        at_extreme = np.flatnonzero(values == extreme(rough_rows, values, len(watched))[rough_rows])
        chosen[at_extreme[np.unique(rough_rows[at_extreme], return_index=True)[1]]] = True
    samples = _CellSamples(
        np.concatenate([points, raster.points(snapshot.rough[rough[chosen]])]),
        np.append(snapshot(points), values[chosen]),
        np.append(rows, rough_rows[chosen]),
    )
    return samples, rough_rows


def _misfits_of_pieces(
    samples: _CellSamples, chords: Chords, cuts: Cuts, diameters: Floats
) -> list[Misfit]:
    """Fit the samples that are clear of the interface: in the larger pieces, and in the smaller."""
    chord_of_row = np.full(len(diameters), -1)
    chord_of_row[chords.cells] = np.arange(len(chords.cells))
    sample = np.flatnonzero(chord_of_row[samples.rows] >= 0)
    k = chord_of_row[samples.rows[sample]]
    side = cross(chords.directions[k], samples.points[sample] - chords.starts[k])
    is_clear = np.abs(side) > 2 * chords.sagittas[k] + SNAPPING * diameters[samples.rows[sample]]
    in_smaller = side * cuts.depths[k] > 0
    return [samples.misfit(len(diameters), sample[is_clear & p]) for p in (~in_smaller, in_smaller)]


def examine_edges(snapshot: Snapshot, mesh: Mesh, raster: Raster, tolerance: float) -> Findings:
    """Examine the edges of a boundary or a curve. A static break on one becomes a vertex."""
    edges = snapshot.datum.edges(mesh)
    tails, heads = mesh.vertices[edges.T]
    edge, start, length = divide_edges(mesh.vertices[edges], INTERVALS * raster.pitch)
    fractions = _INSET + (1 - 2 * _INSET) * (start[:, None] + length[:, None] * POSITIONS)
    points = points_along(tails[edge], heads[edge], fractions)
    values, pieces = snapshot(points), (points[:, 0], points[:, -1])
    breaks = all_breaks(snapshot, *pieces, snapshot.noise, values)
    is_static, rows = _are_static(snapshot, *pieces, breaks), edge[breaks.segments]

    count = len(edges)
    sizes, is_smooth = misfit(
        fractions.reshape(-1, 1), values.ravel(), np.repeat(edge, len(POSITIONS)), count
    )
    is_smooth[rows] = False
    is_rough = ~is_smooth & (sizes > snapshot.noise)
    measure = _Misfits(
        snapshot, raster, tolerance, is_rough, _moving(snapshot, rows, is_static, count)
    )
    multiples = measure(np.arange(count), sizes, np.hypot(*(heads - tails).T), np.ones(count))

    low, high = fractions[breaks.segments][:, [0, -1]].T
    at = low + breaks.fractions * (high - low)
    at_end = np.minimum(at, 1 - at) <= SNAPPING
    new = is_static & ~at_end & (multiples[rows] > 1)
    to_halve = multiples > 1
    to_halve[rows[new]] = False
    to_split = cells_at_edges(mesh, edges[to_halve])
    new_vertices = EdgePoints(edges[rows[new]], at[new])
    none, error = np.empty(0, dtype=np.intp), measure.total(multiples)
    return Findings(to_split, NO_CUTS, none > 0, none, new_vertices, to_split, error)


def cells_at_edges(mesh: Mesh, edges: Indices) -> Mask:
    """Mark the cells that have one of the (m, 2) `edges`."""
    keys = partial(edge_keys, vertex_count=len(mesh.vertices))
    has_edge = np.isin(keys(half_edges(mesh.cells)), keys(edges))
    return np.logical_or.reduceat(has_edge, mesh.cells.offsets[:-1])


def _are_static(snapshot: Snapshot, starts: Floats, ends: Floats, breaks: Breaks) -> Mask:
    """Return which `breaks` on the segments are features of the datum that stay in place."""
    is_static = np.full(len(breaks.segments), snapshot.later is None)
    if snapshot.later is not None:
        around = breaks.fractions[:, None] + _STATIC_WINDOW
        windows = points_along(starts[breaks.segments], ends[breaks.segments], around)
        later = partial(snapshot, t=snapshot.later)
        is_static[
            strongest_breaks(later, windows[:, 0], windows[:, 1], snapshot.noise).segments
        ] = True
    return is_static & (not snapshot.datum.is_solution)


def _moving(snapshot: Snapshot, rows: Indices, is_static: Mask, count: int) -> Mask:
    """Mark the cells or edges that cannot be made to follow the datum, given their breaks."""
    is_moving = np.full(count, snapshot.datum.is_solution)
    is_moving[rows] = True
    is_moving[rows[is_static]] = False
    return is_moving
