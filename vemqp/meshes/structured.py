"""Meshes made from a grid. `n` is the number of grid cells per side, or ``(nx, ny)``."""

import numpy as np

from vemqp.arguments import positive_integer
from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.mesh import Mesh
from vemqp.meshes.box import UNIT_BOX, Box, mesh_on_box

Size = int | tuple[int, int]


def squares(n: Size, *, box: Box = UNIT_BOX) -> Mesh:
    """Equal rectangles.

    >>> squares((4, 2), box=(0, 2, 0, 1))
    <Mesh: 8 cells, 15 vertices, h = 0.707>
    """
    return mesh_on_box(*_grid(*_counts(n)), box)


def triangles(n: Size, *, box: Box = UNIT_BOX) -> Mesh:
    """Equal rectangles, each cut in two along its rising diagonal."""
    points, quads = _grid(*_counts(n))
    return mesh_on_box(points, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), box)


def distorted_squares(n: Size, *, box: Box = UNIT_BOX) -> Mesh:
    """A grid on the unit square with both coordinates moved by 0.1 sin 2πx sin 2πy."""
    points, quads = _grid(*_counts(n))
    # The remainder makes the sine exactly zero on the far sides too.
    shift = 0.1 * np.sin(2 * np.pi * (points % 1)).prod(axis=1, keepdims=True)
    return mesh_on_box(points + shift, quads, box)


def nonconvex(n: Size, *, box: Box = UNIT_BOX) -> Mesh:
    """Octagons: each inner edge of a grid has its midpoint pushed right or up by a quarter cell."""
    nx, ny = _counts(n)
    points, _ = _grid(2 * nx, 2 * ny)
    row, column = np.divmod(np.arange(len(points)), 2 * nx + 1)
    inside = ((points > 0) & (points < 1)).all(axis=1)
    points[inside & (row % 2 == 1), 0] += 0.25 / nx
    points[inside & (column % 2 == 1), 1] += 0.25 / ny

    centres = (row % 2 == 1) & (column % 2 == 1)
    up = 2 * nx + 1
    ring = [-up - 1, -up, -up + 1, 1, up + 1, up, up - 1, -1]
    new_number = np.cumsum(~centres) - 1
    return mesh_on_box(points[~centres], new_number[np.flatnonzero(centres)[:, None] + ring], box)


def _counts(n: Size) -> tuple[int, int]:
    nx, ny = n if isinstance(n, tuple | list) and len(n) == 2 else (n, n)
    name = "n (cells per side)"
    return positive_integer(name, nx, MeshError), positive_integer(name, ny, MeshError)


def _grid(nx: int, ny: int) -> tuple[Floats, Indices]:
    x, y = np.meshgrid(np.arange(nx + 1) / nx, np.arange(ny + 1) / ny)
    lower_left = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    return np.column_stack([x.ravel(), y.ravel()]), lower_left + np.array([0, 1, nx + 2, nx + 1])
