"""Manufactured solutions: u = (1 + t) sin(x + 2y), which backward Euler has no time error for."""

from functools import partial

import numpy as np
import pytest
from support import BOX

from vemqp import Dirichlet, Neumann, Problem, Robin, convergence_study, meshes, solve

K = np.array([[2, 0.5], [0.5, 1]])


def u(x, y, t):
    return (1 + t) * np.sin(x + 2 * y)


def u_t(x, y, t):
    return np.sin(x + 2 * y)


def u_x(x, y, t):  # and u_y is twice this
    return (1 + t) * np.cos(x + 2 * y)


def heat(x, y, t):
    return u_t(x, y, t) + 5 * u(x, y, t)


CASES = {
    "dirichlet": {},
    "capacity": {
        "capacity": lambda x, y, t: 1 + x * y + t,
        "source": lambda x, y, t: heat(x, y, t) + (x * y + t) * u_t(x, y, t),
    },
    "reaction": {
        "reaction": lambda x, y: 9 * x - 1,
        "source": lambda x, y, t: heat(x, y, t) + (9 * x - 1) * u(x, y, t),
    },
    "scalar diffusion": {
        "diffusion": lambda x, y: 1 + x,
        "source": lambda x, y, t: heat(x, y, t) + 5 * x * u(x, y, t) - u_x(x, y, t),
    },
    "tensor": {"diffusion": K, "source": lambda x, y, t: u_t(x, y, t) + 8 * u(x, y, t)},
    "variable tensor": {
        "diffusion": lambda x, y: (1 + x)[:, None, None] * K,
        "source": lambda x, y, t: u_t(x, y, t) + 8 * (1 + x) * u(x, y, t) - 3 * u_x(x, y, t),
    },
    "neumann": {
        "boundary": {
            "left": Neumann(lambda x, y, t: -u_x(x, y, t)),
            "right": Neumann(u_x),
            "bottom": Neumann(lambda x, y, t: -2 * u_x(x, y, t)),
            "top": Neumann(lambda x, y, t: 2 * u_x(x, y, t)),
        }
    },
    "robin": {
        "boundary": {
            "left": u,
            "bottom": Dirichlet(u),
            "right": Robin(3, lambda x, y, t: u_x(x, y, t) + 3 * u(x, y, t)),
            "top": Robin(
                lambda x, y, t: x + t, lambda x, y, t: 2 * u_x(x, y, t) + (x + t) * u(x, y, t)
            ),
        }
    },
}


@pytest.mark.parametrize("data", CASES.values(), ids=CASES)
def test_order_two_in_l2_and_one_in_h1(data, paper_family):
    known = {"source": heat, "initial": u, "boundary": u, "exact": u}
    problem = Problem(**known | data, lower=None, final_time=0.5)
    grids = [paper_family(8), paper_family(32)]
    coarse, fine = convergence_study(problem, grids, steps=3, backend="active-set").levels
    refinement = np.log(coarse.h / fine.h)
    assert np.log(coarse.errors.l2 / fine.errors.l2) / refinement > 1.75
    assert np.log(coarse.errors.h1 / fine.errors.h1) / refinement > 0.9


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_patch(family, scheme):
    def linear(x, y, t):
        return 5 + x - 2 * y + t

    problem = Problem(
        source=1, initial=linear, boundary=linear, exact=linear, diffusion=K, final_time=1
    )
    solution = solve(
        problem, family(5), times=[0, 0.1, 0.5, 1], scheme=scheme, backend="active-set"
    )
    assert solution.errors().max < 1e-13


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("bdf2", 2)])
@pytest.mark.parametrize("grading", [1, 1.5])
def test_orders_in_time_without_contact(scheme, order, grading):
    def exact(x, y, t):
        return (2 + x) * np.exp(-2 * t)

    def source(x, y, t):
        return -2 * exact(x, y, t)

    problem = Problem(source=source, initial=exact, boundary=exact, exact=exact, final_time=1)
    errors = []
    for steps in (20, 40):
        grid = np.linspace(0, 1, steps + 1) ** grading
        solution = solve(
            problem, meshes.voronoi(9), times=grid, scheme=scheme, backend="active-set"
        )
        errors.append(solution.errors().by_step[-1, 0])
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.12)


def test_the_backend_is_set_up_only_when_q_changes(circle):
    mesh = meshes.squares(4, box=BOX)

    def set_ups(problem, **options):
        return np.flatnonzero(solve(problem, mesh, **options).stats.setup_times).tolist()

    assert set_ups(circle, times=np.linspace(0, 0.5, 8)) == [0]
    assert set_ups(circle, times=[0, 0.1, 0.2, 0.35, 0.5]) == [0, 2]
    assert set_ups(circle, steps=6, scheme="bdf2") == [0, 1]
    switched = Problem(source=1, diffusion=lambda x, y, t: 1 + (t > 0.5), final_time=1)
    assert set_ups(switched, steps=4) == [0, 2]


def test_a_moving_obstacle_lifts_the_solution_with_the_force_that_takes():
    problem = Problem(lower=lambda x, y, t: 3 * t, boundary=Neumann(0), capacity=2, final_time=1)
    solution = solve(problem, meshes.voronoi(30), steps=4)
    assert (solution.values == 3 * solution.times[:, None]).all()
    assert solution.multipliers[1:] == pytest.approx(6)


@pytest.mark.parametrize("condition", [Neumann(-5), Robin(1, -5)])
def test_bounds_hold_on_flux_boundaries(condition):
    mesh = meshes.squares(6)
    solution = solve(Problem(boundary={"left": 1, "right": condition}), mesh)
    assert solution.values[0] == pytest.approx(1 - mesh.vertices[:, 0], abs=1e-7)
    assert solution.values.min() == 0


def test_at_a_corner_dirichlet_data_holds_and_the_later_entry_wins():
    problem = Problem(boundary={"left": 1, "bottom": 2, "top": Neumann(5)})
    assert solve(problem, meshes.squares(3)).evaluate([0, 0], [0, 1]).tolist() == [2, 1]


def test_steady_energy_with_boundary_terms():
    # u = x: ½∫|∇u|² + ½∮αu² − ∮flux u = ½ + 1 − 3.
    problem = Problem(boundary={"left": 0, "right": Robin(2, 3)})
    assert solve(problem, meshes.nonconvex(3)).energy == pytest.approx(-1.5)


def test_vertex_arrays_serve_as_data():
    mesh = meshes.squares(3)
    x = mesh.vertices[:, 0]
    problem = Problem(initial=x, lower=x / 2, source=-100, boundary=Neumann(0), final_time=1)
    assert solve(problem, mesh, steps=1).values.tolist() == [x.tolist(), (x / 2).tolist()]


def test_a_function_with_its_time_fixed_serves_as_data():
    solution = solve(Problem(boundary=partial(u, t=1.0), lower=None), meshes.squares(1))
    assert solution.values[0] == pytest.approx(u(*solution.mesh.vertices.T, 1.0))
