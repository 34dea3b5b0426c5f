import os

# Set before NumPy and matplotlib load: two test workers share two cores, and there is no screen.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

from vemqp import meshes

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
