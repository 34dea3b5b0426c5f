"""BDF2 restarts after jumps and at much longer steps, and nowhere else."""

import numpy as np
import pytest
from hypothesis import given, settings
from support import seeds

from vemqp import Neumann, Problem, load_solution, meshes, solve
from vemqp.stepping import Options, Run

BDF2 = {"scheme": "bdf2", "backend": "active-set"}
INSULATED = {"boundary": Neumann(0), "final_time": 1}
CELL = meshes.squares(1)
pytestmark = pytest.mark.filterwarnings("ignore::vemqp.ResolutionWarning")


def restarts(problem, steps):
    run = Run(problem, meshes.squares(4), Options(steps=steps, **BDF2))
    return [n for n in range(1, steps + 1) if n in run.restarts]


@pytest.mark.parametrize(
    ("data", "end"),
    [
        ({"lower": lambda x, y, t: t > 0.4999}, 1),
        ({"lower": lambda x, y, t: np.where(t > 0.3, 1, -np.inf)}, 1),
        ({"lower": lambda x, y, t: np.floor(7.3 * t * (t < 0.8)) / 5}, 1),
        ({"lower": lambda x, y, t: np.clip((t - 0.51) / 0.02, 0, 1)}, 1),
        ({"lower": lambda x, y, t: np.clip(5 * t, 0, 1)}, 1),
        ({"lower": lambda x, y, t: min(t / 0.33, 1)}, 1),
        ({"lower": lambda x, y, t: 1 - abs(t / 0.4 - 1)}, 1),
        ({"lower": None, "upper": lambda x, y, t: -1.0 * (t == 0.5)}, -1),
        ({"initial": 293, "lower": lambda x, y, t: 293 + 0.01 * (t > 0.5)}, 293.01),
    ],
    ids=[
        "jump",
        "appears",
        "stairs",
        "steep ramp",
        "ramp",
        "ramp to mid-step",
        "tent",
        "instant",
        "kelvin",
    ],
)
def test_an_insulated_plate_stays_where_the_obstacle_puts_it(data, end):
    solution = solve(Problem(**data, **INSULATED), CELL, steps=20, **BDF2)
    assert solution.values[-1] == pytest.approx(end, abs=1e-9)


@pytest.mark.parametrize(
    "data",
    [
        {"source": lambda x, y, t: t <= 0.3},
        {"source": lambda x, y, t: t <= 0.3, "capacity": lambda x, y, t: 1 + (t > 0.3)},
        {"point_sources": {(0.5, 0.5): lambda t: t <= 0.3}},
        {"boundary": {"left": Neumann(lambda x, y, t: t <= 0.3)}},
    ],
)
def test_a_heater_that_is_switched_off_at_a_step_gives_its_heat(data):
    problem = Problem(lower=None, **INSULATED | data)
    assert solve(problem, CELL, steps=10, **BDF2).integral() == pytest.approx(0.3)
    assert restarts(problem, 10) == [4, 5]


@pytest.mark.parametrize(
    "data",
    [
        {"source": lambda x, y, t: np.sin(20 * t + x)},
        {"source": lambda x, y, t: max(0, np.sin(20 * t))},
        {"source": lambda x, y, t: np.exp(-(((t - 0.7) / 0.03) ** 2))},
        {"lower": lambda x, y, t: -1 - (x - t) ** 2 + t},
        {
            "boundary": lambda x, y, t: np.sin(np.pi * x) * np.sin(np.pi * y) * np.cos(t),
            "initial": 1,
        },
    ],
)
def test_continuous_data_cause_no_restart(data):
    problem = Problem(**INSULATED | data)
    assert restarts(problem, 40) == []


@settings(max_examples=10)
@given(seeds)
def test_any_times_are_safe(seed):
    """Without restarts, a long step would continue the heating of a short pulse before it."""
    times = np.append(0, np.cumsum(10 ** np.random.default_rng(seed).uniform(-5, -1, 12)))
    problem = Problem(
        source=lambda x, y, t: np.interp(t, times[2:5], [0, 1, 0]),
        lower=None,
        boundary=Neumann(0),
        final_time=times[-1],
    )
    heat = solve(problem, CELL, times=times, **BDF2).integral()
    assert 0 < heat < 2 * (times[4] - times[2]) * (1 + np.sqrt(2))


def test_rates_and_bounds_follow_the_restarts(tmp_path):
    problem, mesh = Problem(source=lambda x, y, t: t <= 0.3, final_time=1), meshes.voronoi(20)
    every, some = (solve(problem, mesh, steps=10, keep=k, scheme="bdf2") for k in (1, 2))
    every.save(tmp_path / "run.npz")
    loaded = load_solution(tmp_path / "run.npz")
    assert loaded.rates[4] == pytest.approx((every.values[4] - every.values[3]) / 0.1)
    assert loaded.rate(0.5, 0.5, some.times) == pytest.approx(some.rate(0.5, 0.5, some.times))
    error = every.values[-1] - solve(problem, mesh, steps=10, **BDF2).values[-1]
    assert np.sqrt(error @ every.space.mass @ error) <= every.error_bound < 1e-6


@pytest.mark.parametrize("stop", [3, 4, 5])
def test_a_resumed_run_restarts_at_the_same_steps(stop):
    problem = Problem(lower=lambda x, y, t: t > 0.35, reaction=1, **INSULATED)
    whole = solve(problem, CELL, steps=10, **BDF2)
    run = Run(problem, CELL, Options(steps=10, **BDF2))
    run.restore(stop, list(whole.values[stop - 2 : stop + 1]), None)
    assert [step.values for step in run.steps()] == pytest.approx(whole.values[stop + 1 :])
