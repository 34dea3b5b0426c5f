"""The size of a step's answer, which is the unit in which its terms are compiled."""

import numpy as np

from vemqp.arrays import largest
from vemqp.qp import BoxQP
from vemqp.qp.certificate import NEGLIGIBLE
from vemqp.stepping.convex.compiled import Compiled
from vemqp.stepping.plain import Pending


def is_near(size: float, unit: float) -> bool:
    """Whether `unit` serves for an answer of this size."""
    return unit / 10 <= size <= 30 * unit


def rough_size(box: BoxQP) -> float:
    """How far the data alone would move one vertex; 0 if there are none."""
    size = box.certifier.data_size(box)
    return size if size > NEGLIGIBLE else 0.0


def first_unit(pending: Pending, terms: Compiled) -> float:
    """A guess from the data, and from the linear rows of the terms that z = 0 would break."""
    box, start, cones = pending.qp, pending.start, terms.cones
    sizes = [
        largest(pending.fixed_values),
        rough_size(box),
        0.0 if start is None else largest(start),
    ]
    if pending.equations.tau is None:  # a load builds up across the domain
        sizes.append(rough_size(box) * box.size**0.5)
    linear = slice(cones.zero + cones.nonneg)
    b = terms.vectors(terms.skeleton, pending.fixed_values)[1][linear]
    reach = abs(terms.A[:, : box.size]).sum(axis=1)[linear]
    broken = (reach > 0) & np.isfinite(b) & ((b < 0) | (np.arange(len(b)) < cones.zero))
    return max(*sizes, terms.unit * largest(b[broken] / reach[broken])) or 1.0
