"""The rectangle that a generator fills."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vemqp.arrays import Floats, unmasked
from vemqp.errors import MeshError
from vemqp.mesh import Mesh

Box = Sequence[float]
UNIT_BOX = (0.0, 1.0, 0.0, 1.0)


def box_corners(box: Box) -> tuple[Floats, Floats]:
    """The lower left and upper right corners of ``(xmin, xmax, ymin, ymax)``."""
    message = f"box must be (xmin, xmax, ymin, ymax) with xmin < xmax and ymin < ymax, not {box!r}"
    try:
        low, high = np.array(unmasked(box), dtype=float).reshape(2, 2).T
    except (TypeError, ValueError) as error:
        raise MeshError(message) from error
    if not (np.isfinite([low, high]).all() and (low < high).all()):
        raise MeshError(message)
    return low, high


def mesh_on_box(unit_points: Floats, cells: Any, box: Box) -> Mesh:
    """Map a mesh of the unit square to `box`, and name its sides."""
    low, high = box_corners(box)
    # low + (high - low) can miss high by a rounding error.
    mesh = Mesh(np.where(unit_points == 1, high, low + unit_points * (high - low)), cells)
    return with_sides_named(mesh, box)


def with_sides_named(mesh: Mesh, box: Box, slack: float = 0.0) -> Mesh:
    """Name the sides of a mesh whose boundary lies on `box`, within `slack` times its size."""
    low, high = box_corners(box)
    sides = {"left": (0, low), "right": (0, high), "bottom": (1, low), "top": (1, high)}
    ends, reach = mesh.vertices[mesh.boundary_edges], slack * (high - low)
    return mesh.with_boundaries(
        {
            name: mesh.boundary_edges[
                (abs(ends[..., axis] - corner[axis]) <= reach[axis]).all(axis=1)
            ]
            for name, (axis, corner) in sides.items()
        }
    )
