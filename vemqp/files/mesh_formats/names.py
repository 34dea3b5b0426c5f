"""A file's names, carried through the repairs. What cannot be carried is noted."""

import numpy as np

from vemqp.arrays import Indices
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents
from vemqp.mesh import Mesh
from vemqp.mesh.draft import Draft
from vemqp.mesh.mesh import finished
from vemqp.mesh.topology import interior_edges
from vemqp.wording import counted

_MOST_NAMES_LISTED = 50


def with_names(draft: Draft, contents: Contents) -> Mesh:
    """The mesh of `draft`. A curve may lie on its boundary, inside it, or partly in each."""
    count, rim = len(contents.points), draft.boundary_edges
    inner = rim[:0]
    if contents.curves or contents.vertex_sets:
        inner = interior_edges(draft.cells, len(draft.points))
    found = {}
    for name, edges in contents.curves.items():
        _check_range(f"boundary {name!r} has a vertex", edges, count)
        found[name] = draft.edges_from(edges, rim), draft.edges_from(edges, inner)
        kept = sum(map(len, found[name]))
        if not kept:
            draft.repairs.append(f"Left out the curve {name!r}, which follows no edge of a cell.")
        elif (lost := len(np.unique(np.sort(edges), axis=0)) - kept) > 0:
            draft.repairs.append(f"Left out {counted(lost, 'edge')} of {name!r} that no cell has.")
    for name, vertices in contents.vertex_sets.items():
        # Preprocessors save the nodes of a set of elements under the same name.
        if name not in found and name not in contents.regions:
            _check_range(f"the node set {name!r} has a vertex", vertices, count)
            found[name] = _edges_through(draft.vertices_from(vertices), rim, inner)
            if not any(map(len, found[name])):
                contents.leave_out("node set", name)
    regions = {}
    for name, cells in contents.regions.items():
        _check_range(f"region {name!r} has a cell", cells, len(contents.cells))
        if len(remaining := draft.cells_from(cells)):
            regions[name] = remaining
        else:
            contents.leave_out("empty set", name)

    draft.repairs += [_note(kind, list(names)) for kind, names in contents.left_out.items()]
    boundaries, curves = ({n: e[side] for n, e in found.items() if len(e[side])} for side in (0, 1))
    return finished(draft).with_boundaries(boundaries).with_curves(curves).with_regions(regions)


def _check_range(subject: str, indices: Indices, count: int) -> None:
    if ((indices < 0) | (indices >= count)).any():
        raise MeshError(f"{subject} index out of range")


def _edges_through(vertices: Indices, rim: Indices, inner: Indices) -> tuple[Indices, Indices]:
    """The boundary and interior edges that join `vertices` up; none if those fill an area."""
    on_rim = rim[np.isin(rim, vertices).all(axis=1)]
    rest = np.setdiff1d(vertices, on_rim)
    inside = inner[np.isin(inner, vertices).all(axis=1) & np.isin(inner, rest).any(axis=1)]
    if not np.isin(rest, inside).all() or np.bincount(inside.ravel()).max(initial=0) > 2:
        return rim[:0], inner[:0]
    return on_rim, inside


def _note(kind: str, names: list[str]) -> str:
    listed = ", ".join(map(repr, names[:_MOST_NAMES_LISTED]))
    if len(names) > _MOST_NAMES_LISTED:
        listed += f" and {len(names) - _MOST_NAMES_LISTED:,} more"
    return f"Left out the {kind}{'s' * (len(names) > 1)} {listed}."
