"""Problems with known solutions, on every family of meshes, for accuracy.py."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import shapely
from scipy.optimize import brentq
from scipy.special import erf, erfc

from vemqp import Mesh, Problem, gallery, meshes

FAMILIES = {
    "squares": meshes.squares,
    "triangles": meshes.triangles,
    "distorted": meshes.distorted_squares,
    "nonconvex": meshes.nonconvex,
    "voronoi": lambda n, box: meshes.voronoi(int(np.prod(np.broadcast_to(n, 2))), box=box),
}


class Case(NamedTuple):
    """A problem with a known solution, and the way to mesh its domain."""

    problem: Problem
    mesh: Callable[[str, int], Mesh]  # given a family, and the cells along the longer side
    smooth: bool = False  # whether the second derivatives are bounded


def known(exact, **data):
    """Return a problem with this exact solution."""
    return Problem(exact=exact, **data)


def rectangle(*box):
    """Return a function that meshes this rectangle with nearly square cells."""
    aspect = (box[3] - box[2]) / (box[1] - box[0])
    return lambda family, n: FAMILIES[family]((n, max(2, round(n * aspect))), box=box)


def glued(*boxes):
    """Return a function that meshes each of these rectangles and joins the meshes."""

    def make(family, n):
        parts = [rectangle(*box)(family, n // 2) for box in boxes]
        starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
        cells = [
            cell + start for part, start in zip(parts, starts, strict=False) for cell in part.cells
        ]
        return Mesh(np.vstack([part.vertices for part in parts]), cells, seams="join")

    return make


def l_shaped(family, n):
    """Mesh the L-shaped domain."""
    if family != "voronoi":
        return glued((-2, 0, -2, 0), (-2, 0, 0, 2), (0, 2, 0, 2))(family, n)
    return meshes.voronoi(
        3 * n * n // 4, domain=shapely.box(-2, -2, 2, 2) - shapely.box(0, -2, 2, 0)
    )


def halves(family, n):
    """Mesh a rectangle whose left and right halves are regions."""
    mesh = glued((-1, 0, 0, 1), (0, 1, 0, 1))(family, n)
    return mesh.with_regions(
        {"soft": lambda x, y: x < 0, "hard": lambda x, y: x > 0}
    ).with_boundaries(
        {"left": lambda x, y: x < -1 + 1e-9, "fixed": lambda x, y: (y > 1e-9) | (x > 0)}
    )


def hill(x, y, t=0.0):
    """The lowest eigenfunction of the unit square, which decays under the heat equation."""
    return np.sin(np.pi * x) * np.sin(np.pi * y) * np.exp(-2 * np.pi**2 * t)


def harmonic(x, y):
    """A smooth harmonic function."""
    return np.exp(x) * np.cos(y)


def signorini(x, y):
    """The solution r^(3/2) cos(3θ/2) of Signorini's problem."""
    return ((x + 1j * np.abs(y)) ** 1.5).real


def root(x, y):
    """The harmonic function r^(1/2) sin(θ/2), which is singular at the tip of a slit."""
    return np.sqrt(x + 1j * np.abs(y)).imag


def layered(x, y):
    """A solution with a kink, where the diffusion jumps from 1 to 10."""
    return np.where(x < 0, 4 - (1 - x) ** 2, 3 + x * (2 - x) / 10)


def melted(latent, cold):
    """Return the time integral of the temperature in Neumann's solution of the Stefan problem.

    The solid starts at the temperature −`cold`.
    """
    front = brentq(
        lambda s: latent * np.sqrt(np.pi) * s * np.exp(s**2) - 1 / erf(s) + cold / erfc(s), 0.01, 2
    )

    def exact(x, y, t):
        s = x / np.sqrt(4 * t + 1e-30)
        flat = 1 + 2 * s**2
        fading = flat * erfc(s) - 2 * s * np.exp(-(s**2)) / np.sqrt(np.pi)
        liquid = 2 * (latent + cold) * s**2 + flat + (fading - flat) / erf(front)
        return t * np.where(s < front, liquid, cold * (fading / erfc(front) - 1))

    return exact


def slope(u):
    """The constraint |∇u| ≤ 1."""
    return [cp.norm(u.gradient, 2, axis=1) <= 1]


def twisted(x, y):
    """The stress function of a twisted strip, which is plastic for |x| > 1/4."""
    return np.where(np.abs(x) > 0.25, 1 - np.abs(x), 7 / 8 - 2 * x**2)


def pile(x, y, t):
    """The height of sand that falls evenly on a square table."""
    return np.minimum(t, np.minimum(1 - np.abs(x), 1 - np.abs(y)))


SQUARE, STRIP, WIDE = rectangle(0, 1, 0, 1), rectangle(0, 1, 0, 0.25), rectangle(-1, 1, 0, 0.5)
ENDS, WALL = {"left": 0, "right": 0}, {"left": lambda x, y, t: t}
RISE = {"left": 0, "right": 1}
CASES = {
    "hill": Case(known(hill, source=lambda x, y: 2 * np.pi**2 * hill(x, y)), SQUARE, True),
    "harmonic": Case(known(harmonic, boundary=harmonic), SQUARE, True),
    "cooling": Case(known(hill, initial=hill, final_time=0.05), SQUARE, True),
    "circle": Case(gallery.oscillating_circle(), rectangle(-1, 1, -1, 1), True),
    "membrane": Case(gallery.membrane(), rectangle(-2, 2, -2, 2), True),
    "drift": Case(
        known(lambda x, y: np.expm1(5 * x) / np.expm1(5), drift=(5, 0), boundary=RISE), STRIP, True
    ),
    "nonlinear": Case(
        known(lambda x, y: np.sqrt(1 + 3 * x) - 1, diffusion=lambda u: 1 + u, boundary=RISE),
        STRIP,
        True,
    ),
    "melting": Case(replace(gallery.melting(), exact=melted(1, 0)), rectangle(0, 1.5, 0, 0.25)),
    "two soils": Case(
        known(layered, source=2, diffusion={"soft": 1, "hard": 10}, boundary={"left": 0}), halves
    ),
    "Signorini": Case(
        known(
            signorini,
            lower={"bottom": 0},
            boundary=dict.fromkeys(["left", "right", "top"], signorini),
        ),
        rectangle(-1, 1, 0, 1),
    ),
    "L-shape": Case(gallery.l_shape(), l_shaped),
    "slit": Case(known(root, lower=None, boundary={"fixed": root}), halves),
    "torsion": Case(known(twisted, source=4, boundary=ENDS, constraints=slope), WIDE),
    "Tresca": Case(
        known(
            lambda x, y: 2 * (1 - x**2) - (1 - x),
            source=4,
            lower=None,
            boundary={"right": 0},
            energy=lambda u: u.integral(cp.abs(u.values), over="left"),
        ),
        STRIP,
    ),
    "two phases": Case(
        known(
            melted(2, 0.5),
            source=-0.5,
            lower=None,
            boundary=WALL | {"right": melted(2, 0.5)},
            final_time=0.5,
            energy=lambda u: 2 * u.integral(cp.pos(u.values - u.previous)),
        ),
        rectangle(0, 2, 0, 0.25),
    ),
    "sandpile": Case(
        known(pile, source=1, diffusion=0, final_time=0.6, constraints=slope),
        rectangle(-1, 1, -1, 1),
    ),
}


def true_error(solution, exact):
    """Return the largest error of `evaluate` at the final time, in the measure of the estimate.

    It is sampled at 28 points in each triangle of the cells' triangulation.
    """
    nodes, triangles, _ = solution.interpolant.pieces
    values, worst, extremes = solution.interpolant.extension @ solution.values[-1], 0, []
    for i in range(7):
        for j in range(7 - i):
            shares = np.array([i, j, 6 - i - j]) / 6
            u = exact(
                *(shares @ nodes[triangles]).T, *(() if solution.steady else solution.times[-1:])
            )
            worst = max(worst, np.abs(values[triangles] @ shares - u).max())
            extremes += [u.min(), u.max()]
    largest = np.abs(extremes).max()
    for t in () if solution.steady else solution.books.times:
        u = exact(*solution.mesh.vertices.T, t)
        extremes += [u.min(), u.max()]
    return worst / min(largest, np.ptp(extremes))
