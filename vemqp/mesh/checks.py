"""Refusal of vertices and cells that make no mesh."""

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats
from vemqp.errors import MeshError
from vemqp.mesh.cells import Cells
from vemqp.mesh.geometry import Measures


def checked_vertices(vertices: ArrayLike) -> Floats:
    """A copy of `vertices` as finite (n, 2) coordinates."""
    try:
        points = np.array(vertices, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise MeshError("vertices must be an (n, 2) array of numbers") from error
    if points.ndim != 2 or points.shape[1] != 2:
        raise MeshError(f"vertices must have shape (n, 2), not {points.shape}")
    bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if bad.size:
        raise MeshError(f"vertex {bad[0]} is not finite: {points[bad[0]].tolist()}")
    return points


def check_indices(cells: Cells, vertex_count: int) -> None:
    """Every cell lists three or more distinct vertices that exist."""
    if len(cells) == 0:
        raise MeshError("the mesh has no cells")
    if cells.sizes.min() < 3:
        cell = cells.sizes.argmin()
        raise MeshError(f"cell {cell} is degenerate: it has only {cells.sizes[cell]} vertices")
    outside = np.flatnonzero((cells.indices < 0) | (cells.indices >= vertex_count))
    if outside.size:
        raise MeshError(
            f"cell {cells.owner[outside[0]]} has vertex index {cells.indices[outside[0]]}, "
            f"out of range 0 to {vertex_count - 1}"
        )
    for ids, corners in cells.batches():
        repeats = (np.diff(np.sort(corners), axis=1) == 0).any(axis=1)
        if repeats.any():
            raise MeshError(f"cell {ids[repeats.argmax()]} is degenerate: it repeats a vertex")
    unused = np.flatnonzero(np.bincount(cells.indices, minlength=vertex_count) == 0)
    if unused.size:
        raise MeshError(f"vertex {unused[0]} is in no cell")


def check_areas(measures: Measures) -> None:
    """No cell is flat."""
    flat = np.flatnonzero(np.abs(measures.areas) <= 1e-13 * measures.diameters**2)
    if flat.size:
        raise MeshError(f"cell {flat[0]} is degenerate: it has no area")
