"""The error where an obstacle passes through the solution between two vertices.

A membrane over a ridge may rest on one row of vertices beside the crest, and be straight on either
side. Splitting the cells then changes nothing until a new vertex is nearer the crest, so comparing
two meshes shows no error. But the true solution never crosses the obstacle, so the depth of the
penetration is itself an error.
"""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Mesh
from vemqp.mesh.topology import edge_keys, half_edges
from vemqp.stepping import Step
from vemqp.stepping.data.datum import Datum, skipped_if_it_fails


class Penetration:
    """Measures how far the `obstacles` penetrate the steps of a run, along the edges of `mesh`.

    Attributes
    ----------
    depths : ndarray of shape (n_vertices,)
        The greatest depth so far on the edges at each vertex, beyond the errors known there.
    varies : bool
        Whether any of the obstacles depends on the time. If none does, the last step is enough.
    """

    def __init__(self, mesh: Mesh, obstacles: list[Datum]) -> None:
        self._vertices = mesh.vertices
        self._edges = {datum: _edges_of(datum, mesh) for datum in obstacles}
        self.varies = any(datum.varies_in_time for datum in obstacles)
        self.depths = np.zeros(len(mesh.vertices))

    def observe(self, step: Step, known_errors: Floats, weight: float, is_last: bool) -> None:
        """Include a step with this `weight`. Before the last, only obstacles that vary matter."""
        for datum, edges in self._edges.items():
            if not is_last:
                if not datum.varies_in_time:
                    continue
                edges = edges[step.contact[edges].any(axis=1)]
            with skipped_if_it_fails(datum):
                excess = self._depths(datum, edges, step) - known_errors[edges].max(axis=1)
                np.fmax.at(self.depths, edges, weight * excess[:, None])

    def _depths(self, datum: Datum, edges: Indices, step: Step) -> Floats:
        """Return the penetration of each edge, at the peak of the parabola through three values."""
        sign, obstacle = (1, step.lower) if datum.parameter == "lower" else (-1, step.upper)
        (tails, heads), (u_tails, u_heads) = self._vertices[edges.T], step.values[edges.T]

        def at(s: Floats) -> Floats:
            psi = datum(tails + s[:, None] * (heads - tails), step.time)
            return sign * (psi - u_tails - s * (u_heads - u_tails))

        first, last = sign * (obstacle - step.values)[edges.T]
        middle = at(np.full(len(edges), 0.5))
        with np.errstate(divide="ignore", invalid="ignore"):  # The obstacle may be straight or −∞.
            peak = 0.5 + (last - first) / (4 * (2 * middle - first - last))
        is_inside = (peak > 0) & (peak < 1)
        return np.fmax(middle, at(np.where(is_inside, peak, 0.5)))


def _edges_of(datum: Datum, mesh: Mesh) -> Indices:
    if datum.on_edges:
        return datum.edges(mesh)
    edges = half_edges(mesh.cells)[datum.cells(mesh)[mesh.cells.owner]]
    return edges[np.unique(edge_keys(edges, len(mesh.vertices)), return_index=True)[1]]
