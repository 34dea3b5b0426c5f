"""The QP for the step from a point to the minimiser, stated without loss to cancellation."""

import numpy as np

from vemqp.arrays import Floats
from vemqp.qp.box import BoxQP


def correction_qp(qp: BoxQP, z: Floats) -> BoxQP:
    """The QP that z* − z minimises."""
    return qp.with_data(-_precise_gradient(qp, z), qp.lower - z, qp.upper - z)


def corrected(qp: BoxQP, z: Floats, step: Floats) -> Floats:
    """z + step. A step to a bound ends exactly on it."""
    ends = [step == qp.lower - z, step == qp.upper - z]
    return np.select(ends, [qp.lower, qp.upper], z + step)


def _precise_gradient(qp: BoxQP, z: Floats) -> Floats:
    """Qz − b, with about 24 digits kept in the sums.

    The leading halves of two numbers have an exact product. Rounded to one grid for each row, those
    products also have an exact sum. All that is left over is small, and so is its rounding.
    """
    Q, starts = qp.hessian, qp.hessian.indptr[:-1]
    values = z[Q.indices]
    Q_head, z_head = _leading_half(Q.data), _leading_half(values)
    products = Q_head * z_head
    grid = np.repeat(4 * np.add.reduceat(np.abs(products), starts), np.diff(Q.indptr))
    coarse = (products + grid) - grid
    rest = (products - coarse) + Q_head * (values - z_head) + (Q.data - Q_head) * values
    return (np.add.reduceat(coarse, starts) - qp.linear) + np.add.reduceat(rest, starts)


def _leading_half(x: Floats) -> Floats:
    """x cut to 26 bits."""
    return (np.ascontiguousarray(x).view(np.int64) & -(1 << 27)).view(float)
