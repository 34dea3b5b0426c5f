"""The suite that every backend passes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BOX, by_enumeration, distance, planted_qp, seeds

import vemqp
from vemqp import BoxQP, Problem, SolverError, get_backend, meshes, solve_qp, step_qp
from vemqp.qp import QPSolver
from vemqp.qp.backends import BACKENDS

every_backend = pytest.mark.parametrize("backend", BACKENDS)
TWO_SIDED = Problem(
    source=lambda x, y: 30 * np.sin(7 * x) * np.sin(5 * y),
    lower=lambda x, y: np.where(y < 0.5, -0.1, -np.inf),
    upper=0.15,
)


@every_backend
@settings(max_examples=15)
@given(size=st.integers(1, 5), condition=st.sampled_from([1, 10, 1000]), seed=seeds)
def test_random_qps_against_enumeration(backend, size, condition, seed):
    qp, planted = planted_qp(size, condition, seed)
    best, result = by_enumeration(qp), solve_qp(qp, backend=backend)
    assert best == pytest.approx(planted, abs=1e-10)
    assert result.z == pytest.approx(best, abs=1e-6 * np.abs(best).max())
    assert (result.z == qp.clip(result.z)).all()


@pytest.mark.parametrize("backend", ["active-set", "multigrid"])
@settings(max_examples=60)
@given(size=st.integers(2, 5), exponent=st.integers(4, 9), seed=seeds)
def test_ill_conditioned_degenerate_qps_against_enumeration(backend, size, exponent, seed):
    qp, _ = planted_qp(size, 10.0**exponent, seed)
    assert solve_qp(qp, backend=backend).z == pytest.approx(by_enumeration(qp), abs=1e-6)


@every_backend
def test_two_sided_and_infinite_bounds_on_a_mesh(backend):
    qp = step_qp(TWO_SIDED, meshes.voronoi(90))
    best, result = solve_qp(qp, backend="active-set"), solve_qp(qp, backend=backend)
    assert best.multiplier.min() < 0 < best.multiplier.max()
    assert distance(result.z, best.z) < 1e-7
    assert distance(result.multiplier, best.multiplier) < 1e-5


@every_backend
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_size_of_the_data_does_not_matter(backend, scale):
    qp, best = planted_qp(8, 30, seed=3, degenerate=False)
    scaled = BoxQP(qp.hessian / scale, qp.linear, scale * qp.lower, scale * qp.upper)
    assert distance(solve_qp(scaled, backend=backend).z, scale * best) < 1e-7


@every_backend
@pytest.mark.parametrize(
    ("linear", "lower", "expected"), [(0, 0, 0), (-1, 0, 0), (1, 0, 1), (-1, None, -1)]
)
def test_zero_data_full_contact_no_contact_and_no_bounds(backend, linear, lower, expected):
    result = solve_qp(BoxQP([[2, -1], [-1, 2]], linear, lower), backend=backend)
    assert result.z == pytest.approx(expected, abs=1e-7)


@every_backend
def test_one_set_up_serves_new_right_hand_sides_and_bounds(backend):
    first, _ = planted_qp(6, 10, seed=0, degenerate=False)
    second = first.with_data(1 - first.linear, first.lower - 1, first.upper - 0.5)
    solver = QPSolver(backend)
    result = solver.solve(second, solver.solve(first).z)
    assert result.setup_time == 0
    assert distance(result.z, by_enumeration(second)) < 1e-7


@pytest.mark.parametrize("backend", [name for name, entry in BACKENDS.items() if entry.warm_starts])
def test_a_backend_said_to_warm_start_does(backend, circle):
    qp = step_qp(circle, meshes.voronoi(150, box=BOX), steps=5)
    cold = solve_qp(qp, backend=backend)
    assert solve_qp(qp, backend=backend, start=cold.z).iterations < cold.iterations


@pytest.mark.parametrize(
    ("backend", "setting"),
    [
        ("osqp", "max_iter"),
        ("osqp-direct", "max_iter"),
        ("clarabel", "max_iter"),
        ("piqp", "max_iter"),
        ("scs", "max_iters"),
        ("highs", "qp_iteration_limit"),
        ("fixed-point", "max_iter"),
        ("multigrid", "max_iter"),
    ],
)
def test_a_backend_cut_short_fails_and_is_not_finished_by_another(backend, setting):
    qp = step_qp(TWO_SIDED, meshes.voronoi(300))
    with pytest.raises(SolverError, match=backend):
        solve_qp(qp, backend=get_backend(backend, **{setting: 1}))


def test_names():
    assert vemqp.available_backends() == list(BACKENDS)
    with pytest.raises(SolverError, match=r"unknown backend 'opsq'.*osqp"):
        get_backend("opsq")
    with pytest.raises(SolverError, match="no installed solver NOPE"):
        get_backend("cvxpy:nope")
    with pytest.raises(SolverError, match="has no setting 'rho'"):
        get_backend("multigrid", rho=1)


def test_a_missing_backend_names_its_extra(monkeypatch):
    monkeypatch.setitem(BACKENDS, "piqp", BACKENDS["piqp"]._replace(packages=("absent_package",)))
    assert "piqp" not in vemqp.available_backends()
    with pytest.raises(SolverError, match=r'not installed.*"solvers"'):
        get_backend("piqp")


def test_any_solver_of_cvxpy(monkeypatch):
    monkeypatch.delitem(BACKENDS, "scs")  # so that it is reached like one that vemqp does not know
    qp, best = planted_qp(6, 10, seed=0)
    backend = get_backend("cvxpy:SCS", eps_abs=1e-11, eps_rel=1e-11)
    assert backend.name == "cvxpy:SCS"
    assert distance(solve_qp(qp, backend=backend).z, best) < 1e-7


@every_backend
def test_a_distant_bound_does_no_harm(backend):
    qp = step_qp(Problem(source=lambda x, y: np.sin(7 * x), upper=1e12), meshes.voronoi(40))
    assert distance(solve_qp(qp, backend=backend).z, solve_qp(qp, backend="active-set").z) < 1e-7


@every_backend
def test_a_run_through_full_contact(backend):
    problem = Problem(source=lambda x, y, t: np.sin(2 * np.pi * t), final_time=1.25)
    run, exact = (
        vemqp.solve(problem, meshes.voronoi(100), steps=10, backend=b)
        for b in (backend, "active-set")
    )
    assert exact.contact[6].all()
    assert distance(run.values, exact.values) < 1e-6
