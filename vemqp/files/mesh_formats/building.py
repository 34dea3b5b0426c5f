"""From what a file holds to a checked mesh with its names."""

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import Contents
from vemqp.files.mesh_formats.names import with_names
from vemqp.mesh import Cells, Mesh, checks
from vemqp.mesh.draft import Draft, Seams

_FLAT = 1e-9  # thickness over extent


def built(contents: Contents, seams: Seams) -> Mesh:
    """The mesh, with a record of every change."""
    repairs = list(contents.repairs)
    checks.check_sizes(contents.cells)
    cells = _zero_based(contents, repairs)
    used = np.flatnonzero(np.bincount(cells.indices))
    draft = Draft(_planar(contents.points, used, repairs), cells, seams)
    draft.repairs[:0] = repairs
    return with_names(draft, contents)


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


def _planar(points: Floats, used: Indices, repairs: list[str]) -> Floats:
    """The two coordinates that vary."""
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise MeshError(f"its vertices have {points.shape[-1]} coordinates")
    if points.shape[1] == 2:
        return points
    checks.checked_vertices(points[:, :2])
    if not (np.abs(points[used, 2]) <= 1e90).all():
        raise MeshError("the mesh is 3D or not planar: a vertex has no finite z")
    low, high = points[used].min(axis=0), points[used].max(axis=0)
    noise = _FLAT * (high - low).max() + 4e-16 * np.abs(high)
    if not (constant := np.flatnonzero(high - low <= noise)).size:
        raise _not_in_a_coordinate_plane(points[used], noise.max())
    axis = constant[-1]
    level = f"{'xyz'[axis]} = {(low[axis] + high[axis]) / 2:g}"
    if axis != 2:
        first, second = (letter for letter in "xyz" if letter != "xyz"[axis])
        repairs.append(f"Dropped the constant {level}: the file's ({first}, {second}) is (x, y).")
    elif low[2] or high[2]:
        repairs.append(f"Dropped the constant {level}.")
    return np.delete(points, axis, axis=1)


def _not_in_a_coordinate_plane(points: Floats, noise: float) -> MeshError:
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    # The margin allows for coordinates in single precision.
    if np.ptp(centred @ normal) <= 1e3 * noise:
        direction = ", ".join(f"{part:.3g}" for part in normal.round(12) + 0.0)
        return MeshError(
            f"the mesh lies in a tilted plane, with the normal ({direction}): rotate it so that "
            "x, y or z is constant"
        )
    return MeshError(
        f"the mesh is 3D or not planar: z ranges from {points[:, 2].min():g} to "
        f"{points[:, 2].max():g}, and one of x, y and z must be constant"
    )
