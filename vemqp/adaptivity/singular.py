"""Finding the vertices at which the error falls slowly, such as re-entrant corners.

Halving the cells divides the error by 4 where u is smooth, but only by 2^α where it is like r^α.
"""

from collections.abc import Mapping

import numpy as np

from vemqp.arrays import Floats

SMOOTH = 0.25  # the share of the error that is left after a split
EXTRA_SPLITS = 4  # of the reference mesh, at a suspect
_SLOW = 0.45
_MOST = 24  # new suspects at a time

# For each suspect vertex, the share of the error that is left after a split; NaN until measured.
Suspects = Mapping[int, float]


def review(suspects: Suspects, before: Floats, after: Floats, size: float) -> dict[int, float]:
    """The `suspects` that are confirmed, and new ones.

    `before` and `after` are the roughness at each vertex, on a mesh and on its reference mesh.
    """
    rates = after / np.maximum(before, 1e-7 * size + 1e-300)
    known = list(suspects)
    rates[known] **= 1 / (1 + EXTRA_SPLITS)
    weight = np.where((rates > _SLOW) & (after > 0.1 * after.max()), after, 0)
    weight[known] = 0
    new = np.argsort(-weight)[: min(_MOST, np.count_nonzero(weight))]
    confirmed = {v: float(rates[v]) for v in known if rates[v] > _SLOW}
    return confirmed | dict.fromkeys(new.tolist(), np.nan)
