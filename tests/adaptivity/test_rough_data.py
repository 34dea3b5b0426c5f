"""Searches and estimates on data with jumps, cycles and narrow features, against closed forms."""

import logging
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from scipy.special import erf, erfc
from support import ROOT, seeds

import vemqp
from vemqp import Neumann, Problem, ResolutionWarning, Robin, load_solution, meshes, solve
from vemqp.adaptivity import runner

EXACT = {"backend": "active-set"}
INSULATED = {"boundary": Neumann(0), "final_time": 1}
CELL, X = meshes.squares(1), np.linspace(0, 1, 4001)
ENDS = {"left": 0, "right": 0}


def reached(problem, mesh, accuracy, **options):
    solution = solve(problem, mesh, accuracy=accuracy, **EXACT | options)
    assert solution.estimate.reached
    return solution


def layer(start, end, k):
    """Return a wall with a layer of conductivity k, and its temperature at X."""
    problem = Problem(
        diffusion=lambda x, y: np.where((x > start) & (x < end), k, 1.0),
        boundary={"left": 0, "right": 1},
    )
    resistance = np.cumsum([0, start, (end - start) / k, 1 - end])
    return problem, np.interp(X, [0, start, end, 1], resistance) / resistance[-1]


@pytest.mark.parametrize(
    ("power", "heat"),
    [
        (lambda t: t <= 0.1, 0.1),
        (lambda t: 0.6 < t < 0.6021, 0.0021),
        (lambda t: t % 0.25 >= 0.125, 0.5),  # It jumps at the final time too.
        (lambda t: 0.5 - 0.5 * np.tanh((t - 0.303) / 1e-4), 0.303),
        (lambda t: np.interp(t, [0.31, 0.313, 0.32], [0, 1, 0]), 0.005),
        (lambda t: 1 + np.cos(2 * np.pi * 46 * t), 1),  # The first 23 steps, halved, see 2.
    ],
    ids=["switch", "pulse", "square wave", "steep ramp", "table", "cycle"],
)
def test_a_heater(power, heat):
    problem = Problem(
        boundary={"left": Neumann(lambda x, y, t: power(t))}, lower=None, final_time=1
    )
    solution = reached(problem, CELL, 2e-2, quantity=lambda s: s.integral())
    assert solution.scheme == "bdf2"
    assert solution.integral() == pytest.approx(heat, rel=2e-2)


def test_steps_end_just_before_a_jump_at_a_listed_time():
    start = 1.7e9  # seconds since 1970, where times have few digits to spare
    problem = Problem(
        point_sources={(0.5, 0.5): lambda t: t < start + 900},
        boundary=Neumann(0),
        start_time=start,
        final_time=start + 3600,
    )
    solution = reached(problem, CELL, 1e-3, keep=[start + 900], scheme="euler")
    assert solution.times[1] == np.nextafter(start + 900, 0)
    assert solution.integral() == pytest.approx(900)


def test_a_small_and_brief_source_is_found():
    def laser(x, y, t):
        return (abs(x - 0.377) < 0.004) & (abs(y - 0.613) < 0.004) & (0.4 < t < 0.42)

    problem = Problem(source=laser, lower=None, **INSULATED)
    solution = reached(problem, meshes.squares(2), 0.05, scheme="euler", keep="last")
    assert solution.integral() == pytest.approx(0.008**2 * 0.02, rel=0.01)


def test_a_moving_edge_is_no_jump_in_time():
    problem = Problem(source=lambda x, y, t: x < 0.1 + 0.7 * t, lower=None, **INSULATED)
    solution = reached(problem, meshes.squares((8, 1)), 0.05)
    assert solution.integral() == pytest.approx(0.45, rel=0.05)
    assert np.diff(solution.times).min() > 1e-3


def test_an_obstacle_that_acts_at_one_instant():
    """u is lifted to 1 at t = ½, and then decays as exp(−t)."""
    problem = Problem(lower=lambda x, y, t: t == 0.5, reaction=1, **INSULATED)
    solution = reached(problem, CELL, 1e-3, steps=10)
    assert solution.values[-1] == pytest.approx(np.exp(-0.5), rel=1e-3)


def test_only_the_end_is_refined_under_a_cycle():
    """u′ = ω (cos ωt − u) soon forgets its errors, and is ½ after whole cycles."""
    omega = 2 * np.pi * 32
    problem = Problem(
        source=lambda x, y, t: omega * np.cos(omega * t), reaction=omega, lower=None, **INSULATED
    )
    solution = reached(problem, CELL, 5e-2, keep="last")
    assert solution.values[-1] == pytest.approx(0.5, rel=5e-2)
    lengths = np.diff(solution.stats.times)
    assert np.median(lengths[: len(lengths) // 2]) > 1.9 * lengths[-1]


def test_cycles_beyond_the_budget_are_not_reached():
    problem = Problem(source=lambda x, y, t: 1 + np.cos(2 * np.pi * 46 * t), **INSULATED)
    with pytest.warns(ResolutionWarning, match="resolving source.*max_steps"):
        estimate = solve(problem, CELL, accuracy=0.01, max_steps=40, **EXACT).estimate
    assert not estimate.reached
    assert estimate.time > 0.1


@pytest.mark.parametrize("k", [1e-3, 1e3])
def test_a_thin_layer_is_exact_on_any_mesh(family, k):
    problem, exact = layer(0.4137, 0.4158, k)
    solution = reached(problem, family(4), 1e-3)
    assert solution.evaluate(X, 0.6) == pytest.approx(exact, abs=1e-5)
    assert len(solution.mesh.vertices) < 500


@settings(max_examples=3)
@given(seeds)
def test_the_cells_follow_any_polygonal_source(tmp_path_factory, seed):
    """With a unit reaction and no flux, ∫ u is the source's area."""
    rng = np.random.default_rng(seed)
    (a, b), turn, (length, width) = (
        rng.uniform(0.3, 0.7, 2),
        rng.uniform(0, 3),
        rng.uniform(0.003, 0.3, 2),
    )

    def chip(x, y):
        z = (x - a + 1j * (y - b)) * np.exp(1j * turn)
        return (abs(z.real) < length / 2) & (abs(z.imag) < width / 2)

    problem = Problem(source=chip, reaction=1, boundary=Neumann(0))
    solution = reached(problem, meshes.voronoi(20, seed=seed % 100), 1e-2)
    assert solution.integral() == pytest.approx(length * width, rel=2e-3)
    assert solution.mesh.areas.sum() == pytest.approx(1)
    solution.save(path := tmp_path_factory.mktemp("cut") / "run.npz")
    assert not load_solution(path).mesh.repairs


def test_a_round_inclusion():
    def exact(x, y):
        squared = np.maximum((x - 0.5) ** 2 + (y - 0.5) ** 2, 0.05**2)
        return 1 + (x - 0.5) * (1 + 0.05**2 / squared * 0.99 / 1.01)

    problem = Problem(
        diffusion=lambda x, y: np.where(np.hypot(x - 0.5, y - 0.5) < 0.05, 0.01, 1), boundary=exact
    )
    solution = reached(problem, meshes.voronoi(30), 1e-2)
    assert solution.evaluate(X, 0.5) == pytest.approx(exact(X, 0.5), abs=1e-2)


@pytest.mark.parametrize(
    ("lower", "corners"),
    [
        (lambda x, y: (x > 0.25) & (x < 0.5), (0.25, 0.5)),  # Its edges are lines of the mesh.
        (lambda x, y: np.where(abs(x - 0.437) < 0.002, 1, -np.inf), (0.435, 0.439)),
        (lambda x, y: 1 - 300 * abs(x - 0.51), (0.51, 0.51)),
        (lambda x, y: (abs(x - 0.437) < 0.002) - 1e5 * (x > 0.8), (0.435, 0.439)),
        (lambda x, y: np.where(abs(x - 0.437) < 0.002, 1, -1e3 * (x - 0.4) ** 2), (0.435, 0.439)),
    ],
    ids=["aligned", "infinite", "tent", "beside a pit", "on a bowl"],
)
def test_a_membrane_over_a_narrow_obstacle(lower, corners):
    solution = reached(Problem(lower=lower, boundary=ENDS), meshes.squares(4), 1e-3)
    exact = np.interp(X, [0, *corners, 1], [0, 1, 1, 0])
    assert solution.evaluate(X, 0.6) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("sink", [3e3, 1e9])
def test_a_sink_that_the_obstacle_holds_hides_no_source(sink):
    problem = Problem(
        source=lambda x, y: 100 * (abs(x - 0.434) < 0.003) - sink * (x > 0.75), boundary={"left": 0}
    )
    peak = 0.6 * 0.434 * (0.75 - 0.434) / 0.75
    assert reached(problem, meshes.squares(4), 2e-2).evaluate(0.434, 0) == pytest.approx(peak, 0.02)


def test_a_pulse_that_needs_a_high_u():
    def source(t, u):
        return 1 + 100 * (abs(t - 0.9371) < 0.002) * (u > 1.9)

    solution = reached(Problem(source=source, initial=1, **INSULATED), CELL, 3e-2)
    assert solution.values[-1] == pytest.approx(2.4, rel=1e-2)


def test_a_crest_beside_a_row_of_vertices_counts_as_error():
    """Both meshes rest on the row x = ½ alone, and so have the same solution."""
    problem = Problem(lower=lambda x, y: 1 - ((x - 0.52) / 0.1) ** 2, boundary=ENDS)
    solution = solve(problem, meshes.squares(4), estimate=True, **EXACT)
    assert solution.estimate.total > (problem.lower(X, 0) - solution.evaluate(X, 0)).max() > 0.04
    assert reached(problem, meshes.squares(4), 5e-3).evaluate(0.52, 0.5) > 0.995


def test_a_hot_strip_keeps_its_heat():
    problem = Problem(
        initial=lambda x, y: abs(x - 0.437) < 0.002,
        lower=None,
        boundary=Neumann(0),
        final_time=0.01,
    )
    solution = reached(problem, meshes.squares((8, 1), box=(0, 1, 0, 0.1)), 2e-2)
    exact = (erf((X - 0.435) / 0.2) - erf((X - 0.439) / 0.2)) / 2
    assert solution.evaluate(X, 0.05) == pytest.approx(exact, abs=2e-2 * exact.max())
    assert solution.integral() == pytest.approx(0.0004)


@pytest.mark.parametrize("condition", [Neumann, lambda flux: Robin(0, flux)])
def test_a_patch_on_an_edge_gets_its_own_vertices(condition):
    patch = condition(lambda x, y: abs(y - 0.437) < 0.002)
    problem = Problem(boundary={"left": patch, "right": 0})
    solution = reached(problem, meshes.squares(2), 0.05)
    assert solution.flux("left") == pytest.approx(0.004, rel=1e-5)


def test_a_function_in_one_region_and_of_u():
    mesh = meshes.squares(2).with_regions({"wet": lambda x, y: x < 0.5})
    sink = {"wet": lambda x, y, u: -50 * u * (abs(x - 0.437) < 0.002)}
    problem = Problem(source=sink, boundary={"left": Neumann(1)})
    assert reached(problem, mesh, 1e-2).evaluate(1, 0.5) == pytest.approx(5, rel=1e-2)


def test_rounding_errors_are_no_features():
    problem = Problem(
        source=lambda x, y: np.sin(x * y) ** 2 + np.cos(x * y) ** 2 - 1, boundary=lambda x, y: 1 + x
    )
    assert len(reached(problem, meshes.squares(3), 1e-4).mesh.cells) == 9


def test_a_function_that_fails_between_the_points_is_reported():
    def picky(x, y):
        if (x < 0.001).any():
            raise ValueError("too near the wall")
        return x

    (note,) = reached(Problem(source=picky), meshes.squares(4), 0.1).notes
    assert "source is not checked for narrow peaks" in note


@pytest.mark.filterwarnings("ignore::vemqp.ResolutionWarning")
def test_a_single_estimate_counts_what_the_run_misses():
    problem, exact = layer(0.3, 0.31, 0.01)
    solution = solve(problem, meshes.squares(10), estimate=True, **EXACT)
    error = np.abs(solution.evaluate(X, 0.5) - exact).max()
    assert len(solution.mesh.cells) == 100
    assert 1 < solution.estimate.total / error < 1.5
    assert solution.estimate.worst[0] == pytest.approx(0.35)

    heater = Problem(source=lambda x, y, t: t <= 0.303, **INSULATED)
    solution = solve(heater, CELL, steps=100, estimate=True, **EXACT)
    assert solution.estimate.time == pytest.approx(0.003 / 0.303)


WALL = Problem(diffusion=45, capacity=3.6e6, initial=293, boundary={"left": 300}, final_time=10)
SLAB, DEPTH = meshes.squares((10, 1), box=(0, 0.3, 0, 0.03)), np.sqrt(4 * 45 / 3.6e6 * 10)


def test_the_error_in_kelvin_is_relative_to_the_spread(tmp_path):
    solution = reached(WALL, SLAB, 1e-2)
    x = 0.3 * X
    assert solution.evaluate(x, 0) == pytest.approx(293 + 7 * erfc(x / DEPTH), abs=0.07)
    assert solution.estimate.scale == pytest.approx(7, rel=0.1)
    solution.save(tmp_path / "run.npz")
    assert "of the spread of u, 7" in load_solution(tmp_path / "run.npz").estimate.size


@pytest.mark.parametrize(
    ("quantity", "value", "scale"),
    [
        (lambda s: s.evaluate(0.01, 0), 293 + 7 * erfc(0.01 / DEPTH), 7),
        (lambda s: s.flux("left"), 0.03 * 45 * 14 / np.sqrt(np.pi) / DEPTH, None),
    ],
    ids=["temperature", "flux"],
)
def test_a_quantity_in_kelvin(quantity, value, scale):
    solution = reached(WALL, SLAB, 1e-2, quantity=quantity, backend=None)
    assert solution.estimate.scale == pytest.approx(scale or value, rel=0.1)
    assert quantity(solution) == pytest.approx(value, abs=1e-2 * (scale or value))
    assert solution.tol == pytest.approx(1e-10)


def test_a_constant_solution_has_no_spread_to_measure_against():
    problem = Problem(initial=293, boundary=293, final_time=1)
    estimate = reached(problem, meshes.voronoi(9), 1e-4, backend=None).estimate
    assert (estimate.scale, len(estimate.rounds)) == (pytest.approx(293), 1)


DECAY = Problem(initial=1, reaction=4, **INSULATED)


@pytest.mark.parametrize("options", [{"accuracy": 1e-2}, {"estimate": True, "steps": 40}])
def test_a_quantity_reads_every_step(options):
    def halfway(s):
        return s.evaluate(0, 0, 0.5)

    options |= {"quantity": halfway, "scheme": "bdf2", **EXACT}
    every, last = (solve(DECAY, CELL, keep=keep, **options) for keep in ("all", "last"))
    assert last.times.tolist() == [0, 1]
    assert last.estimate.quantity == pytest.approx(halfway(every))
    assert halfway(every) == pytest.approx(np.exp(-2), rel=1e-2)
    assert last.estimate.total == pytest.approx(every.estimate.total)
    assert last.rate(0, 0, [0, 1]) == pytest.approx(every.rate(0, 0, [0, 1]))
    assert "estimate.quantity" in last.notes[-1]
    assert not every.notes


def test_frames_that_do_not_fit_are_left_out_unless_the_quantity_needs_them(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "vemqp.adaptivity")
    options = {"accuracy": 1e-2, "keep": "last", **EXACT}
    monkeypatch.setattr(runner, "fits_in_memory", lambda size: False)
    solution = solve(DECAY, CELL, quantity=lambda s: s.integral(), **options)
    assert solution.integral() == pytest.approx(np.exp(-4), rel=1e-2)
    assert "would not fit in memory" in caplog.text


def test_a_decaying_solution_is_not_refined_for_its_early_frames():
    problem = Problem(initial=1, boundary=ENDS, final_time=0.5)
    solution = reached(problem, meshes.squares((10, 1), box=(0, 1, 0, 0.1)), 3e-2, keep="last")
    peak = 4 / np.pi * np.exp(-(np.pi**2) / 2)
    assert solution.evaluate(X, 0) == pytest.approx(peak * np.sin(np.pi * X), abs=3e-2 * peak)
    assert len(solution.mesh.vertices) < 250


def test_the_default_scheme_of_a_search():
    def scheme(problem, **options):
        return solve(problem, CELL, accuracy=0.2, **options).scheme

    assert scheme(DECAY) == "bdf2"
    assert scheme(DECAY, scheme="euler") == "euler"
    assert scheme(Problem(source=1, constraints=lambda u: u.values <= 2, **INSULATED)) == "euler"
    assert solve(DECAY, CELL, steps=2, estimate=True).scheme == "euler"


@pytest.mark.parametrize("corner", [None, 30, 0])
def test_a_polygon_that_samples_a_circle(corner):
    mesh = meshes.voronoi(30, domain=shapely.Point(0, 0).buffer(1, quad_segs=4))
    mesh = mesh if corner is None else mesh.with_smooth_boundaries(corner=corner)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = reached(Problem(source=4), mesh, 1e-2, quantity=lambda s: s.integral())
    error = abs(solution.integral() / (np.pi / 2) - 1)
    assert (error < 1e-2) == (corner == 30)
    assert [str(warning.message) for warning in caught] == list(solution.notes)
    assert len(caught) == (corner is None)
    if caught:
        stated = float(solution.notes[0].split("by about ")[1].split(",")[0])
        assert stated == pytest.approx(error, rel=0.35)


@pytest.mark.parametrize("a", [0.5, 0.99])
def test_a_jump_across_a_smooth_boundary(a):
    """The second segment of the disc lies outside the first mesh, beyond one of its edges."""
    disc = meshes.voronoi(12, domain=shapely.Point(0, 0).buffer(1, quad_segs=4))
    problem = Problem(source=lambda x, y: 0.98 * x + 0.199 * y > a, reaction=1, boundary=Neumann(0))
    solution = reached(
        problem, disc.with_smooth_boundaries(), 5e-2, quantity=lambda s: s.integral()
    )
    assert solution.integral() == pytest.approx(np.arccos(a) - a * np.sqrt(1 - a * a), rel=5e-2)


@pytest.mark.filterwarnings("ignore::vemqp.ResolutionWarning")
@pytest.mark.parametrize("seed", [18, 24, 28, 46, 57, 65])
def test_random_problems(seed, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from random_problems import random_problem

    case = random_problem(seed)
    solution = vemqp.solve(case.problem, case.mesh, **EXACT, **case.options)
    assert solution.estimate.reached
    assert case.true_error(solution) <= case.options["accuracy"]
