"""What several test modules share."""

import itertools
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from vemqp import BoxQP

ROOT = Path(__file__).parents[1]
BOX = (-1, 1, -1, 1)


def distance(values, reference):
    """Relative, in max norm."""
    return np.abs(values - reference).max() / np.abs(reference).max()


def by_enumeration(qp):
    """The minimiser, as the feasible point that is nearest to optimal over every active set."""
    Q, b, tries = qp.hessian.toarray(), qp.linear, []
    for face in map(np.array, itertools.product((-1, 0, 1), repeat=qp.size)):
        z, free = np.select([face < 0, face > 0], [qp.lower, qp.upper], 0.0), face == 0
        if np.isfinite(z).all():
            z[free] = np.linalg.solve(Q[np.ix_(free, free)], (b - Q @ z)[free])
            wrong_force = (face * (Q @ z - b) / np.diag(Q)).max()
            tries.append((max((qp.lower - z).max(), (z - qp.upper).max(), wrong_force, 0), z))
    return min(tries, key=lambda pair: pair[0])[1]


def planted_qp(size, condition, seed, degenerate=True):
    """A random QP built around a known minimiser, with every kind of bound. Returns both."""
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    Q = (basis * np.geomspace(1, 1 / condition, size)) @ basis.T
    z, room, force = rng.normal(size=size), *rng.uniform(0.1, 1, (2, size))
    # Free, inside a box, held below, held above, pinned, and touching without force.
    kind = rng.integers(0, 5 + degenerate, size)
    lower = np.choose(kind, [-np.inf, z - room, z, -np.inf, z, z])
    upper = np.choose(kind, [np.inf, z + room, z + room, z, z, np.inf])
    multiplier = np.choose(kind, [0, 0, force, -force, force, 0])
    return BoxQP((Q + Q.T) / 2, Q @ z - multiplier, lower, upper), z


seeds = st.integers(0, 2**32 - 1)


def true_error(solution, exact):
    """The largest error of `evaluate` at the final time, over the largest |u|, by dense samples."""
    nodes, triangles, _ = solution.interpolant.pieces
    shares = np.array([(i, j, 4 - i - j) for i in range(5) for j in range(5 - i)]) / 4
    x, y = np.einsum("sk,tkd->dts", shares, nodes[triangles])
    values = (solution.interpolant.extension @ solution.values[-1])[triangles] @ shares.T
    return distance(values, exact(x, y) if solution.steady else exact(x, y, solution.times[-1]))
