"""What versions 2 and 4 of Gmsh's format have in common: elements, and the mesh they make."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents, LineError
from vemqp.mesh import Cells

POINT, LINE = 15, 1
_NODE_COUNTS = {POINT: 1, LINE: 2, 2: 3, 3: 4}
_SOLIDS = (4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 92, 93)


class Block(NamedTuple):
    """Elements of one type and one physical group."""

    nodes: Indices  # (m, k) node tags
    group: int  # 0 for none
    positions: Indices  # (m,) where they are in the file: lines of text, or any rising numbers


def node_count(element_type: int) -> int:
    """The nodes in an element of a type that can be used."""
    if element_type in _SOLIDS:
        raise MeshError(f"the mesh is 3D: it has solid elements (Gmsh type {element_type})")
    if element_type not in _NODE_COUNTS:
        raise MeshError(
            f"it has elements of Gmsh type {element_type}; only first-order triangles and "
            "quadrilaterals are supported (set Mesh.ElementOrder = 1)"
        )
    return _NODE_COUNTS[element_type]


def assemble(
    tags: Indices, points: Floats, blocks: list[Block], names: dict[int, str], *, is_text: bool
) -> Contents:
    """Cells in the order of the file, and a named curve for each physical group of lines."""
    order = np.argsort(tags, kind="stable")
    ranked = tags[order]
    if (twice := ranked[1:][np.diff(ranked) == 0]).size:
        raise MeshError(f"node {twice[0]} is defined twice")

    def vertices(block: Block) -> Indices:
        unknown = ~np.isin(block.nodes, ranked)
        if unknown.any():
            cause = f"an element has node {block.nodes[unknown][0]}, which is not defined"
            line = block.positions[unknown.any(axis=1)][0]
            raise LineError(line, cause) if is_text else MeshError(cause)
        return order[np.searchsorted(ranked, block.nodes)]

    by_kind = defaultdict(list)
    for block in blocks:
        size = block.nodes.shape[1]
        by_kind[size, block.group if size == 2 else 0].append(block)
    parts, positions, pieces = [], [], defaultdict(list)
    for (size, group), alike in sorted(by_kind.items()):
        nodes, _, places = zip(*alike, strict=True)
        block = Block(np.concatenate(nodes), group, np.concatenate(places))
        if size == 2 and group:
            pieces[names.get(group, str(group))].append(vertices(block))
        elif size > 2 and len(block.nodes):
            parts.append(Cells.from_lists(vertices(block)))
            positions.append(block.positions)
    if not parts:
        raise MeshError(
            "it has no triangles or quadrilaterals. Once there are physical groups, Gmsh saves "
            "only their elements: add a Physical Surface"
        )
    curves = {name: np.concatenate(edges) for name, edges in pieces.items()}
    lines = np.concatenate(positions)
    in_order = np.argsort(lines, kind="stable")
    cells = Cells.joined(parts).take(in_order)
    return Contents(points, cells, cell_lines=lines[in_order] if is_text else None, curves=curves)
