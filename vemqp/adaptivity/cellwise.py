"""Moving maxima between cells and vertices."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh import Mesh


def largest_in_cells(mesh: Mesh, at_vertices: np.ndarray) -> np.ndarray:
    """For each cell, the largest value at its vertices."""
    return np.maximum.reduceat(at_vertices[mesh.cells.indices], mesh.cells.offsets[:-1])


def largest_at_vertices(mesh: Mesh, in_cells: Floats) -> Floats:
    """For each vertex, the largest value in its cells."""
    return largest_by(mesh.cells.indices, in_cells[mesh.cells.owner])


def largest_by(groups: Indices, values: Floats) -> Floats:
    """The largest of the nonnegative `values` in each group."""
    found = np.zeros(groups.max() + 1)
    np.maximum.at(found, groups, values)
    return found
