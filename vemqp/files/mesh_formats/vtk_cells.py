"""What the legacy and XML formats of VTK have in common."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents
from vemqp.mesh import Cells

POLYGON = 7
_PIXEL = 8
_FACES = (5, POLYGON, _PIXEL, 9)
_POINTS_AND_LINES = (0, 1, 2, 3, 4, 21, 35, 68)
_SOLIDS = (*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75))


def from_offsets(connectivity: Indices, ends: Indices) -> Cells:
    """Cells from their vertices in one array, and the position where each one ends."""
    sizes = np.diff(ends, prepend=0)
    if (sizes < 0).any() or sizes.sum() != len(connectivity):
        raise MeshError(
            f"the cells' offsets do not rise to {len(connectivity):,}, the length of their "
            "connectivity: the file is truncated or damaged"
        )
    return Cells(connectivity, sizes)


def faces(points: Floats, cells: Cells, types: Indices, lines: Indices | None = None) -> Contents:
    """The polygons among cells of any VTK type."""
    if len(types) != len(cells):
        raise MeshError(f"it has {len(cells):,} cells but {len(types):,} cell types")
    solid = np.flatnonzero(np.isin(types, _SOLIDS))
    if solid.size:
        raise MeshError(f"the mesh is 3D: cell {solid[0]} is a solid (VTK type {types[solid[0]]})")
    other = np.flatnonzero(~np.isin(types, _FACES + _POINTS_AND_LINES))
    if other.size:
        raise MeshError(
            f"cell {other[0]} has VTK type {types[other[0]]}; only triangles, quadrilaterals and "
            "polygons with straight edges are supported"
        )
    # A pixel lists its corners row by row, not round its edge.
    third = cells.offsets[:-1][(types == _PIXEL) & (cells.sizes == 4)] + 2
    indices = cells.indices.copy()
    indices[third], indices[third + 1] = indices[third + 1], indices[third]

    kept = np.flatnonzero(np.isin(types, _FACES))
    contents = Contents(points, Cells(indices, cells.sizes).take(kept), cell_numbers=kept)
    contents.cell_lines = None if lines is None else lines[kept]
    if len(kept) < len(cells):
        contents.repairs.append(f"Left out points and lines: {len(cells) - len(kept):,} in all.")
    return contents
