"""The state from which a run starts."""

from typing import Any

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.stepping.coefficients import Coefficients
from vemqp.stepping.obstacles import Obstacles
from vemqp.stepping.sites import AtVertices
from vemqp.vem import Space
from vemqp.wording import place


def initial_values(
    problem: Problem, space: Space, obstacles: Obstacles, coefficients: Coefficients
) -> Floats:
    """The vertex values at the start, exactly within the obstacles."""
    t, mesh, earlier = problem.start_time, space.mesh, problem.earlier
    if earlier is None:
        # Weighted by the capacity, a mean across an interface keeps the heat.
        given = AtVertices(
            problem.field("initial"), space, weights=lambda: coefficients.mean("capacity", t)
        )
        values = given(t)
        doubt = _jumps(mesh, given.samples(t)) if given.jumps else 0.0
    elif np.array_equal(earlier.mesh.vertices, mesh.vertices):
        values, doubt = np.array(earlier.values[-1]), 0.0
    else:
        values, old = _last_frame(earlier, mesh.vertices), earlier.mesh.cells
        doubt = largest(earlier.values[-1][old.indices] - earlier.values[-1][old.heads])

    # Interpolation may cut through a curved obstacle, and a mean may miss one that jumps too.
    inside = np.clip(values, *obstacles.at(t))
    if problem.steady:  # only a starting guess
        return inside
    values = np.where(np.abs(inside - values) <= doubt, inside, values)

    def size() -> float:
        return max(largest(bound[np.isfinite(bound)]) for bound in obstacles.at(t))

    return obstacles.admit("initial", values, np.arange(len(values)), t, size)


def _jumps(mesh: Mesh, at_corners: Floats) -> Floats:
    """How far the cells at each vertex disagree."""
    low, high = np.full((2, len(mesh.vertices)), [[np.inf], [-np.inf]])
    np.minimum.at(low, mesh.cells.indices, at_corners)
    np.maximum.at(high, mesh.cells.indices, at_corners)
    return high - low


def _last_frame(earlier: Any, points: Floats) -> Floats:
    """Two meshes of a curved domain differ by slivers, where the nearest old value serves."""
    import shapely

    values, old = earlier.evaluate(*points.T), earlier.mesh
    outside = np.flatnonzero(np.isnan(values))
    if outside.size:
        rim, strays = (
            shapely.linestrings(old.vertices[old.boundary_edges]),
            shapely.points(points[outside]),
        )
        edge = shapely.STRtree(rim).nearest(strays)
        far = shapely.distance(rim[edge], strays) > shapely.length(rim[edge]) / 2
        if far.any():
            raise ProblemError(
                f"initial is an earlier solution whose mesh does not reach "
                f"{place(points[outside[far.argmax()]])}"
            )
        share = shapely.line_locate_point(rim[edge], strays, normalized=True)
        tail, head = earlier.values[-1][old.boundary_edges[edge]].T
        values[outside] = tail + share * (head - tail)
    return values
