import os
import sys

# Set before NumPy and matplotlib load: two test workers share two cores, and there is no screen.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

from vemqp import gallery, meshes, solve

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

FAMILIES = {
    "squares": meshes.squares,
    "triangles": meshes.triangles,
    "distorted": meshes.distorted_squares,
    "nonconvex": meshes.nonconvex,
    "voronoi": lambda n, **options: meshes.voronoi(n * n, **options),
}


@pytest.fixture(params=FAMILIES)
def family(request):
    """A generator taking cells per side, for each kind of mesh."""
    return FAMILIES[request.param]


@pytest.fixture(params=["distorted", "nonconvex", "voronoi"])
def paper_family(request):
    """A generator taking cells per side, for each of the paper's three kinds of mesh."""
    return FAMILIES[request.param]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def circle():
    return gallery.oscillating_circle()


@pytest.fixture(scope="session")
def small_run(circle):
    """The oscillating circle on 150 Voronoi cells, in 10 steps."""
    return solve(circle, meshes.voronoi(150, box=(-1, 1, -1, 1)), steps=10)
