"""The values of obstacles and of the initial state at vertices that lie on a jump.

A function returns the value of one side there, by chance. That would move the jump by up to a cell,
and leave an error of first order. So these vertices are treated as for data that are given by
region: an obstacle takes the stricter of its two values, and the initial state their mean.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import as_complex
from vemqp.problem import PerCell, Problem
from vemqp.problem.data import Field
from vemqp.stepping.data.boundary import BoundaryConditions
from vemqp.stepping.data.coefficients import Coefficients
from vemqp.stepping.data.points import QuadraturePoints, VertexField
from vemqp.vem import Space

# An obstacle is also read at these offsets from a vertex, as fractions of the domain. They exceed
# the error with which a cut follows a jump, and every right angle contains one of them.
_OFFSETS = 2e-6 * np.exp(0.7j) * np.array([1, 1j, -1, -1j])
_JUMP = 0.01  # A difference of this fraction of a datum's range is a jump.


def with_values_at_jumps(problem: Problem, mesh: Mesh, ranges: Mapping[str, float]) -> Problem:
    """Return the problem for `mesh`. `ranges` has the range of each datum that has jumps.

    If anything changes, the initial state becomes an array, which may need to be clipped.
    """
    space = Space(mesh)
    changes: dict[str, Any] = {}
    for name in ranges.keys() & {"lower", "upper"}:
        fixed = mesh.vertices[BoundaryConditions(problem, space).dofs.dirichlet]
        close = partial(_closed, mesh, fixed, 1 if name == "lower" else -1, _JUMP * ranges[name])
        field = problem.field(name)
        if field.parts is None:
            changes[name] = close(field)
        else:
            closed = {part: close(leaf) for part, leaf in field.parts.items() if leaf.function}
            changes[name] = {**getattr(problem, name), **closed}
    if (changes or "initial" in ranges) and problem.earlier is None:
        changes["initial"] = _initial_values(problem, space, _JUMP * ranges.get("initial", np.inf))
    return replace(problem, **changes)


def _closed(mesh: Mesh, fixed: Floats, sign: int, jump: float, field: Field) -> Any:
    """Return the obstacle with its stricter value on its jumps, except at the `fixed` vertices."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    offsets, function = _OFFSETS * (high - low).max(), field.function
    assert function is not None

    def obstacle(x: Floats, y: Floats, t: float) -> Floats:
        def at(x: Floats, y: Floats) -> Floats:
            return sign * function.evaluate(t, {"x": x, "y": y}, field.shapes)

        values = strictest = at(x, y)
        for z in offsets:
            nearby = np.clip(x + z.real, low[0], high[0]), np.clip(y + z.imag, low[1], high[1])
            strictest = np.fmax(strictest, at(*nearby))
        on_jump = strictest > values + jump
        on_jump[on_jump] = ~np.isin((x + 1j * y)[on_jump], as_complex(fixed))
        return sign * np.where(on_jump, strictest, values)

    return obstacle if field.varies_in_time else lambda x, y: obstacle(x, y, 0.0)


def _initial_values(problem: Problem, space: Space, jump: float) -> Floats:
    """Return the initial values, or the mean of the cells around where that differs by `jump`."""
    t, field = problem.start_time, problem.field("initial")
    capacity = Coefficients(problem, space).mean("capacity", t)
    values = VertexField(field, space, cell_weights=lambda: capacity)(t)
    in_cells = space.cell_means(field.at(QuadraturePoints(space, background=0.0))(t))
    means = VertexField(Field("initial", PerCell(in_cells)), space, 0, lambda: capacity)(t)
    return np.where(np.abs(means - values) > jump, means, values)
