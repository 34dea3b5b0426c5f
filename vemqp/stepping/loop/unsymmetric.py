"""A good next iterate when the drift is too strong for the QPs to find one soon."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vemqp.arrays import Floats, largest
from vemqp.qp import BoxQP

_MOST_FACTORISATIONS = 80


def solve_with_drift(
    qp: BoxQP, C: sparse.csr_array, y: Floats, z: Floats, small: float
) -> Floats | None:
    """The z with z = clip(z − g/d) to within `small`, for the gradient g = Qz − b + C(z − y).

    It is Newton's method from `z`, with the corners of the clip rounded by a shrinking μ: an active
    set method would cycle. It proves nothing; the QP that follows does. None is a failure.
    """
    J = (qp.hessian + C).tocsr()
    scale, identity = 1 / abs(J).sum(axis=1), sparse.eye_array(qp.size)
    push, offset = identity - sparse.diags_array(scale) @ J, scale * (qp.linear + C @ y)

    def defect(z: Floats, mu: float) -> Floats:
        w = push @ z + offset
        return z - qp.clip(w) - _rounding(w - qp.lower, mu) + _rounding(w - qp.upper, mu)

    def newton(z: Floats, mu: float) -> Floats:
        w = push @ z + offset
        below, above = (np.sin(np.arctan2(w - bound, 2 * mu)) for bound in (qp.lower, qp.upper))
        derivative = identity - sparse.diags_array((below - above) / 2) @ push
        try:
            return splu(derivative.tocsc()).solve(defect(z, mu))
        except RuntimeError:  # singular
            return np.zeros(qp.size)

    def miss(z: Floats) -> float:
        """Beyond rounding, since z may grow by orders of magnitude."""
        return largest(z - qp.clip(push @ z + offset)) - 1e-15 * largest(z)

    start, mu = z, 0.1 * miss(z)
    for _ in range(_MOST_FACTORISATIONS):
        if miss(z) <= small:
            return z
        while largest(H := defect(z, mu)) <= mu and mu > 1e-3 * small:
            mu /= 10
        step, norm = newton(z, mu), np.linalg.norm(H / mu)
        trials = (z - step / 2**k for k in range(25))
        better = next((v for v in trials if np.linalg.norm(defect(v, mu) / mu) < norm), None)
        if better is None:
            break
        z = better
    if miss(z) > 1e3 * small:  # a drift that multiplies forces also multiplies those of μ
        z = start - newton(start, 1e-3 * small)
    return z if miss(z) <= 1e3 * small else None


def _rounding(s: Floats, mu: float) -> Floats:
    """(s + √(s² + 4μ²))/2, less the max(s, 0) that it smooths."""
    return 2 * mu * (mu / (np.hypot(s, 2 * mu) + np.abs(s)))
