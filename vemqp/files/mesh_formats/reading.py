"""From a file to a checked mesh."""

import os
from pathlib import Path

import numpy as np

from vemqp.arrays import Floats
from vemqp.errors import MeshError
from vemqp.files.mesh_formats import gmsh, mat, obj, off, typ2, vtk_legacy, vtu
from vemqp.files.mesh_formats.contents import Contents, LineError
from vemqp.mesh import Cells, Mesh, checks
from vemqp.mesh.defect import Defect
from vemqp.mesh.draft import Draft, Seams, check_seams_option
from vemqp.mesh.mesh import finished
from vemqp.wording import counted

READERS = {
    ".mat": mat.read,
    ".msh": gmsh.read,
    ".obj": obj.read,
    ".off": off.read,
    ".typ2": typ2.read,
    ".vtk": vtk_legacy.read,
    ".vtu": vtu.read,
}


def read_mesh(path: str | os.PathLike[str], *, seams: Seams = "refuse") -> Mesh:
    """Read a mesh, check it, and repair what can be repaired safely.

    Parameters
    ----------
    path
        The suffix gives the format: ``.mat``, ``.msh``, ``.obj``, ``.off``, ``.typ2``, ``.vtk``
        or ``.vtu``.
    seams
        As for `Mesh`: ``"refuse"``, ``"join"`` or ``"keep"`` the places where cells touch without
        sharing their vertices.

    Returns
    -------
    Mesh
        Its `repairs` say what was changed. Gmsh's physical curves are its `boundaries`.

    Raises
    ------
    MeshError
        With the file, the line or cell, and the cause.
    """
    check_seams_option(seams)
    if not isinstance(path, str | os.PathLike):
        raise MeshError(f"read_mesh takes the path of a file, not {type(path).__name__}")
    path, contents = Path(path), None
    try:
        contents = _read(path)
        return _mesh(contents, seams)
    except Defect as defect:
        raise MeshError(f"{path}{_located(defect, contents)} (cells count from 0)") from None
    except MeshError as error:
        raise MeshError(f"{path}{',' if isinstance(error, LineError) else ':'} {error}") from None


def _read(path: Path) -> Contents:
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise MeshError(f"unknown mesh format {path.suffix!r}; use one of {', '.join(READERS)}")
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        raise MeshError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    if not data or data.isspace():
        raise MeshError("the file is empty")
    if data.startswith(b"version https://git-lfs"):
        raise MeshError("it is a Git LFS pointer, not the mesh: run git lfs pull")
    return reader(data)


def _located(defect: Defect, contents: Contents | None) -> str:
    if contents is None:
        return f": {defect}"
    where = ""
    if contents.cell_lines is not None:
        lines = np.unique(contents.cell_lines[list(defect.cells)]).tolist()
        where = f", line{'s' * (len(lines) > 1)} {' and '.join(map(str, lines))}"
    if contents.cell_numbers is not None:
        defect = defect.renumbered(contents.cell_numbers)
    return f"{where}: {defect}"


def _mesh(contents: Contents, seams: Seams) -> Mesh:
    repairs = list(contents.repairs)
    checks.check_sizes(contents.cells)
    cells = _zero_based(contents, repairs)
    draft = Draft(_planar(contents.points, cells, repairs), cells, seams)
    boundaries = {}
    for name, edges in contents.curves.items():
        if ((edges < 0) | (edges >= len(contents.points))).any():
            raise MeshError(f"boundary {name!r} has a vertex index out of range")
        part = draft.edges_from(edges, draft.boundary_edges)
        if len(part):
            boundaries[name] = part
        if name not in boundaries:
            repairs.append(f"Left out the curve {name!r}, which is not on the boundary.")
        elif (lost := len(np.unique(np.sort(edges), axis=0)) - len(part)) > 0:
            repairs.append(f"Left out {counted(lost, 'edge')} of {name!r} not on the boundary.")
    draft.repairs[:0] = repairs
    return finished(draft).with_boundaries(boundaries)


def _zero_based(contents: Contents, repairs: list[str]) -> Cells:
    """Trust the format's convention, unless the indices fit only the other one."""
    cells, count, first = contents.cells, len(contents.points), contents.first_index
    low, high = cells.indices.min(), cells.indices.max()
    if (low, high) == (1, count):
        first = 1
    elif (low, high) == (0, count - 1):
        first = 0
    checks.check_range(cells, count, first)
    if first == 0:
        return cells
    repairs.append("Converted the 1-based vertex indices to 0-based.")
    return Cells(cells.indices - 1, cells.sizes)


def _planar(points: Floats, cells: Cells, repairs: list[str]) -> Floats:
    plane = checks.checked_vertices(points[:, :2])
    if points.shape[1] == 2:
        return plane
    if points.shape[1] != 3:
        raise MeshError(f"its vertices have {points.shape[1]} coordinates")
    used = np.flatnonzero(np.bincount(cells.indices))
    low, high = float(points[used, 2].min()), float(points[used, 2].max())
    if not high - low <= 1e-9 * np.ptp(plane[used], axis=0).max() + 4e-16 * min(abs(high), 1e90):
        raise MeshError(
            f"the mesh is 3D or not planar: z ranges from {low:g} to {high:g}, and must be constant"
        )
    if low or high:
        repairs.append(f"Dropped the constant z = {(low + high) / 2:g}.")
    return plane
