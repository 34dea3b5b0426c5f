"""A step's box QP and its compiled terms, joined into one cone program."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, largest
from vemqp.qp import BoxQP
from vemqp.qp.conic import ConeProgram, Cones
from vemqp.stepping.convex.compiled import FAR, Compiled


class Joined:
    """Minimise ½zᵀQz − bᵀz + τE(z), over `weight`. The bounds follow the linear rows."""

    def __init__(self, box: BoxQP, tau: float, terms: Compiled) -> None:
        self._made_from = box, tau, terms
        self._n, width, unit = box.size, terms.A.shape[1], terms.unit
        self.weight = unit**2 * (box.hessian.diagonal().mean() if box.size else 1)
        Q = sparse.csc_array(box.hessian * (unit**2 / self.weight))
        Q.resize((width, width))
        self._P = (Q + terms.P * (tau / self.weight)).tocsc()

        self._below, self._above = (np.flatnonzero(np.isfinite(b)) for b in (box.lower, box.upper))
        pick, cones, A = sparse.eye_array(width, format="csr"), terms.cones, terms.A.tocsr()
        cut, added = cones.zero + cones.nonneg, len(self._below) + len(self._above)
        self._A = sparse.vstack([A[:cut], -pick[self._below], pick[self._above], A[cut:]], "csc")
        self._bounds = slice(cut, cut + added)
        self._cones = cones._replace(nonneg=cones.nonneg + added)
        self._far = np.insert(terms.far, cut, np.full(added, FAR))
        self._idle = np.flatnonzero(np.diff(A.indptr)[:cut] == 0)  # on Dirichlet vertices alone

    def serves(self, box: BoxQP, tau: float, terms: Compiled) -> bool:
        """Whether only the vectors differ."""
        old, old_tau, old_terms = self._made_from
        return (
            old_terms is terms
            and old.hessian is box.hessian
            and (old_tau == tau or not terms.P.nnz)
            and np.array_equal(np.isfinite(old.lower), np.isfinite(box.lower))
            and np.array_equal(np.isfinite(old.upper), np.isfinite(box.upper))
        )

    def program(self, box: BoxQP, tau: float, level: float, q: Floats, b: Floats) -> ConeProgram:
        """The program for a step that this `serves`, with the terms' vectors q and b."""
        unit, cones = self._made_from[2].unit, self._cones
        q = q * (tau / self.weight)
        q[: self._n] += box.gradient(np.full(self._n, level)) * (unit / self.weight)
        limits = np.concatenate([level - box.lower[self._below], box.upper[self._above] - level])
        b = _brought_in(np.insert(b, self._bounds.start, limits / unit), cones, self._far)
        # Where the Dirichlet data meet a constraint, rounding must not make it infeasible.
        idle = self._idle[np.abs(b[self._idle]) <= 1e-8]
        b[idle] = idle >= cones.zero
        return ConeProgram(self._P, q, self._A, b, cones, self._n)

    def of_terms(self, y: Floats) -> Floats:
        """The multipliers without those of the bounds."""
        return np.delete(y, self._bounds)

    def answer(
        self, box: BoxQP, level: float, x: Floats, y: Floats, tol: float
    ) -> tuple[Floats, Floats]:
        """z, with the gaps within `tol` closed where a bound presses, and that bound's force."""
        unit, n = self._made_from[2].unit, self._n
        z = box.clip(level + unit * x[:n])
        force = -(self._A[self._bounds].T @ y[self._bounds])[:n] * (self.weight / unit)
        target = box.clip(z - force * box.certifier.inverse_diagonal)
        pressed = (target == box.lower) | (target == box.upper)
        close = np.abs(target - z) <= tol * max(largest(z - level), unit / 10)
        z = np.where(pressed & close, target, z)
        return z, box.multiplier(z, force)


def _brought_in(b: Floats, cones: Cones, far: Floats) -> Floats:
    """`b` with its limits and radii no further than `far`, since a solver would stall on them."""
    zero, limits, soc, *rest = cones.split(b)
    _, far_limits, far_soc, *_ = cones.split(far)
    if cones.soc:
        radii, centres = np.cumsum([0, *cones.soc[:-1]]), np.abs(soc)
        centres[radii] = 0
        soc[radii] = np.minimum(soc[radii], far_soc[radii] + 2 * np.add.reduceat(centres, radii))
    return np.concatenate([zero, np.minimum(limits, far_limits), soc, *rest])
