from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fixtures():
    """Small meshes of area 5: a house in each polygon format, and a shed in Gmsh's."""
    return Path(__file__).parent / "fixtures"


@pytest.fixture(scope="session")
def assert_same():
    def check(mesh, expected):
        assert mesh.vertices.tolist() == expected.vertices.tolist()
        assert [c.tolist() for c in mesh.cells] == [c.tolist() for c in expected.cells]

    return check
