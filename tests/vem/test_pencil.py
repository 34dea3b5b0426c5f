import numpy as np
import pytest
from scipy import sparse

from vemqp import Space, meshes
from vemqp.vem.pencil import Pencil


@pytest.mark.parametrize("share", [0, 0.3, 1])
@pytest.mark.parametrize("mass", ["consistent", "diagonal", "none"])
def test_blocks_are_slices_of_the_sum(mass, share):
    space = Space(meshes.voronoi(15))
    A, diagonal = space.stiffness, sparse.diags_array(space.vertex_areas, format="csr")
    M, tau = {"consistent": (space.mass, 0.3), "diagonal": (diagonal, 2), "none": (None, None)}[
        mass
    ]
    is_fixed = np.random.default_rng(0).uniform(size=A.shape[0]) < share
    free, fixed = np.flatnonzero(~is_fixed), np.flatnonzero(is_fixed)
    rows = (A if M is None else M + tau * A).toarray()[free]
    for block, columns in zip(Pencil(M, A, free, fixed).at(tau), (free, fixed), strict=True):
        assert block.toarray() == pytest.approx(rows[:, columns], abs=1e-14)
