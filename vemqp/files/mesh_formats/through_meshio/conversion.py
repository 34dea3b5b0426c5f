"""From meshio's mesh to ours, with its sets, tags and families as names."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents, whole
from vemqp.files.mesh_formats.elements import Elements, sorted_out
from vemqp.files.mesh_formats.labels import grouped, labelled_sets
from vemqp.mesh import Cells
from vemqp.mesh.checks import check_range


def contents_of(mesh: Any, sets: Mapping[str, Indices] | None = None) -> Contents:
    """`sets` name further elements, counted through all the blocks."""
    if solid := next((block.type for block in mesh.cells if block.dim == 3 and len(block)), None):
        raise MeshError(f"the mesh is 3D: it has solid elements ({solid})")
    if not any(block.dim == 2 and len(block) for block in mesh.cells):
        raise MeshError("it has no triangles, quadrilaterals or polygons that meshio reads")
    points, lengths = np.asarray(mesh.points, dtype=float), list(map(len, mesh.cells))
    nodes = Cells.joined([_nodes(block, points) for block in mesh.cells])
    check_range(nodes, len(points))
    dimensions = np.repeat([block.dim for block in mesh.cells], lengths)
    corners = np.repeat(list(map(_corner_count, mesh.cells)), lengths)

    data = {name: _joined(parts) for name, parts in mesh.cell_data.items()}
    families = _families(data.pop("cell_tags"), mesh.cell_tags) if _has(mesh, data, "cell") else {}
    labelled, others = labelled_sets(data)
    named = _with_field_names(labelled, dimensions, mesh.field_data) | families
    named |= {name: through_blocks(mesh, parts) for name, parts in mesh.cell_sets.items()}
    contents = sorted_out(points, Elements(nodes, dimensions, corners), named | dict(sets or {}))

    on_points = dict(mesh.point_data)
    contents.vertex_sets = {n: np.asarray(v, dtype=np.intp) for n, v in mesh.point_sets.items()}
    if _has(mesh, on_points, "point"):
        contents.vertex_sets |= _families(on_points.pop("point_tags"), mesh.point_tags)
    # A colon marks the arrays that a format requires, and that no one named.
    contents.leave_out("array", *(name for name in (*others, *on_points) if ":" not in name))
    return contents


def through_blocks(mesh: Any, parts: list[Any]) -> Indices:
    """A set that meshio lists block by block, counted through all the blocks."""
    starts = np.cumsum([0, *map(len, mesh.cells)])
    own = [s + np.asarray(p) for s, p in zip(starts, parts, strict=False) if p is not None]
    return np.concatenate([starts[:0], *own]).astype(np.intp)


def _corner_count(block: Any) -> int:
    if block.dim < 2:
        return block.dim + 1
    kind = block.type.lower()
    return 3 if "triangle" in kind else 4 if "quad" in kind else block.data.shape[-1]


def _nodes(block: Any, points: Floats) -> Cells:
    rows = whole(block.data, "the vertex indices").reshape(len(block), -1 if len(block) else 1)
    if block.type == "line3":
        # Formats differ on where the middle node stands. The ends are farthest apart.
        orders = np.array([(0, 1, 2), (0, 2, 1), (1, 2, 0)])
        spans = np.linalg.norm(np.diff(points[rows[:, orders[:, :2]]], axis=2), axis=(2, 3))
        rows = np.take_along_axis(rows, orders[spans.argmax(axis=1)], axis=1)
    return Cells.from_lists(rows)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    alike = len({np.shape(part)[1:] for part in parts}) == 1
    return np.concatenate(parts) if alike else np.empty(0, dtype=object)


def _has(mesh: Any, data: Mapping[str, Any], kind: str) -> bool:
    return f"{kind}_tags" in data and hasattr(mesh, f"{kind}_tags")


def _families(tags: np.ndarray, names: Mapping[int, list[str]]) -> dict[str, Indices]:
    """MED gives each element one family, and each family several names."""
    members, parts = grouped(tags), defaultdict(list)
    for tag, own in names.items():
        for name in own if tag in members else ():
            parts[name].append(members[tag])
    return {name: np.concatenate(pieces) for name, pieces in parts.items()}


def _with_field_names(
    sets: dict[str, Indices], dimensions: Indices, fields: Mapping[str, Any]
) -> dict[str, Indices]:
    """Give numbered sets the names that the field data hold as ``name: (number, dimension)``."""
    names = {
        (str(int(value[0])), int(value[1])): name
        for name, value in fields.items()
        if isinstance(value, list | np.ndarray)
        and len(value) == 2
        and all(isinstance(part, int | np.integer) for part in value)
    }
    parts = defaultdict(list)
    for number, members in sets.items():
        for dimension, own in grouped(dimensions[members]).items():
            parts[names.get((number, dimension), number)].append(members[own])
    return {name: np.concatenate(pieces) for name, pieces in parts.items()}
