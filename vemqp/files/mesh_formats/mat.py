"""MATLAB files, as PolyMesher, mVEM and other VEM codes save them."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents, whole
from vemqp.files.mesh_formats.mat_layout import checked_and_inflated
from vemqp.mesh import Cells, Mesh
from vemqp.mesh.defect import Defect

# In lower case, and in order of preference.
_VERTEX_NAMES = ("node", "nodes", "vertices", "vertex", "coord", "coords", "coordinates", "points")
_CELL_NAMES = ("elem", "element", "elements", "elems", "connectivity", "connect", "cells", "faces")

Scope = dict[str, Any]


def read(data: bytes) -> Contents:
    """Read the one mesh among the file's variables, or among the fields of a struct."""
    variables = _load(data)
    found = [
        (prefix, scope)
        for prefix, scope in _scopes("", variables)
        if _pick(scope, _VERTEX_NAMES) and _pick(scope, _CELL_NAMES)
    ]
    if not found:
        raise MeshError(
            "it holds no mesh: expected node and elem, Node and Element, or vertices and elements, "
            f"as variables or fields of a struct, and found {list(variables)[:20]}"
        )
    if len(found) > 1 and found[0][0]:
        places = [prefix.rstrip(".") for prefix, _ in found[:10]]
        raise MeshError(f"it holds several meshes, in {places}: save one of them on its own")
    prefix, scope = found[0]
    vertex_name, cell_name = _pick(scope, _VERTEX_NAMES), _pick(scope, _CELL_NAMES)
    points, table = _points(scope[vertex_name], prefix + vertex_name), scope[cell_name]
    if not isinstance(table, np.ndarray):
        raise MeshError(f"{prefix + cell_name!r} must be a cell array or a full matrix")
    if points.shape[1] > 3 >= len(points):
        points, table = points.T, table.T

    contents = Contents(points, Cells.from_lists([]), 1, curves=_boundaries(scope))
    if table.dtype == object:
        indices, sizes = _from_cell_array(table, prefix + cell_name)
    else:
        indices, sizes = _from_matrix(table, prefix + cell_name, len(points))
        if len(indices) < table.size:
            contents.repairs.append("Removed the padding of the cells' matrix.")
    if indices.dtype.itemsize < 4:
        contents.repairs.append(f"Widened the {indices.dtype.name} vertex indices.")
    contents.cells = Cells(whole(indices, "the vertex indices"), sizes)
    return contents


def write(mesh: Mesh, path: Path) -> None:
    """Write ``node``, the cell array ``elem`` and the struct array ``boundaries``, 1-based."""
    cells = mesh.cells
    rows = np.split(cells.indices + 1.0, cells.offsets[1:-1])
    variables = {"node": mesh.vertices, "elem": np.fromiter(rows, dtype=object)[:, None]}
    if mesh.boundaries:
        named = [(name, edges + 1.0) for name, edges in mesh.boundaries.items()]
        variables["boundaries"] = np.array(named, dtype=[("name", object), ("edges", object)])
    # SciPy seeks back after every cell, which is far quicker in memory.
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables)
    path.write_bytes(buffer.getbuffer())


def _load(data: bytes) -> Scope:
    is_hdf5 = data[124:128] in (b"\0\2IM", b"\2\0MI") or data.startswith(b"\x89HDF")
    if is_hdf5 or data.startswith(b"# Created by Octave"):
        raise MeshError(
            "MAT-files of version 7.3 and Octave's text files are not supported: use save -v7"
        )
    if data[126:128] in (b"IM", b"MI") and 0 not in data[:4]:
        data = checked_and_inflated(data)
    elif 0 not in data[:4]:  # Version 4 has no header, and opens with a small number.
        raise MeshError("it is truncated, or not a MAT-file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = scipy.io.loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file.
        raise MeshError(f"the MAT-file is truncated or damaged: {error}") from error
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _scopes(prefix: str, scope: Scope) -> Iterator[tuple[str, Scope]]:
    """The variables, then the fields of each struct among them, at any depth."""
    yield prefix, scope
    for name, value in scope.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size:
            # Two entries of a struct array are enough to tell that it holds several meshes.
            for number, entry in enumerate(value.ravel()[:2], start=1):
                label = f"{name}({number})" if value.size > 1 else name
                fields = {field: entry[field] for field in value.dtype.names}
                yield from _scopes(f"{prefix}{label}.", fields)


def _pick(scope: Scope, names: tuple[str, ...]) -> str:
    """The scope's spelling of the first of `names` that it has, or an empty string."""
    spellings = {name.lower(): name for name in scope}
    return next((spellings[name] for name in names if name in spellings), "")


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "iuf"


def _points(value: Any, name: str) -> Floats:
    if not _is_matrix(value) or not {2, 3} & set(value.shape):
        raise MeshError(f"{name!r} must be a real matrix with one row of coordinates per vertex")
    with np.errstate(invalid="ignore"):
        return value.astype(float)


def _from_cell_array(table: np.ndarray, name: str) -> tuple[np.ndarray, Indices]:
    entries = table.ravel(order="F")
    vectors = [_is_matrix(entry) and min(entry.shape) <= 1 for entry in entries]
    if not all(vectors):
        raise Defect("cell {} is not a vector of vertex indices", vectors.index(False))
    if not vectors:
        raise MeshError(f"{name!r} is empty")
    return np.concatenate(entries, axis=None), np.fromiter(map(np.size, entries), dtype=np.intp)


def _from_matrix(table: np.ndarray, name: str, vertex_count: int) -> tuple[np.ndarray, Indices]:
    if not _is_matrix(table) or table.size == 0:
        raise MeshError(f"{name!r} must be a cell array or a matrix of vertex indices")
    # Short rows end in NaN, -1 or 0; but 0 is a vertex if the indices stop one short of the count.
    listed = table >= 0
    if table.max(where=listed, initial=0) != vertex_count - 1:
        listed = table > 0
    listed = np.logical_or.accumulate(listed[:, ::-1], axis=1)[:, ::-1]
    return table[listed], listed.sum(axis=1)


def _boundaries(scope: Scope) -> dict[str, Indices]:
    """The named boundaries, in a file that `write` made."""
    named = scope.get("boundaries")
    if not isinstance(named, np.ndarray) or named.dtype.names != ("name", "edges"):
        return {}
    curves = {}
    for name, edges in named.ravel():
        is_text = isinstance(name, np.ndarray) and name.dtype.kind == "U"
        if not is_text or not _is_matrix(edges) or edges.shape[1] != 2:
            raise MeshError("each of 'boundaries' must have a name and a two-column matrix")
        curves["".join(name.ravel())] = whole(edges, "the boundaries' vertex indices") - 1
    return curves
