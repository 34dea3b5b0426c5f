from pathlib import Path

import numpy as np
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


@pytest.fixture(scope="session")
def sizes():
    """The areas of a mesh's regions, and the lengths of its boundaries and of its curves."""

    def measure(mesh):
        def lengths(named):
            spans = {name: np.diff(mesh.vertices[edges], axis=1) for name, edges in named.items()}
            return {name: round(np.linalg.norm(s, axis=2).sum(), 9) for name, s in spans.items()}

        areas = {name: round(mesh.areas[cells].sum(), 9) for name, cells in mesh.regions.items()}
        return areas, lengths(mesh.boundaries), lengths(mesh.curves)

    return measure
