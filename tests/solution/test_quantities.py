"""Fluxes, integrals, forces, gradients and rates, against closed forms and conservation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import seeds

from vemqp import (
    AccuracyWarning,
    Neumann,
    Problem,
    ProblemError,
    Robin,
    load_solution,
    march,
    meshes,
    solve,
)

POINTS = np.random.default_rng(1).random((2, 300))
SIDES = ("left", "right", "bottom", "top")


def solved(problem, mesh, **options):
    return solve(problem, mesh, backend="active-set", **options)


@pytest.mark.filterwarnings("ignore::vemqp.ResolutionWarning")
@given(
    seed=seeds,
    make=st.sampled_from([meshes.triangles, meshes.distorted_squares, meshes.nonconvex]),
    kinds=st.lists(st.sampled_from("DDNR"), min_size=4, max_size=4),
    mass=st.sampled_from(["consistent", "lumped"]),
)
def test_discrete_conservation_holds_under_backward_euler(seed, make, kinds, mass):
    """Only `integral`, `flux` and `contact_force` come from the solution; the rest is exact."""
    a, b, c, d, f, slope = np.random.default_rng(seed).uniform(-1, 1, 6)
    conditions = {
        "D": lambda x, y, t: np.clip(a * x + b * y * t, 0, 0.3),  # sides share their corners
        "N": Neumann(lambda x, y, t: c + t * x),
        "R": Robin(2, d),
    }
    mesh = make(4).with_regions({"a": lambda x, y: x < 0.5, "b": lambda x, y: x >= 0.5})
    problem = Problem(
        source=lambda x, y, t: 5 * f + 9 * slope * (x - 0.5) * t,
        point_sources={(0.3, 0.6): 0.7},
        capacity={"a": 2, "b": 0.5},
        reaction={"a": 0, "b": 3},
        diffusion=[[1, 0.3], [0.3, 2]],
        initial=lambda x, y: 0.3 * x * y,
        upper=0.3,
        boundary={side: conditions[kind] for side, kind in zip(SIDES, kinds, strict=True)},
        start_time=1,
        final_time=1.6,
    )
    times = [1, 1.1, 1.15, 1.6]
    solution = solved(problem, mesh, times=times, mass=mass, keep="last")
    content = [2 * solution.integral("a", t) + 0.5 * solution.integral("b", t) for t in times]
    sources = [5 * f + 0.7 - 3 * solution.integral("b", t) for t in times[1:]]
    fluxes = [sum(solution.flux(side, t) for side in SIDES) for t in times[1:]]
    forces = [solution.contact_force(t) for t in times[1:]]
    rates = np.diff(content) / np.diff(times)
    assert rates == pytest.approx(np.sum([sources, fluxes, forces], axis=0), abs=1e-7)

    history = solution.history()
    assert history["time"] == pytest.approx(times)
    assert history["content"] == pytest.approx(content)
    assert history["source"][1:] == pytest.approx(sources)
    assert history["boundary_flux"][1:] == pytest.approx(fluxes)
    assert np.isnan(history["contact_area"]).tolist() == [False, True, True, False]


def test_a_linear_solution_has_exact_quantities_where_dirichlet_sides_meet(family):
    def linear(x, y, t):
        return 3 + x - 2 * y + t

    problem = Problem(source=1, diffusion=3, initial=linear, boundary=linear, final_time=1)
    solution = solved(problem, family(4), steps=2)
    assert [solution.flux(side) for side in SIDES] == pytest.approx([-3, 3, 6, -6])
    assert solution.flux() == pytest.approx(0, abs=1e-9)
    assert solution.integral(t=0.2) == pytest.approx(2.7)
    assert solution.rate(*POINTS, [[0], [0.7]]) == pytest.approx(np.ones((2, 300)))
    assert pytest.approx(np.tile([1, -2], (300, 1))) == solution.gradient(*POINTS, 0.3).T
    assert np.isnan([*solution.gradient(2, 0), solution.rate(2, 0)]).all()


@pytest.mark.parametrize("by_region", [True, False])
def test_a_layered_wall_is_exact_up_to_the_interface(by_region):
    mesh, layers = meshes.squares(8), lambda x, y: np.where(x < 0.375, 1.0, 5.0)
    if by_region:
        mesh = mesh.with_regions({"a": lambda x, y: x < 0.375, "b": lambda x, y: x > 0.375})
    wall = Problem(
        diffusion={"a": 1, "b": 5} if by_region else layers, boundary={"left": 0, "right": 1}
    )
    solution = solved(wall, mesh)
    assert solution.flux("right") == pytest.approx(2, rel=1e-12)
    assert layers(*POINTS) * solution.gradient(*POINTS)[0] == pytest.approx(2, rel=1e-12)


def test_the_recovered_gradient_is_more_accurate_than_the_cell_gradient(family):
    def harmonic(x, y):
        return np.exp(x) * np.sin(y)

    solution = solved(Problem(boundary=harmonic, lower=None), family(16))
    x, y = POINTS
    exact, u = np.exp(x) * [np.sin(y), np.cos(y)], solution.values[0]
    cells, (_, dx, dy) = solution.interpolant.cells_at(POINTS.T), solution.space.projection
    own = np.abs([(dx @ u)[cells], (dy @ u)[cells]] - exact).mean()
    assert np.abs(solution.gradient(x, y) - exact).mean() < own / 4


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_quantities_do_not_depend_on_which_frames_are_kept(circle, scheme):
    mesh = meshes.squares(8, box=(-1, 1, -1, 1))
    every, some = (solved(circle, mesh, steps=7, scheme=scheme, keep=keep) for keep in (1, 3))
    for t in some.times:
        assert some.rate(*POINTS, t) == pytest.approx(every.rate(*POINTS, t))
        assert some.contact_area(t) == pytest.approx(every.contact_area(t))
    assert some.flux("top", 0.1) == every.flux("top", 0.1)


def test_bdf2_has_the_exact_rate_of_a_quadratic():
    problem = Problem(boundary=lambda x, y, t: t**2, final_time=1)
    solution = solved(problem, meshes.squares(2), times=[0, 0.25, 0.7, 1], scheme="bdf2")
    assert solution.rate(0, 0, [0.7, 1]) == pytest.approx([1.4, 2])


def test_an_obstacle_carries_the_load_that_lies_on_it():
    solution = solved(Problem(source=3, lower=None, upper=0), meshes.voronoi(20))
    assert solution.contact_force() == pytest.approx(-3)
    assert solution.rate(0.5, 0.5) == 0
    assert {len(column) for column in solution.history().values()} == {1}


def test_a_steady_run_with_drift_has_no_energy():
    solution = solved(Problem(source=1, drift=(1, 0)), meshes.squares(4))
    assert (solution.steady, solution.energy) == (True, None)
    assert solution.summary()["qps"] > 1


def test_a_wrong_name_lists_the_right_ones():
    mesh = meshes.squares(2).with_regions({"clay": lambda x, y: x < 0.5})
    solution = solved(Problem(), mesh.with_curves({"seam": lambda x, y: abs(x - 0.5) < 1e-9}))
    with pytest.raises(ProblemError, match="no boundary 'lfet'; it has 'left'"):
        solution.flux("lfet")
    with pytest.raises(ProblemError, match=r"no region 0\.5; it has 'clay'"):
        solution.integral(0.5)
    with pytest.raises(ProblemError, match="'seam' has no condition"):
        solution.flux("seam")


def test_the_error_bound_is_relative_to_the_solution():
    def bounds(size):
        problem = Problem(source=size, capacity=4e6, diffusion=4e6, final_time=1)
        solution = solve(problem, meshes.squares(4), steps=2)
        u = solution.values[-1]
        norm = np.sqrt(4e6 * u @ solution.space.mass @ u)
        assert solution.relative_error_bound == pytest.approx(solution.error_bound / norm)
        return solution.relative_error_bound

    assert 0 < bounds(1e20) < 1e-5


def test_duals_are_kept_with_their_frames(tmp_path):
    """The constraint holds u at 0.1 against a source of 2 from t = 0.05 on."""
    problem = Problem(
        source=2,
        boundary=Neumann(0),
        constraints=lambda u: [u.integral(u.values) <= 0.1, u.gradient <= 9],
        final_time=0.16,
    )
    solve(problem, meshes.squares(3), steps=4, keep=[0.04]).save(tmp_path / "a.npz")
    solution, steps = load_solution(tmp_path / "a.npz"), march(problem, meshes.squares(3), steps=4)
    first, *_, last = (step.duals for step in steps)
    for t, duals in ((0.04, first), (None, last)):
        assert [dual.shape for dual in solution.duals(t)] == [dual.shape for dual in duals]
        assert solution.duals(t)[0] == pytest.approx(duals[0], abs=1e-9)
    assert solution.duals()[0] > 1e3 * abs(solution.duals(0.04)[0])
    assert solution.history()["source"][[1, -1]] == pytest.approx([2, 0], abs=1e-5)


def test_a_constraint_adds_nothing_to_the_energy():
    mesh = meshes.squares(4)
    bounded = solve(Problem(source=9, upper=0.2), mesh)
    stated = solve(Problem(source=9, constraints=lambda u: [u.values <= 0.2]), mesh)
    assert stated.energy == pytest.approx(bounded.energy, rel=1e-5)
    assert bounded.duals() == ()


def test_a_warning_about_rounding_stays_in_the_notes():
    nearly_singular = Problem(source=1, boundary=Neumann(0), reaction=1e-11, lower=None)
    with pytest.warns(AccuracyWarning):
        solution = solved(nearly_singular, meshes.squares(4))
    assert "relative error may be up to" in solution.notes[-1]
