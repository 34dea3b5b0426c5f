import pytest
from scipy import sparse
from support import BOX, distance

from vemqp import BoxQP, Problem, get_backend, meshes, solve, solve_qp, step_qp
from vemqp.qp import Answer, QPSolver
from vemqp.qp.backends import BACKENDS, auto
from vemqp.qp.backends.multigrid import Multigrid

LOADED = Problem(source=1, upper=0.05)


@pytest.fixture
def loading(monkeypatch):
    monkeypatch.setattr(auto, "_forgone", [0.0])
    return lambda seconds: monkeypatch.setattr(auto, "loading_seconds", lambda: seconds)


def test_the_solution_names_the_choice(circle, loading):
    loading(0)
    mesh = meshes.voronoi(300, box=BOX)
    run = solve(circle, mesh, steps=5, backend="auto")
    assert run.backend == run.summary()["backend"] == "multigrid"
    assert distance(run.values, solve(circle, mesh, steps=5).values) < 1e-6


def test_loading_counts_until_enough_work_pays_for_it(loading):
    loading(0.7)
    qp = step_qp(LOADED, meshes.squares(50))
    choices = [auto.choose(qp, 1, 1) for _ in range(100)]
    assert (choices[0], choices[-1]) == ("active-set", "multigrid")
    loading(6)
    assert auto.choose(qp, 10_000, 1) == "multigrid"


def test_kernels_are_found_on_disk_only_where_they_are(monkeypatch, tmp_path):
    solve_qp(step_qp(LOADED, meshes.squares(4)), backend="multigrid")
    assert auto.loading_seconds() == 0
    assert auto._are_kernels_on_disk()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not auto._are_kernels_on_disk()


def test_only_what_is_installed_and_suits_is_chosen(loading, monkeypatch):
    loading(0)
    beam = sparse.diags_array([1.0, -4, 6, -4, 1], offsets=range(-2, 3), shape=(2000, 2000))
    assert auto.choose(BoxQP(beam, 1), 100, 1) == "active-set"
    monkeypatch.setitem(BACKENDS, "multigrid", BACKENDS["multigrid"]._replace(packages=("absent",)))
    assert auto.choose(step_qp(LOADED, meshes.squares(50)), 1, 1) == "active-set"


def test_a_choice_that_fails_is_replaced(loading, monkeypatch):
    loading(0)
    monkeypatch.setattr(Multigrid, "setup", lambda *_: lambda qp, z, tol: Answer(z, 0, False))
    solver, qp = QPSolver(get_backend("auto")), step_qp(LOADED, meshes.squares(30))
    assert auto.choose(qp, 1, 1) == "multigrid"
    assert solver.solve(qp).z.max() == 0.05
    assert solver.name == "active-set"
