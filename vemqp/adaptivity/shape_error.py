"""The error that comes from taking a sampled curve for the polygon that the mesh has.

Refinement keeps the polygon, so no comparison of meshes shows this error. It is measured by solving
on one mesh twice: with a vertex at the middle of each edge, and with those vertices on the curves.
"""

import logging
from dataclasses import replace

import numpy as np

from vemqp.adaptivity.runner import Runner
from vemqp.adaptivity.space_error import RICHARDSON_FACTOR
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arrays import Floats, max_norm
from vemqp.errors import VemqpError
from vemqp.mesh.refinement.cutting import NO_CUTS, EdgePoints
from vemqp.mesh.smooth.arcs import arcs_of
from vemqp.mesh.smooth.smoothing import looks_curved
from vemqp.wording import approximate_place

logger = logging.getLogger(__name__)

# A search leaves about this fraction of the accuracy unused, so a smaller error does no harm.
_HARMLESS = 0.3


def polygon_warning(
    runner: Runner, refined: RefinedProblem, times: Floats | None, scale: float, accuracy: float
) -> str | None:
    """Return a warning if a polygon that looks like a sampled curve limits the `accuracy`.

    `scale` is what the errors are divided by. A coarse `refined` and coarse `times` are enough.
    """
    mesh = refined.original_mesh
    if (point := looks_curved(mesh)) is None:
        return None
    try:
        error = _shape_error(runner, refined, times) / scale
        size = f"by about {error:.1e}, and {accuracy:g} was asked for"
    except VemqpError as failure:
        logger.info("The error due to the polygon could not be measured, because %s", failure)
        error, size = np.inf, "by an amount that could not be measured"
    if error <= _HARMLESS * accuracy:
        return None
    return (
        f"the mesh has a polygon near {approximate_place(point, mesh.h)} that looks like a sampled "
        f"curve. The estimate is for the polygon, and the answer for the curve differs {size}. If "
        "you mean the curve, use mesh.with_smooth_boundaries() (--smooth). If you mean the "
        "polygon, mesh.with_smooth_boundaries(corner=0) says so."
    )


def _shape_error(runner: Runner, refined: RefinedProblem, times: Floats | None) -> float:
    arcs = arcs_of(refined.mesh.with_smooth_boundaries())
    edges = arcs.edges[arcs.is_curved]
    polygon, _ = refined.cut(NO_CUTS, EdgePoints(edges, np.full(len(edges), 0.5)))
    curve = replace(polygon, mesh=polygon.mesh.with_smooth_boundaries())
    a, b = (runner.solve_for_comparison(each, times) for each in (polygon, curve))
    if runner.quantity is not None:
        return RICHARDSON_FACTOR * abs(a.quantity - b.quantity)
    # A vertex that moves takes its Dirichlet value along, so the values are compared in place.
    in_place = (polygon.mesh.vertices == curve.mesh.vertices).all(axis=1)
    return RICHARDSON_FACTOR * max_norm((a.values - b.values)[in_place])
