"""The sections of Gmsh's format 4.1. `size` is the binary type of its counts and tags."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.files.mesh_formats.binary import Binary
from vemqp.files.mesh_formats.gmsh_elements import LINE, Block, node_count
from vemqp.files.mesh_formats.text import Text


def curve_groups(cursor: Text | Binary, size: str, *, partitioned: bool) -> dict[int, list[int]]:
    """The physical groups of each curve in a section of entities."""
    what = "the entities"

    def counted_list() -> list[int]:
        return cursor.integers(int(cursor.integers(1, what, size)[0]), what, "i4").tolist()

    if partitioned:
        ghosts = int(cursor.integers(2, what, size)[1])
        cursor.integers(2 * ghosts, what, "i4")
    groups = {}
    for dimension, count in enumerate(cursor.integers(4, what, size)[:2]):
        for _ in range(count):
            tag, parent_dimension = int(cursor.integers(1, what, "i4")[0]), dimension
            if partitioned:
                parent_dimension = int(cursor.integers(2, what, "i4")[0])
                counted_list()
            cursor.floats(6 if dimension else 3, what, "f8")
            own = counted_list()
            if dimension == 1:
                counted_list()
                # A curve between two partitions has the groups of the surface that it cuts.
                groups[tag] = [abs(group) for group in own if parent_dimension == 1]
    return groups


def nodes(cursor: Text | Binary, size: str) -> tuple[Indices, Floats]:
    """The nodes' tags and coordinates."""
    what = "the nodes"
    block_count, total = cursor.integers(4, what, size)[:2].tolist()
    tags, points = [np.empty(0, dtype=np.intp)], [np.empty((0, 3))]
    for _ in range(block_count):
        dimension, _, parametric = cursor.integers(3, what, "i4").tolist()
        if not 0 <= dimension <= 3:
            raise cursor.error(f"a block of nodes has dimension {dimension}")
        count = int(cursor.integers(1, what, size)[0])
        width = 3 + (dimension if parametric else 0)
        tags.append(cursor.integers(count, what, size))
        points.append(cursor.floats(count * width, what, "f8").reshape(-1, width)[:, :3])
    _check_total(cursor, "nodes", total, sum(map(len, tags)))
    return np.concatenate(tags), np.concatenate(points)


def elements(cursor: Text | Binary, size: str, groups: dict[int, list[int]]) -> list[Block]:
    """The elements, with a block of lines repeated for each of its physical groups."""
    what = "the elements"
    block_count, total = cursor.integers(4, what, size)[:2].tolist()
    blocks, found = [], 0
    for _ in range(block_count):
        _, entity, element_type = cursor.integers(3, what, "i4").tolist()
        count = int(cursor.integers(1, what, size)[0])
        width, start = 1 + node_count(element_type), cursor.position
        corners = cursor.integers(count * width, what, size).reshape(-1, width)[:, 1:]
        positions = start + width * np.arange(count)
        if isinstance(cursor, Text):
            positions = cursor.lines(positions)
        own = groups.get(entity, []) if element_type == LINE else [0]
        blocks += [Block(corners, group, positions) for group in own]
        found += count
    _check_total(cursor, "elements", total, found)
    return blocks


def _check_total(cursor: Text | Binary, what: str, declared: int, found: int) -> None:
    if declared != found:
        raise cursor.error(f"a count is wrong: it declares {declared:,} {what} and has {found:,}")
