"""A good next iterate when the drift is too strong for the QPs to find one soon."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vemqp.arrays import Floats
from vemqp.qp import BoxQP

_MOST_ROUNDS = 50


def solve_with_drift(qp: BoxQP, C: sparse.csr_array, y: Floats) -> Floats:
    """The z at which the gradient Qz − b + C(z − y) meets the bounds' conditions.

    It is the primal-dual active set method, which proves nothing here. The QPs that follow do.
    """
    J, b, z = (qp.hessian + C).tocsr(), qp.linear + C @ y, y
    scale, earlier = qp.hessian.diagonal(), None
    for _ in range(_MOST_ROUNDS):
        pushed = z - (J @ z - b) / scale
        side = (pushed >= qp.upper).astype(int) - (pushed <= qp.lower)
        if earlier is not None and np.array_equal(side, earlier):
            break
        earlier, free = side, (side == 0) & (qp.lower < qp.upper)
        z = np.where(free, 0.0, qp.clip(pushed))
        try:
            z[free] = splu(J[free][:, free].tocsc()).solve((b - J @ z)[free])
        except RuntimeError:  # singular
            return y
    return z if np.isfinite(z).all() else y
