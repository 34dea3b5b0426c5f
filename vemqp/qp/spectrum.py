"""Factorisation and extreme eigenvalues of sparse symmetric matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from vemqp.arrays import Floats

EPS = float(np.finfo(float).eps)
_ACCURACY = 0.02


def factorise(Q: sparse.csr_array) -> SuperLU:
    """LU without row exchanges, which for a positive definite Q is Cholesky's method."""
    return splu(
        Q.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def is_positive_definite(Q: sparse.csr_array) -> bool:
    """By Sylvester's law of inertia: every pivot is positive."""
    return _definite_factors(Q) is not None


def spectral_bounds(Q: sparse.csr_array) -> tuple[float, float]:
    """Lanczos estimates of Q's extreme eigenvalues, widened by more than their tolerance.

    Q has a unit diagonal. If rounding has left it singular, the least is taken as the roundoff.
    """
    factors = _definite_factors(Q)
    if factors is None:
        return EPS, float(abs(Q).sum(axis=1).max())
    if Q.shape[0] == 1:
        return float(Q[0, 0]), float(Q[0, 0])
    start = np.random.default_rng(0).uniform(size=Q.shape[0])

    def largest(operator: sparse.csr_array | LinearOperator) -> float:
        value = eigsh(operator, 1, which="LA", v0=start, tol=_ACCURACY, return_eigenvectors=False)
        return float(value[0]) * (1 + 2 * _ACCURACY)

    return 1 / largest(LinearOperator(Q.shape, factors.solve, dtype=float)), largest(Q)


def spectral_floor(Q: sparse.csr_array) -> Floats | None:
    """A multiple of Q's diagonal that lies under Q, as a second factorisation proves."""
    diagonal = Q.diagonal()
    if not diagonal.size or diagonal.min() <= 0:
        return None
    weights = sparse.diags_array(diagonal**-0.5)
    floor = spectral_bounds(weights @ Q @ weights)[0] / 2 * diagonal
    return floor if is_positive_definite(Q - sparse.diags_array(floor)) else None


def _definite_factors(Q: sparse.csr_array) -> SuperLU | None:
    try:
        factors = factorise(Q)
    except RuntimeError:  # exactly singular
        return None
    symmetric = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if symmetric and (factors.U.diagonal() > 0).all() else None
