"""Declaring parts of a mesh smooth, and noticing parts that look curved but were not declared."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.errors import MeshError
from vemqp.mesh.mesh import DEFAULT_CORNER, Mesh
from vemqp.mesh.smooth.arcs import Arcs, arcs_of
from vemqp.mesh.smooth.fitting import arc_angles
from vemqp.mesh.smooth.moving import on_arcs
from vemqp.mesh.smooth.polylines import Polylines, at
from vemqp.mesh.topology import component_roots, edge_positions, feature_edges

# A turn may exceed `corner` by this many degrees, so that rounding does not decide between the
# equal turns of a regular polygon.
_CORNER_TOLERANCE = 0.01
# An interface is jagged if at least this fraction of its knots are corners or inflections.
_JAGGED_FRACTION = 0.5
# A polyline looks curved if it has this many consecutive small turns in one direction, and these
# add up to this angle, which rounded coordinates cannot explain.
_MIN_CURVED_TURNS, _MIN_CURVED_ANGLE = 3, np.radians(2)


def smoothed(mesh: Mesh, names: str | Iterable[str] | None, corner: float) -> Mesh:
    """Return the mesh that `Mesh.with_smooth_boundaries` describes."""
    if isinstance(corner, bool) or not isinstance(corner, Real) or not 0 <= float(corner) < 180:
        raise MeshError(
            f"corner must be an angle in degrees, at least 0 and below 180, not {corner!r}"
        )
    features = _Features(mesh, float(corner))
    edges, chords, chord = features.edges, features.chords, features.chord_of_edge
    if names is None:
        chosen = ~features.jagged()[chord]
    else:
        chosen = edge_positions(edges, _named_edges(mesh, names)) >= 0

    # An earlier declaration stands, unless it left an edge straight because of a smaller `corner`.
    earlier = arcs_of(mesh)
    is_settled = earlier.take(earlier.is_curved | (earlier.corner >= corner)).rows_of(edges) >= 0
    # A chord is moved as a whole, even if a name ends partway along it.
    is_new = np.bincount(chord, chosen & ~is_settled) > 0
    added = is_new[chord] & ~is_settled
    if not added.any():
        return mesh

    angles = arc_angles(chords.cut(features.is_corner | features.is_junction | ~is_new.repeat(2)))
    ends = mesh.vertices[chords.vertex].reshape(-1, 2, 2)
    new = Arcs(edges, ends[chord], angles[chord], np.full(len(edges), float(corner))).take(added)
    return on_arcs(mesh, Arcs.joined([earlier.take(new.rows_of(earlier.edges) < 0), new]))


def looks_curved(mesh: Mesh) -> Floats | None:
    """Return a vertex where the mesh seems to sample a curve but is not smooth, or else None.

    The evidence is a run of small turns in one direction along a boundary, a curve or an interface.
    Of all such runs, the vertex is where the chords are furthest from the curve.
    """
    features = _Features(mesh, DEFAULT_CORNER)
    is_declared = arcs_of(mesh).rows_of(features.edges) >= 0
    ignored = features.jagged() | (np.bincount(features.chord_of_edge, is_declared) > 0)
    chords = features.chords.cut(features.is_corner | ignored.repeat(2))
    # Each turn is a left turn for exactly one of the two ends at its vertex.
    left = np.flatnonzero(chords.turns > 0)
    continues = at(chords.turns, chords.ahead[left]) > 0
    run = component_roots(left[continues], chords.ahead[left[continues]], len(chords.turns))[left]
    is_curved = np.bincount(run) >= _MIN_CURVED_TURNS
    is_curved &= np.bincount(run, chords.turns[left]) >= _MIN_CURVED_ANGLE
    ends = left[is_curved[run]]
    return mesh.vertices[chords.vertex[ends[chords.heights[ends].argmax()]]] if ends.size else None


class _Features:
    """The boundary, the named curves and the interfaces of a mesh, as polylines of chords.

    Attributes
    ----------
    edges : ndarray of int, shape (m, 2)
        The mesh's edges on these features.
    chords : Polylines
        The polylines through their knots.
    chord_of_edge : ndarray of int, shape (m,)
        The segment of `chords` on which each edge lies.
    is_corner, is_junction : ndarray of bool
        For each end of `chords`, whether the polyline stops or turns by over `corner` degrees, and
        whether it branches. A boundary does not branch where an interior edge meets it.
    """

    def __init__(self, mesh: Mesh, corner: float) -> None:
        self.edges = feature_edges(mesh)
        on_boundary = edge_positions(self.edges, mesh.boundary_edges) >= 0
        lines = Polylines.from_edges(mesh.vertices, self.edges, on_boundary)
        self.chords, self.chord_of_edge = lines.chords()
        self.is_corner = ~(np.abs(self.chords.turns) <= np.radians(corner + _CORNER_TOLERANCE))

        vertex, count = self.chords.vertex, len(mesh.vertices)
        degree = np.where(
            np.repeat(np.bincount(self.chord_of_edge, on_boundary) > 0, 2),
            np.bincount(mesh.boundary_edges.ravel(), minlength=count)[vertex],
            np.bincount(self.edges.ravel(), minlength=count)[vertex],
        )
        self.is_junction = degree > 2
        explicit = np.concatenate([mesh.boundary_edges, *mesh.curves.values()])
        self._is_interface_only = edge_positions(self.edges, explicit) < 0

    def jagged(self) -> Mask:
        """Return which chords are on an interface that zigzags between cells, and is not named.

        A region that was selected from existing cells has such an outline. It samples no curve.
        """
        chords = self.chords
        is_rough = self.is_corner | (chords.turns * at(chords.turns, chords.ahead) < 0)
        line = chords.labels()
        ends = line.repeat(2)
        is_jagged = np.bincount(ends, is_rough) >= _JAGGED_FRACTION * np.bincount(ends)
        return is_jagged[line] & (np.bincount(self.chord_of_edge, ~self._is_interface_only) == 0)


def _named_edges(mesh: Mesh, names: Any) -> Indices:
    """Return the (m, 2) edges of the boundaries and curves with these `names`, or this one name."""
    is_list = np.iterable(names) and not isinstance(names, str | bytes)
    parts = [np.empty((0, 2), dtype=np.intp)]
    for name in names if is_list else [names]:
        if not isinstance(name, str):
            hint = f". For an angle, write corner={name}" if isinstance(name, Real) else ""
            raise MeshError(f"names must be names of boundaries or curves, not {name!r}{hint}")
        found = [named[name] for named in (mesh.boundaries, mesh.curves) if name in named]
        if not found:
            known = ", ".join(map(repr, [*mesh.boundaries, *mesh.curves])) or "none"
            hint = ""
            if name in mesh.regions:
                hint = ". That is a region: leave out names to include the interfaces of regions"
            raise MeshError(f"the mesh has no boundary or curve {name!r}; it has {known}{hint}")
        parts += found
    return np.concatenate(parts)
