"""Steady problems in which nothing but an obstacle resists adding a constant to u."""

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.mesh.topology import first_linked
from vemqp.stepping.operators import Operators
from vemqp.wording import place


def loose_pieces(operators: Operators, is_fixed: Mask) -> Indices:
    """For each vertex, the number of its piece of the domain; −1 if that piece is anchored."""
    cells = operators.space.mesh.cells
    anchors = is_fixed.copy()
    anchors[cells.indices[(operators.means.reaction != 0)[cells.owner]]] = True
    for matrix in operators.robin:
        anchors |= matrix.diagonal() > 0
    if anchors[operators.space.mesh.boundary_edges].all():  # every piece has some of these
        return np.full(len(anchors), -1)
    piece = first_linked(cells.indices, cells.heads, len(anchors))
    return np.where(np.bincount(piece, anchors)[piece] == 0, piece, -1)


def resting_place(
    mesh: Mesh, piece: Indices, load: Floats, lower: Floats, upper: Floats, start: Floats
) -> Floats:
    """`start`, with each loose piece laid on the obstacle against which its total load presses.

    Such an obstacle makes the solution unique. Without a total load it takes two that grip u.
    """
    start = start.copy()
    for number in np.unique(piece[piece >= 0]):
        own = piece == number
        total, highest, lowest = load[own].sum(), lower[own].max(), upper[own].min()
        if abs(total) <= 1e-12 * np.abs(load[own]).sum():
            if np.isinf(highest) or np.isinf(lowest):
                raise unanchored(mesh, number, "its sources and fluxes add up to 0")
            start[own] = (highest + lowest) / 2
        elif np.isinf(level := highest if total < 0 else lowest):
            side = "lower" if total < 0 else "upper"
            raise unanchored(
                mesh, number, f"no {side} obstacle holds its sources and fluxes of {total:.6g}"
            )
        else:
            start[own] = level
    return np.clip(start, lower, upper)


def check_gripped(
    mesh: Mesh,
    piece: Indices,
    u: Floats,
    lower: Floats,
    upper: Floats,
    forces: Floats,
    load: Floats,
) -> None:
    """Refuse a solution that can be moved up or down at no cost."""
    for number in np.unique(piece[piece >= 0]):
        own = piece == number
        pinned = (u == lower)[own].any() and (u == upper)[own].any()
        if not (pinned or abs(forces[own].sum()) > 1e-9 * np.abs(load[own]).sum()):
            raise unanchored(mesh, number, "no obstacle presses on it")


def unanchored(mesh: Mesh, vertex: int, cause: str) -> ProblemError:
    """The error for the piece that holds `vertex`."""
    return ProblemError(
        f"nothing anchors this steady problem around {place(mesh.vertices[vertex])}, and {cause}, "
        "so it has no single solution: it needs a Dirichlet or Robin condition there, a positive "
        "reaction, or an obstacle that its sources press against"
    )
