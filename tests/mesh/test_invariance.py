import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vemqp


def solved(mesh, scale=1.0, shift=0.0):
    """One obstacle problem, posed on the unit square after it is moved and scaled."""

    def lower(x, y):
        return 0.3 - 4 * ((x / scale - shift - 0.4) ** 2 + (y / scale - shift - 0.5) ** 2)

    problem = vemqp.Problem(source=-1 / scale**2, lower=lower)
    values = vemqp.solve(problem, mesh, tol=1e-10).values[-1]
    assert 0 < np.count_nonzero(values < lower(*mesh.vertices.T) + 1e-8) < len(values) / 2
    return values


@pytest.mark.parametrize(
    "mesh", [vemqp.meshes.voronoi(30), vemqp.meshes.nonconvex(4)], ids=["voronoi", "nonconvex"]
)
@settings(max_examples=10)
@given(st.integers(0, 10**9), st.integers(-9, 9), st.sampled_from([0, -3, 1e5]))
def test_numbering_orientation_place_and_unit_do_not_matter(mesh, seed, exponent, shift):
    rng, scale = np.random.default_rng(seed), 10.0**exponent
    number = rng.permutation(len(mesh.vertices))
    cells = [
        np.roll(number[mesh.cells[cell]], rng.integers(9))[:: rng.choice([1, -1])]
        for cell in rng.permutation(len(mesh.cells))
    ]
    moved = vemqp.Mesh((mesh.vertices[np.argsort(number)] + shift) * scale, cells)
    assert solved(moved, scale, shift)[number] == pytest.approx(solved(mesh), abs=1e-7)
