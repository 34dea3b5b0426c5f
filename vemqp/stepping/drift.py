"""The drift term."""

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.problem import Problem
from vemqp.stepping.sites import InCells
from vemqp.vem import Space


class Drift:
    """`velocity` is b at the quadrature points. A region that b leaves out is at rest."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space = space
        self.velocity = problem.field("drift").at(InCells(space, background=0.0))
        self._latest: tuple[Floats, sparse.csr_array] | None = None

    def matrix(self, t: float) -> sparse.csr_array:
        """C_ij = ∫ (b·∇Πφ_j) Πφ_i: the load of b·∇φ_j."""
        b, space = self.velocity(t), self._space
        if self._latest is None or self._latest[0] is not b:
            _, dx, dy = space.projection
            places = np.arange(len(b)), space.rule.owner
            along_x, along_y = (
                space.load_matrix @ sparse.csr_array((part, places)) for part in b.T
            )
            self._latest = b, (along_x @ dx + along_y @ dy).tocsr()
        return self._latest[1]
