"""The symmetric matrices of a problem at one time."""

from functools import cached_property

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats, Indices
from vemqp.stepping.coefficients import CellMeans
from vemqp.vem import Space
from vemqp.vem.pencil import Pencil


class Operators:
    """M, which includes the capacity, and A: diffusion, reaction and Robin terms."""

    def __init__(self, space: Space, means: CellMeans, robin: list[sparse.csr_array]) -> None:
        self.space, self.means, self.robin = space, means, robin
        self._pencil: Pencil | None = None
        self._rows: dict[str, sparse.csr_array] = {}

    @cached_property
    def M(self) -> sparse.csr_array:
        return self.space.weighted_mass(self.means.capacity)

    @cached_property
    def A(self) -> sparse.csr_array:
        A, r = sum(self.robin, self._stiffness), self.means.reaction
        return A + self.space.weighted_mass(r) if r.any() else A

    @cached_property
    def weights(self) -> Floats:
        """The column sums of M, so that ∫ c u = weights @ u."""
        return self.space.weighted_load(self.means.capacity)

    @cached_property
    def sinks(self) -> Floats:
        """The same for ∫ r u."""
        return self.space.weighted_load(self.means.reaction)

    def blocks(
        self, tau: float | None, free: Indices, fixed: Indices
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The free rows of M + τA, or of A if steady: their free and their fixed columns."""
        if self._pencil is None:
            self._pencil = Pencil(None if tau is None else self.M, self.A, free, fixed)
        return self._pencil.at(tau)

    def fixed_rows(self, name: str, fixed: Indices) -> sparse.csr_array:
        """The rows of "M" or "A" at the Dirichlet vertices, which every step's fluxes need."""
        if name not in self._rows:
            self._rows[name] = getattr(self, name)[fixed]
        return self._rows[name]

    def changed_to(self, means: CellMeans, robin: list[sparse.csr_array]) -> "Operators":
        """The matrices of other data. What stays the same is shared, or all is `self`."""
        c, r, K = (a is b or np.array_equal(a, b) for a, b in zip(self.means, means, strict=True))
        pairs = zip(self.robin, robin, strict=False)
        alike = len(robin) == len(self.robin) and not any((a != b).nnz for a, b in pairs)
        if c and r and K and alike:
            return self
        other = Operators(self.space, means, robin)
        shared = ["M", "weights"] * c + ["_stiffness"] * K
        vars(other).update({name: vars(self)[name] for name in shared if name in vars(self)})
        return other

    @cached_property
    def _stiffness(self) -> sparse.csr_array:
        return self.space.weighted_stiffness(self.means.diffusion)
