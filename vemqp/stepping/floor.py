"""The floor of a step's Hessian: d > 0 with diag(d) ≤ Q, on which the certificate rests."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.qp import BoxQP
from vemqp.qp.spectrum import spectral_floor
from vemqp.stepping.boundary import Boundary
from vemqp.stepping.network import stiffness_floor
from vemqp.stepping.operators import Operators

_known: WeakKeyDictionary[Operators, Floats] = WeakKeyDictionary()


def with_floor(
    Q: sparse.csr_array, operators: Operators, boundary: Boundary, tau: float | None
) -> BoxQP:
    """A template for the QPs with the Hessian M + τA, or A if steady, on the free vertices."""
    (c, r, _), free = operators.means, boundary.free
    if tau is None:
        if r.min() < 0 or not ((floor := _floor_of_A(operators, boundary)) > 0).all():
            return BoxQP.unchecked(Q, spectral_floor(Q))
    elif (weight := c + tau * r).min() > 0:
        floor = operators.space.mass_floor(weight)[free]
        # Over a step longer than diffusion takes to cross the domain, A gives more than M.
        if r.min() >= 0 and free.size and largest(Q.data) > 20 * len(free) * floor.min():
            floor = (floor + tau * _floor_of_A(operators, boundary)) / 2
    else:
        return BoxQP.unchecked(Q)
    return BoxQP.unchecked(Q, floor, pointwise=True)


def _floor_of_A(operators: Operators, boundary: Boundary) -> Floats:
    """For a reaction that is nowhere negative."""
    if operators not in _known:
        space, (_, r, K) = operators.space, operators.means
        leak = space.mass_floor(r) if r.any() else np.zeros(len(boundary.is_fixed))
        leak = sum(map(_margins, operators.robin), leak)
        _known[operators] = stiffness_floor(space.mesh, K, boundary.is_fixed, leak)[boundary.free]
    return _known[operators]


def _margins(R: sparse.csr_array) -> Floats:
    """Gershgorin's floor of a semidefinite R, scaled to a unit diagonal; 0 if that is negative."""
    diagonal = R.diagonal()
    weights = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 0)
    margins = diagonal * (2 - weights * (abs(R) @ weights))
    return margins if margins.min() >= 0 else 0 * margins
