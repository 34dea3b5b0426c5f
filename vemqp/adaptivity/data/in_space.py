"""Fitting a mesh to the data: cells are split around narrow features, and cut along interfaces."""

from dataclasses import replace

import numpy as np

from vemqp.adaptivity.data.examination import Findings, cells_at_edges, examine_cells, examine_edges
from vemqp.adaptivity.data.snapshots import PIXELS, Snapshot
from vemqp.adaptivity.data.unresolved import Unresolved
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arrays import Indices, Mask
from vemqp.mesh import Mesh
from vemqp.mesh.raster import Raster
from vemqp.mesh.refinement.cutting import NO_CUTS, NO_POINTS, Cuts, EdgePoints
from vemqp.mesh.refinement.dividing import DividedEdges
from vemqp.mesh.smooth.arcs import arcs_of
from vemqp.mesh.smooth.moving import InvertedCellsError
from vemqp.stepping.data.datum import skipped_if_it_fails

# Each pass halves the cells at a feature, or makes one cut in each. Forty of either kind reach the
# limit of the coordinates' precision, and as many again may only confirm the others.
_MAX_PASSES = 120
# A cell that has only one point of the lattice is smaller than any feature that is not rough.
_MIN_LATTICE_POINTS = 2


def fit_mesh(
    refined: RefinedProblem,
    snapshots: list[Snapshot],
    raster: Raster,
    tolerance: float,
    max_vertices: int,
    notes: list[str],
) -> tuple[RefinedProblem, Indices, Unresolved]:
    """Refine and cut the mesh until it misses at most the fraction `tolerance` of each snapshot.

    Also return the parent of each new cell, and what is left unresolved if the mesh would need more
    than `max_vertices`. A function that fails is left out, and reported in `notes`.
    """
    jumps: dict[str, float] = {}
    for snapshot in snapshots:
        if snapshot.has_jumps and snapshot.datum.at_vertices and not snapshot.datum.is_solution:
            name = snapshot.datum.parameter
            jumps[name] = min(snapshot.spread, jumps.get(name, np.inf))
    refined, parents = replace(refined, jumps=jumps), np.arange(len(refined.mesh.cells))
    watched: dict[Snapshot, Mask | None] = dict.fromkeys(snapshots)
    unresolved = Unresolved()
    # While cells are being split, only their children are examined again.
    fresh = np.ones(len(parents), dtype=bool)
    for _ in range(_MAX_PASSES if snapshots else 0):
        findings = _examine(watched, fresh, refined.mesh, raster, tolerance, notes)
        missed = [Unresolved(found.error, s.datum.field.name) for s, found in findings.items()]
        unresolved = max(missed, key=lambda each: each.error, default=Unresolved())
        finer, latest_parents, made = _improve(refined, list(findings.values()), bool(fresh.all()))
        if finer is refined and fresh.all():
            break
        if len(finer.mesh.vertices) > max_vertices:
            return refined, parents, unresolved._replace(resource="vertices")
        was_divided = np.bincount(latest_parents) > 1
        watched = {
            s: _still_watched(f, made, was_divided)[latest_parents] for s, f in findings.items()
        }
        fresh = was_divided[latest_parents] | (finer is refined)
        refined, parents = finer, parents[latest_parents]
    return refined, parents, unresolved


def _examine(
    watched: dict[Snapshot, Mask | None],
    fresh: Mask,
    mesh: Mesh,
    raster: Raster,
    tolerance: float,
    notes: list[str],
) -> dict[Snapshot, Findings]:
    """Examine each snapshot in the `fresh` ones of its watched cells.

    In place of None, the survey's pixels choose the cells to watch.
    """
    findings, owners = {}, raster.owners(mesh)
    for snapshot, cells in watched.items():
        with skipped_if_it_fails(snapshot.datum, notes):
            if snapshot.datum.on_edges:
                findings[snapshot] = examine_edges(snapshot, mesh, raster, tolerance)
                continue
            if cells is None:
                counts = np.bincount(owners[snapshot.lattice] + 1, minlength=len(mesh.cells) + 1)
                counts[owners[snapshot.rough] + 1] = _MIN_LATTICE_POINTS
                cells = (counts[1:] >= _MIN_LATTICE_POINTS) & snapshot.datum.cells(mesh)
            others, now = cells & ~fresh, cells & fresh
            found = Findings(now, NO_CUTS, now[:0], NO_CUTS.cells, NO_POINTS, now, 0)
            if now.any():
                found = examine_cells(snapshot, mesh, now, raster, owners, tolerance, others.sum())
            findings[snapshot] = found._replace(watched=found.watched | others)
    return findings


def _still_watched(found: Findings, made: Cuts, was_divided: Mask) -> Mask:
    """Return the watched cells, without those that the snapshot's own cuts have settled."""
    cuts, watched = found.cuts, found.watched.copy()
    cells, own, actual = np.intersect1d(cuts.cells, made.cells, return_indices=True)
    cells = cells[(cuts.fractions[own] == made.fractions[actual]).all(axis=1) & was_divided[cells]]
    watched[np.intersect1d(cells, found.settled)] = False
    return watched


def _improve(
    refined: RefinedProblem, findings: list[Findings], may_finish: bool
) -> tuple[RefinedProblem, Indices, Cuts]:
    """Make the exact cuts, or else split cells, or else, if it `may_finish`, make the other cuts.

    Cuts along a curve come last, since splitting their pieces would call for more cuts beside them.
    Return the new mesh's problem, the parent of each new cell, and the cuts that were made.
    """
    mesh, unchanged = refined.mesh, (refined, np.arange(len(refined.mesh.cells)), NO_CUTS)
    if not findings:
        return unchanged

    def split(marked: Mask) -> tuple[RefinedProblem, Indices, Cuts]:
        return *refined.refined(marked), NO_CUTS

    def cut(cuts: list[Cuts]) -> tuple[RefinedProblem, Indices, Cuts]:
        joined = Cuts(*map(np.concatenate, zip(*cuts, strict=True)))
        points = zip(*(found.new_vertices for found in findings), strict=True)
        one_in_each = joined.subset(np.unique(joined.cells, return_index=True)[1])
        try:
            return *refined.cut(one_in_each, EdgePoints(*map(np.concatenate, points))), one_in_each
        except InvertedCellsError as error:  # A smooth boundary bulges across a cut.
            return split(np.isin(np.arange(len(mesh.cells)), error.cells))

    for change in (
        lambda: cut([found.cuts.subset(found.is_exact) for found in findings]),
        lambda: split(np.any([found.to_split for found in findings], axis=0)),
        lambda: cut([found.cuts for found in findings]) if may_finish else unchanged,
    ):
        result = change()
        if len(result[0].mesh.cells.indices) > len(mesh.cells.indices):
            return result
    return unchanged


def follow_curves(refined: RefinedProblem, max_vertices: int) -> tuple[RefinedProblem, Indices]:
    """Split the cells on smooth curves, until each edge is within half a pixel of its curve.

    A feature there would lie outside the mesh. Also return the parent of each new cell.
    """
    parents = np.arange(len(refined.mesh.cells))
    pixel = np.ptp(refined.mesh.vertices, axis=0).max() / PIXELS
    while (arcs := arcs_of(mesh := refined.mesh)).is_curved.any():
        midpoints = DividedEdges(mesh, arcs.edges[arcs.is_curved], 0.5)
        is_far = np.hypot(*(midpoints.points - midpoints.on_segments).T) > pixel / 2
        finer, latest_parents = refined.refined(cells_at_edges(mesh, midpoints.edges[is_far]))
        if not len(mesh.vertices) < len(finer.mesh.vertices) <= max_vertices:
            break
        refined, parents = finer, parents[latest_parents]
    return refined, parents
