"""The arcs that the edges of a mesh stand for.

An arc spans the *chord* between two consecutive samples of a curve. It is a geometric Hermite
interpolant: it has a given tangent at each end, and it is circular if the two make the same angle
with the chord. Points are complex numbers x + iy throughout.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.mesh.geometry import as_complex
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.topology import edge_positions


class Arcs(NamedTuple):
    """A table of the m edges that were declared smooth, with the arc of each.

    Several edges can share one arc. The pieces of a divided edge inherit its row, so the curve
    does not depend on how the mesh is refined.
    """

    edges: Indices  # (m, 2) in either direction
    chords: Floats  # (m, 2, 2) the start and the end of the arc
    # (m, 2) the angles in radians between the chord and the arc, at its start and its end. They are
    # positive if the arc bends to the left, and zero for a straight side.
    angles: Floats
    corner: Floats  # (m,) the argument of `Mesh.with_smooth_boundaries` that gave the row

    @classmethod
    def straight(cls, vertices: Floats, edges: Indices) -> "Arcs":
        """Return a table in which each of the (m, 2) `edges` is its own arc."""
        return cls(edges, vertices[edges], np.zeros(edges.shape), np.zeros(len(edges)))

    @classmethod
    def joined(cls, tables: Sequence["Arcs"]) -> "Arcs":
        """Concatenate the rows of several tables."""
        return cls(*map(np.concatenate, zip(*tables, strict=True)))

    @property
    def is_curved(self) -> Mask:
        """Which rows are not straight, of shape (m,)."""
        return np.asarray(self.angles.any(axis=1))

    def take(self, rows: Indices | Mask) -> "Arcs":
        """Return the table of these `rows`."""
        return Arcs(self.edges[rows], self.chords[rows], self.angles[rows], self.corner[rows])

    def rows_of(self, edges: Indices) -> Indices:
        """Return the row of each of the (k, 2) `edges`, or −1 for one that is not in the table."""
        return edge_positions(edges, self.edges)

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """Return the vector from each of (m,) points to its row's arc, normal to the chord.

        At the fraction s of the chord, the arc meets the circle through the chord's ends whose
        angle with the chord is θ = (1 − s) α + s β. Here α and β are the row's `angles`.
        """
        start, end = as_complex(self.chords).T
        local = (points - start) / (end - start)
        s = local.real
        theta = self.angles[:, 0] + np.clip(s, 0, 1) * (self.angles[:, 1] - self.angles[:, 0])
        sine, cosine, product = np.sin(theta), np.cos(theta), s * (1 - s)
        # This form of the circle's height has no cancellation when θ is small.
        root = np.sqrt(np.maximum(cosine**2 + 4 * product * sine**2, 0))
        height = -2 * product * sine / (cosine + root)
        return 1j * (height - local.imag) * (end - start)


def arcs_of(mesh: Mesh) -> Arcs:
    """Return the mesh's table of arcs, which is empty if nothing was declared smooth."""
    return mesh._arcs or Arcs.straight(mesh.vertices, np.empty((0, 2), dtype=np.intp))


def with_arcs(mesh: Mesh, arcs: Arcs) -> Mesh:
    """Return a copy of `mesh` with the table `arcs`. No vertex is moved."""
    return mesh._replace(_arcs=arcs)
