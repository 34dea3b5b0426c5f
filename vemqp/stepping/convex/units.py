"""The units in which a step's terms are compiled: those of its answer."""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.qp import BoxQP
from vemqp.qp.certificate import NEGLIGIBLE
from vemqp.stepping.plain import Pending

_FLAT = 1 / 20  # values that vary by less of their size, as kelvins do, are measured from a level
_FINEST = 1e-4  # of that level


class Units(NamedTuple):
    """z = level + unit·x, for an x of about 1."""

    level: float
    unit: float

    def serve_for(self, wanted: "Units") -> bool:
        """Whether x is still about 1 for an answer that would best have the units `wanted`."""
        reach = wanted.unit + abs(wanted.level - self.level)
        return self.unit / 10 <= wanted.unit and reach <= 30 * self.unit


def from_zero(z: Floats, box: BoxQP) -> Units:
    """For the answer `z`. The unit is 0 if there are neither values nor data."""
    return Units(0.0, max(largest(z), rough_size(box) / 100))


def from_level(z: Floats, pending: Pending) -> Units | None:
    """The same, if the step's values all lie close to one level."""
    box, equations = pending.qp, pending.equations
    values = np.concatenate([z, pending.fixed_values, equations.history if equations.tau else []])
    level, spread = float(values.max() + values.min()) / 2, float(np.ptp(values)) / 2
    if spread >= _FLAT * abs(level):
        return None
    push = largest(box.gradient(np.full(box.size, level)) * box.certifier.inverse_diagonal)
    return Units(level, max(spread, min(push, rough_size(box)) / 100, _FINEST * abs(level)))


def rough_size(box: BoxQP) -> float:
    """How far the data alone would move one vertex; 0 if there are none."""
    size = box.certifier.data_size(box)
    return size if size > NEGLIGIBLE else 0.0


def first_units(start: Floats, pending: Pending, demand: float) -> Units:
    """A guess from the data, and from the size that the constraints `demand`."""
    load = rough_size(pending.qp)
    if pending.equations.tau is None:  # it builds up across the domain
        load *= pending.qp.size**0.5
    return Units(0.0, max(largest(pending.fixed_values), largest(start), load, demand) or 1.0)
