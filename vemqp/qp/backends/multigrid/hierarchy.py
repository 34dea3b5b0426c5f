"""Smoothed aggregation: the coarse spaces, which are chosen once for a Hessian."""

import numpy as np
from pyamg.aggregation import standard_aggregation
from pyamg.strength import classical_strength_of_connection
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.errors import ProblemError
from vemqp.qp.spectrum import factorise

_COARSEST = 100  # unknowns
_STRONG = 0.25  # of the largest negative coupling in a row
_DAMPING = 1.8  # over the row sums, which overestimate the spectral radius


def coarsen(
    Q: sparse.csr_array, smooth: Floats
) -> tuple[list[sparse.csr_array], list[sparse.csr_array]]:
    """The matrices PᵀAP from Q down, and the prolongations P between them.

    `smooth` is a positive vector of little energy, which each coarse space holds.
    """
    matrices, prolongations = [Q], []
    while (A := matrices[-1]).shape[0] > _COARSEST:
        strong = _strong_couplings(A, smooth)
        members = sparse.csr_array(standard_aggregation(strong)[0], dtype=float)
        if not members.nnz or members.shape[1] > 0.8 * A.shape[0]:
            break
        coarse_smooth = np.sqrt(members.T @ smooth**2)
        tentative = _diagonal(smooth) @ members @ _diagonal(1 / coarse_smooth)
        P = tentative - _jacobi_step(A, strong, smooth) @ tentative
        matrices.append(P.T.tocsr() @ (A @ P))
        prolongations.append(P)
        smooth = coarse_smooth
    return matrices, prolongations


def softness(
    matrices: list[sparse.csr_array], prolongations: list[sparse.csr_array]
) -> tuple[float, float]:
    """Estimates of the least eigenvalue of Q and the largest entry of Q⁻¹, from the lowest mode."""
    last = matrices[-1]
    x, factors = np.random.default_rng(0).uniform(size=last.shape[0]), factorise(last)
    for _ in range(3):
        x = factors.solve(x / largest(x))
    energy = float(x @ (last @ x))
    if not energy > 0 or min(A.diagonal().min() for A in matrices) <= 0:
        raise ProblemError("the Hessian is not positive definite: it is indefinite or singular")
    for P in reversed(prolongations):
        x = P @ x
    least = min(energy / float(x @ x), *(float(A.diagonal().min()) for A in matrices))
    # On a mesh, the other modes add about a half for each level.
    return least, largest(x) ** 2 / energy + 1 + len(matrices) / 2


def _strong_couplings(A: sparse.csr_array, smooth: Floats) -> sparse.csr_array:
    """A symmetric pattern of ones. Strength is judged as if `smooth` were constant."""
    natural = _diagonal(smooth) @ A @ _diagonal(smooth)
    natural.indices, natural.indptr = (
        a.astype(np.int32) for a in (natural.indices, natural.indptr)
    )
    one_way = classical_strength_of_connection(natural, _STRONG, norm="min")
    strong = sparse.csr_array(one_way + one_way.T)
    strong.data[:] = 1
    return strong


def _jacobi_step(A: sparse.csr_array, strong: sparse.csr_array, smooth: Floats) -> sparse.csr_array:
    """Damped Jacobi along the strong couplings, so that P stays narrow across the weak ones."""
    kept = A.multiply(strong).tocsr()
    kept = kept + _diagonal((A @ smooth - kept @ smooth) / smooth)
    row_sums = (abs(kept) @ smooth) / smooth
    return _diagonal(_DAMPING / np.maximum(row_sums, A.diagonal())) @ kept


def _diagonal(entries: Floats) -> sparse.csr_array:
    return sparse.diags_array(entries, format="csr")
