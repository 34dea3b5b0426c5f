"""The same space with a diagonal mass matrix."""

from functools import cached_property

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.vem.space import Space


class LumpedSpace(Space):
    """Each cell gives its mass, and the mean of its load, to its vertices by their shares."""

    def weighted_mass(self, c: Floats) -> sparse.csr_array:
        return sparse.diags_array(self.weighted_load(c), format="csr")

    def mass_floor(self, c: Floats) -> Floats:
        return self.weighted_load(c)

    def weighted_load(self, c: Floats) -> Floats:
        return self._at_vertices(c, self.corner_areas)

    @cached_property
    def unit_load(self) -> Floats:
        return self.vertex_areas

    @cached_property
    def load_matrix(self) -> sparse.csr_array:
        """It has no negative entry, so a positive source can only warm."""
        cells, (_, weights, owner) = self.mesh.cells, self.rule
        shares = sparse.csr_array((self.corner_areas, cells.indices, cells.offsets))
        means = weights / self.mesh.areas[owner], (owner, np.arange(len(owner)))
        return (shares.T @ sparse.csr_array(means)).tocsr()
