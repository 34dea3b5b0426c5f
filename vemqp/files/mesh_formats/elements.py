"""Files that list points, lines and faces together, of any order, with names on sets of them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.files.mesh_formats.contents import Contents
from vemqp.mesh import Cells
from vemqp.mesh.cells import runs
from vemqp.mesh.region_codes import region_codes
from vemqp.wording import counted


class Elements(NamedTuple):
    """One entry per element. Its corners come first among its nodes."""

    nodes: Cells
    dimensions: Indices  # 0, 1 or 2; any other is passed over
    corner_counts: Indices
    lines: Indices | None = None  # in a text format
    numbers: Indices | None = None  # what messages call it, if not its place among the faces


def sorted_out(points: Floats, elements: Elements, sets: Mapping[str, Indices]) -> Contents:
    """The faces as cells. A set's faces are a region, and its lines a curve."""
    nodes, dimensions, corner_counts, lines, numbers = elements
    sizes = np.minimum(corner_counts, nodes.sizes)
    corners = Cells(nodes.indices[runs(nodes.offsets[:-1], sizes)], sizes)
    original = _originals(corners, np.flatnonzero(dimensions == 2), sets)
    is_cell = (dimensions == 2) & (original == np.arange(len(nodes)))
    kept, cell_number = np.flatnonzero(is_cell), np.cumsum(is_cell) - 1

    contents = Contents(points, corners.take(kept))
    contents.cell_lines = None if lines is None else lines[kept]
    contents.cell_numbers = None if numbers is None else numbers[kept]
    if curved := np.count_nonzero((sizes < nodes.sizes) & is_cell):
        contents.repairs.append(corners_note(int(curved)))
    for name, members in sets.items():
        dots, strokes, faces = (members[dimensions[members] == d] for d in range(3))
        if len(faces):
            contents.regions[name] = cell_number[original[faces]]
        if len(strokes):
            contents.curves[name] = _edges(corners.take(strokes))
        if len(dots):
            contents.leave_out("point", name)
        elif not len(faces) + len(strokes):
            contents.leave_out("empty set", name)
    return contents


def corners_note(count: int) -> str:
    """The record of taking cells of second or higher order by their corners."""
    return (
        f"Read {counted(count, 'cell')} of second or higher order by the corners alone, so any "
        "curved edge became straight."
    )


def _edges(polylines: Cells) -> Indices:
    onward = np.flatnonzero(np.diff(polylines.owner) == 0)
    return polylines.indices[np.column_stack([onward, onward + 1])]


def _originals(corners: Cells, faces: Indices, sets: Mapping[str, Indices]) -> Indices:
    """For each element, its first copy. Some writers repeat a face for each set that it is in."""
    original = np.arange(len(corners))
    codes = region_codes(sets, len(corners))
    if not len(faces) or np.ptp(codes[faces]) == 0:
        return original
    for size in np.unique(corners.sizes[faces][corners.sizes[faces] >= 3]).tolist():
        alike = faces[corners.sizes[faces] == size]
        rows = np.sort(corners.take(alike).indices.reshape(-1, size), axis=1)
        order = np.lexsort(rows.T)
        alike, same = alike[order], (np.diff(rows[order], axis=0) == 0).all(axis=1)
        is_first = np.append(True, ~same | (np.diff(codes[alike]) == 0))
        original[alike] = alike[is_first][np.cumsum(is_first) - 1]
    return original
