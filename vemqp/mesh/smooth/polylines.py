"""Joining edges into polylines, and finding the vertices at which these really turn.

A mesh generator adds vertices along the sides of the polygon that it is given. Those lie on chords
of the curve and say nothing about it. Only the other vertices, the *knots*, are samples of it.
"""

import numpy as np

from vemqp.arrays import Floats, Indices, Mask, group_min
from vemqp.mesh.geometry import as_complex
from vemqp.mesh.topology import component_roots

# Arithmetic puts a vertex off its chord by at most this fraction of the mesh's extent, or by this
# many units in the last place of its coordinates.
_ARITHMETIC_ERROR, _ARITHMETIC_ULPS = 1e-11, 16
# Coordinates that were written with few digits are off by more. A deviation is put down to that
# only up to this fraction of the extent, and only if the turn that it causes is below this angle.
_MAX_ROUNDING_ERROR, _MAX_ROUNDING_TURN = 1e-4, np.radians(1)
# The curvature of a smooth curve does not drop to this fraction of its value for a single sample.
_CURVATURE_DIP = 0.1
# Only some of the rounding errors can be observed, so the largest of them is multiplied by this.
_ROUNDING_SAFETY_FACTOR = 4


class Polylines:
    """Open and closed polylines of m segments, stored as linked lists.

    Segment i has the *ends* 2i and 2i + 1. A quantity at an end is measured in the direction from
    that end into its segment, so one formula serves both directions of travel. A missing end has
    the number −1, and a quantity that needs one is NaN.

    Attributes
    ----------
    vertex : ndarray of int, shape (2m,)
        The mesh's vertex at each end.
    far, mate : ndarray of int, shape (2m,)
        The other end of the same segment, and the end of the adjoining segment at the same vertex.
    behind, ahead : ndarray of int, shape (2m,)
        The ends at the previous and at the next vertex that have the same direction of travel.
    lengths, turns : ndarray of float, shape (2m,)
        The length of the segment, and the angle by which the polyline turns left into it.
    curvatures, heights : ndarray of float, shape (2m,)
        The signed curvature of the circle through the vertex and its two neighbours (the Menger
        curvature), and the distance of the vertex from the line through those neighbours.
    """

    def __init__(self, vertices: Floats, vertex: Indices, mate: Indices) -> None:
        self.vertices, self.vertex, self.mate = vertices, vertex, mate
        self.far = np.arange(len(vertex)) ^ 1
        self.behind, self.ahead = np.where(mate < 0, -1, mate ^ 1), mate[self.far]
        points = as_complex(vertices[vertex])
        outgoing = points[self.far] - points
        incoming = -at(outgoing, mate)
        self.lengths = np.abs(outgoing)
        self.turns = np.angle(outgoing * incoming.conj())
        # The two neighbours coincide at the tip of a slit.
        with np.errstate(divide="ignore", invalid="ignore"):
            self.curvatures = 2 * np.sin(self.turns) / np.abs(incoming + outgoing)
        self.heights = np.abs(self.curvatures * incoming) * self.lengths / 2

    @classmethod
    def from_edges(cls, vertices: Floats, edges: Indices, on_boundary: Mask) -> "Polylines":
        """Join the (m, 2) `edges`. Where several meet, those that turn least are joined.

        The edges `on_boundary` are joined only to each other.
        """
        vertex = edges.ravel()
        group = 2 * vertex + np.repeat(on_boundary, 2)
        order = np.argsort(group, kind="stable")
        shifts = range(1, np.bincount(group).max(initial=0))
        pairs = [np.stack([order[:-shift], order[shift:]]) for shift in shifts]
        one, other = np.concatenate([np.empty((2, 0), dtype=np.intp), *pairs], axis=1)
        meet = group[one] == group[other]
        one, other = np.append(one[meet], other[meet]), np.append(other[meet], one[meet])

        outgoing = as_complex(vertices[edges[:, ::-1].ravel()] - vertices[vertex])
        turns = np.abs(np.angle(-outgoing[one] * outgoing[other].conj()))
        least = turns == group_min(one, turns, len(vertex))[one]
        best = np.full(len(vertex), -1)
        best[one[least]] = other[least]
        is_mutual = (best >= 0) & (best[best] == np.arange(len(vertex)))
        return cls(vertices, vertex, np.where(is_mutual, best, -1))

    def cut(self, where: Mask) -> "Polylines":
        """Return the polylines cut apart at the ends that the (2m,) mask marks."""
        return Polylines(self.vertices, self.vertex, np.where(self._both(where), -1, self.mate))

    def labels(self, joined: Mask | bool = True) -> Indices:
        """Label each segment with the lowest one that it is connected to by the `joined` ends."""
        ends = np.flatnonzero(joined & (self.mate >= 0))
        return component_roots(ends // 2, self.mate[ends] // 2, len(self.vertex) // 2)

    def chords(self) -> tuple["Polylines", Indices]:
        """Return the polylines through the knots alone, and the chord that has each segment."""
        points = self.vertices[self.vertex]
        extent, ulp = np.ptp(points, axis=0).max(), np.spacing(np.abs(points).max())
        exact, first = self._simplified(max(_ARITHMETIC_ERROR * extent, _ARITHMETIC_ULPS * ulp))
        rounded, second = exact._simplified(exact._rounding_error(_MAX_ROUNDING_ERROR * extent))
        return rounded, second[first]

    def _rounding_error(self, limit: float) -> float:
        """Estimate how far rounded coordinates put a vertex off its chord, or return 0.

        The evidence is in the vertices that are almost straight, or turn the other way, between
        two neighbours that turn the same way.
        """
        before, after = at(self.curvatures, self.behind), at(self.curvatures, self.ahead)
        # An end's mate has the opposite curvatures, so it is enough to look at left turns.
        least = np.minimum(before, after)
        dips = (least > 0) & (self.curvatures < _CURVATURE_DIP * least) & self._within(limit)
        return _ROUNDING_SAFETY_FACTOR * self.heights[dips].max(initial=0)

    def _within(self, tolerance: float) -> Mask:
        """Return which ends are within `tolerance` of the line through their neighbours."""
        return (self.heights <= tolerance) & (np.abs(self.turns) < _MAX_ROUNDING_TURN)

    def _both(self, marked: Mask) -> Mask:
        """Extend a mask of ends to their mates."""
        return marked | np.append(marked, False)[self.mate]

    def _simplified(self, tolerance: float) -> tuple["Polylines", Indices]:
        """Remove the vertices on chords. Also return the new segment that has each old one.

        No two neighbours are removed in one round, since their deviations could add up. Random
        priorities choose between them, which takes a logarithmic number of rounds.
        """
        lines, segment = self, np.arange(len(self.vertex) // 2)
        rng = np.random.default_rng(0)
        while (removable := lines._both(lines._within(tolerance))).any():
            priority = rng.permutation(len(removable))
            priority = np.where(removable, np.maximum(priority, priority[lines.mate]), -1)
            beats_next = priority > priority[lines.far]
            removed = beats_next & beats_next[lines.mate]
            _, merged = np.unique(lines.labels(removed), return_inverse=True)
            kept = np.flatnonzero(~removed)
            kept = kept[np.argsort(merged[kept // 2], kind="stable")]
            new_number = np.full(len(removed) + 1, -1)
            new_number[kept] = np.arange(len(kept))
            lines = Polylines(lines.vertices, lines.vertex[kept], new_number[lines.mate[kept]])
            segment = merged[segment]
        return lines, segment


def at(values: np.ndarray, ends: Indices) -> np.ndarray:
    """Return the `values` at these `ends`, with NaN for a missing end."""
    return np.append(values, np.nan)[ends]
