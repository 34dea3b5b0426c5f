"""Smoothed aggregation: the coarse spaces, which are chosen once for a Hessian."""

import numpy as np
from pyamg.aggregation import standard_aggregation
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.errors import ProblemError
from vemqp.qp.backends.multigrid.rows import entries_where, row_numbers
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
        strong = _strong_part(A, smooth)
        members = sparse.csr_array(standard_aggregation(strong)[0], dtype=float)
        if not members.nnz or members.shape[1] > 0.8 * A.shape[0]:
            break
        coarse_smooth = np.sqrt(members.T @ smooth**2)
        members.data = smooth[row_numbers(members)] / coarse_smooth[members.indices]
        P = _smoother(A, strong, smooth) @ members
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


def _strong_part(A: sparse.csr_array, smooth: Floats) -> sparse.csr_array:
    """The diagonal and the strong couplings, judged as if `smooth` were constant."""
    rows, columns = row_numbers(A), A.indices
    natural = smooth[rows] * A.data * smooth[columns]
    limits = _STRONG * np.minimum(np.minimum.reduceat(natural, A.indptr[:-1]), 0)
    return entries_where(
        A, (natural < np.maximum(limits[rows], limits[columns])) | (rows == columns)
    )


def _smoother(A: sparse.csr_array, strong: sparse.csr_array, smooth: Floats) -> sparse.csr_array:
    """Damped Jacobi along the strong couplings, so that P stays narrow across the weak ones."""
    rows, entries = row_numbers(strong), strong.data.copy()
    on_diagonal = rows == strong.indices
    entries[on_diagonal] += (A @ smooth - strong @ smooth) / smooth
    row_sums = np.bincount(rows, np.abs(entries) * smooth[strong.indices]) / smooth
    entries *= (_DAMPING / np.maximum(row_sums, A.diagonal()))[rows]
    return sparse.csr_array((on_diagonal - entries, strong.indices, strong.indptr), A.shape)
