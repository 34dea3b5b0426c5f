"""How far a run is from the one with exactly solved QPs."""

import dataclasses

import numpy as np
import pytest
from support import BOX, distance

from vemqp import Neumann, Problem, Robin, Space, meshes, solve


def times(scale, problem):
    def scaled(f):
        return lambda x, y, t: scale * f(x, y, t)

    names = ("source", "initial", "boundary", "exact")
    return dataclasses.replace(problem, **{name: scaled(getattr(problem, name)) for name in names})


def assert_bound_holds(run, exact, M):
    errors = (run.values - exact.values)[1:]
    true = np.sqrt(np.sum(errors * (errors @ M), axis=1))
    assert true.max() > 0
    assert (true <= run.stats.error_bounds).all()
    assert run.error_bound == run.stats.error_bounds[-1]


@pytest.mark.parametrize(("scale", "steps"), [(1, 100), (1e-8, 20), (1e8, 20), (1, 1)])
def test_a_default_run_is_within_1e_6_of_the_exact_one(paper_family, circle, scale, steps):
    mesh, problem = paper_family(12, box=BOX), times(scale, circle)
    run = solve(problem, mesh, steps=steps)
    exact = solve(problem, mesh, steps=steps, backend="active-set")
    assert distance(run.values, exact.values) < 1e-6
    assert run.values.min() == 0
    assert_bound_holds(run, exact, Space(mesh).mass)
    assert run.error_bound < 1e-4 * scale


@pytest.mark.parametrize("final_time", [1e-6, 1e3])
def test_very_short_and_very_long_steps(final_time):
    problem = Problem(source=lambda x, y: np.sin(7 * x), final_time=final_time)
    run, exact = (
        solve(problem, meshes.voronoi(300), steps=3, backend=name)
        for name in ("osqp", "active-set")
    )
    assert distance(run.values, exact.values) < 1e-6


@pytest.mark.parametrize("backend", ["osqp", "scs", "fixed-point", "multigrid"])
@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize("reaction", [lambda x, y: 5 * x, -3])
def test_the_bound_holds_with_two_obstacles_and_variable_coefficients(backend, tol, reaction):
    problem = Problem(
        source=lambda x, y, t: 8 * np.sin(6 * x + 9 * t) * np.cos(3 * y),
        boundary={"left": 0, "top": Robin(2, 0.1), "right": Neumann(-0.2)},
        lower=lambda x, y, t: -0.05 - 0.1 * t * x,
        upper=lambda x, y: 0.05 + 0.1 * y,
        capacity=lambda x, y: 0.5 + x,
        diffusion=lambda x, y: 0.3 + y,
        reaction=reaction,
        final_time=0.5,
    )
    mesh, grid = meshes.voronoi(120), 0.5 * np.linspace(0, 1, 9) ** 1.5
    run = solve(problem, mesh, times=grid, backend=backend, tol=tol)
    exact = solve(problem, mesh, times=grid, backend="active-set")
    assert exact.multipliers.min() < 0 < exact.multipliers.max()
    assert_bound_holds(run, exact, Space(mesh).weighted_mass(0.5 + mesh.centroids[:, 0]))


def test_no_bound_is_claimed_where_none_is_proved(circle):
    mesh = meshes.squares(4, box=BOX)
    assert solve(circle, mesh, times=[0, 0.2, 0.5], scheme="bdf2").error_bound is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", ["osqp", "multigrid", "clarabel"])
def test_a_solution_may_decay_to_nothing(backend):
    problem = Problem(initial=lambda x, y: x * (1 - x) * y * (1 - y), final_time=1e5)
    values = solve(problem, meshes.squares(4), steps=100, backend=backend).values.max(axis=1)
    assert values[30] / values[29] == pytest.approx(values[20] / values[19], rel=1e-5)
    assert values[-1] == 0


@pytest.mark.parametrize("backend", ["osqp", "multigrid", "clarabel", "piqp", "scs"])
@pytest.mark.parametrize("force", [1e6, 1e20])
def test_a_huge_force_on_the_contact_set_costs_no_accuracy(backend, force):
    problem = Problem(source=lambda x, y: np.where(x < 0.5, -force, 1), final_time=1)
    run, exact = (
        solve(problem, meshes.squares(10), steps=3, backend=b) for b in (backend, "active-set")
    )
    assert distance(run.values, exact.values) < 1e-6


@pytest.mark.parametrize("backend", ["clarabel", "piqp"])
def test_zero_data_leave_no_trace_in_a_tiny_solution(backend):
    problem = Problem(source=lambda x, y, t: 1e-8 * (t > 0.5), final_time=1)
    run, exact = (
        solve(problem, meshes.squares(6), steps=4, backend=b) for b in (backend, "active-set")
    )
    assert distance(run.values, exact.values) < 1e-6


def test_osqp_is_right_where_its_residual_could_hide_a_large_error():
    problem = Problem(source=1e-6, reaction=1e-6, boundary=Neumann(0))
    assert solve(problem, meshes.squares(12)).values == pytest.approx(1, 1e-6)
