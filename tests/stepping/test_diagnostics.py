"""Warnings that the mesh or the steps fail to resolve a problem."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import vemqp
from vemqp import Neumann, Problem, meshes


def warned(problem, mesh, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = vemqp.solve(problem, mesh, backend="active-set", **options)
    messages = [str(w.message) for w in caught if w.category is vemqp.ResolutionWarning]
    assert set(messages) <= set(solution.notes)
    assert all(w.filename == __file__ for w in caught)
    return solution, messages


WATER = Problem(diffusion=0.6, capacity=4.2e6, initial=20, final_time=60)


@pytest.mark.parametrize(
    ("data", "sign"),
    [
        ({"boundary": {"left": 80}}, 1),
        ({"boundary": {"left": 2}}, -1),
        ({"boundary": {"left": Neumann(1e4)}}, 1),
        ({"boundary": Neumann(0), "point_sources": {(0.05, 0.05): 100}}, 1),
        ({"boundary": 20, "source": lambda x, y: 1e6 * (x < 0.05)}, 1),
    ],
)
def test_the_mass_matrix_is_named_when_it_breaks_the_maximum_principle(data, sign):
    problem, mesh = replace(WATER, **data), meshes.squares(10, box=(0, 0.1, 0, 0.1))
    solution, (message,) = warned(problem, mesh, steps=20)
    assert (sign * (solution.values - 20)).min() < -0.01 * np.ptp(solution.values)
    assert 'mass="lumped"' in message
    solution, messages = warned(problem, mesh, steps=20, mass="lumped")
    assert (sign * (solution.values - 20)).min() > -1e-10
    assert not messages


@pytest.mark.parametrize(
    "data",
    [
        {"source": lambda x, y, t: np.sin(5 * x - 9 * t), "lower": None},
        {
            "source": lambda x, y: np.exp(-20 * (x - 0.5) ** 2),
            "diffusion": 1e-4,
            "boundary": Neumann(0),
        },
        {"initial": lambda x, y: np.sin(np.pi * x) * np.sin(np.pi * y), "reaction": -50},
        {"initial": 1, "boundary": 1},
    ],
)
def test_a_resolved_run_is_quiet(family, data):
    assert not warned(Problem(**data, final_time=0.1), family(10), steps=20)[1]


def test_the_lumped_mass_converges(paper_family):
    def exact(x, y, t):
        return np.exp(-t) * (2 + np.cos(2 * x + y))

    problem = Problem(
        source=lambda x, y, t: 4 * exact(x, y, t) - 10 * np.exp(-t),
        initial=exact,
        boundary=exact,
        exact=exact,
        final_time=0.1,
    )
    options = {"steps": 20, "scheme": "bdf2", "mass": "lumped"}
    coarse, fine = (warned(problem, paper_family(n), **options)[0].errors().l2 for n in (6, 18))
    assert coarse / fine > 3**1.6


@pytest.mark.parametrize(("width", "background"), [(1e-2, 0), (1e-4, 0), (1e-2, -1), (2e-3, -1)])
def test_a_narrow_source_is_found(width, background):
    def source(x, y):
        squared = ((x - 0.4037) ** 2 + (y - 0.6021) ** 2) / width**2
        return background + np.exp(-squared) / (np.pi * width**2)

    _, (message,) = warned(Problem(source=source), meshes.squares(10))
    assert "too narrow for the mesh near (x, y) = (0.4, 0.6)" in message
    assert float(message.split("about ")[1].split(",")[0]) == pytest.approx(1 + background, abs=0.1)


def test_a_small_disc_of_source_is_found():
    disc = Problem(source=lambda x, y, t: t * (np.hypot(x - 0.3, y - 0.7) < 0.003), final_time=1)
    assert "too narrow" in warned(disc, meshes.squares(10), steps=2)[1][0]


def test_coarse_cells_in_a_boundary_layer_are_placed():
    problem = Problem(drift=(100, 0), boundary={"left": 1, "right": 2})
    solution, (message,) = warned(problem, meshes.squares(10))
    assert solution.values.min() < 0.5
    assert "near (x, y) = (0.95," in message
    assert "is 5, and" in message
    assert "shorter than 0.019" in message
    solution, messages = warned(problem, meshes.squares((53, 2)))
    assert solution.values.min() > 1 - 1e-9
    assert not messages


def strip(x):
    return abs(x - 0.3137) < 0.002


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("diffusion", {"diffusion": lambda x, y: 1 - 0.99 * strip(x)}),
        ("reaction", {"reaction": lambda x, y: 100 * strip(x)}),
        (
            "lower",
            {
                "lower": lambda x, y: np.where(strip(x), 0.2, -np.inf),
                "source": -9,
                "initial": 1,
                "boundary": 1,
            },
        ),
        ("upper", {"upper": lambda x, y: 2 - strip(x), "source": 9}),
        ("initial", {"initial": lambda x, y: 293 + strip(x), "boundary": 293}),
        ("boundary['top']", {"boundary": {"top": lambda x, y: strip(x)}}),
        ("boundary['top'] flux", {"boundary": {"top": Neumann(lambda x, y: strip(x))}}),
    ],
)
def test_any_narrow_datum_is_named_and_placed(name, data):
    problem = Problem(**data, final_time=1)
    _, (message,) = warned(problem, meshes.squares(10), steps=1)
    assert message.startswith(f"{name} is too narrow for the mesh near (x, y) = (0.3")
    # The advice works.
    x = np.unique([*np.linspace(0, 1, 5), *np.linspace(0.31171, 0.31569, 3), 0.3116, 0.3158])
    grid = meshes.squares((len(x) - 1, 1))
    columns = np.rint(grid.vertices[:, 0] * (len(x) - 1)).astype(int)
    fitted = vemqp.Mesh(np.c_[x[columns], grid.vertices[:, 1]], grid.cells)
    fitted = fitted.with_boundaries({"top": lambda x, y: y == 1})
    assert not [text for text in warned(problem, fitted, steps=1)[1] if "too narrow" in text]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("source", {"source": lambda x, y, t: 0.2 < t < 0.203}),
        ("source", {"source": lambda x, y, t: t < 0.14}),
        ("source", {"source": lambda x, y, t: np.exp(-50 * t)}),
        (
            "boundary",
            {"boundary": lambda x, y, t: 300 + np.sin(2 * np.pi * 20 * t), "initial": 300},
        ),
        ("lower", {"lower": lambda x, y, t: (0.51 < t < 0.52) - 1}),
        ("a point source", {"point_sources": {(0.5, 0.5): lambda t: 0.51 < t < 0.52}}),
    ],
)
def test_steps_that_miss_a_datum_are_named(name, data):
    problem, mesh = Problem(**data, final_time=1), meshes.squares(2)
    _, (message,) = warned(problem, mesh, steps=10, mass="lumped")
    assert message.startswith(f"the steps are too long for {name}:")
    times = np.union1d(np.linspace(0, 1, 201), [0.203 - 1e-12, 0.52 - 1e-12, 0.14 - 1e-12])
    assert not warned(problem, mesh, times=times, mass="lumped")[1]


@pytest.mark.parametrize(
    "data",
    [
        {"source": lambda x, y, t: (t <= 0.5) * (x < 0.5)},
        {"boundary": lambda x, y, t: np.interp(t, [0, 0.2], [0, 80])},
        {"lower": lambda x, y, t: (t == 0.5) - 1},
        {"lower": lambda x, y: np.sin(90 * x) - 5},
        {"diffusion": lambda x, y: x**2},
        {"source": 4, "boundary": lambda x, y: 1e-3 * np.sin(90 * x) ** 2},
        {"diffusion": lambda x, y: 1 + 9 * (x + y < 1), "initial": lambda x, y: x < 0.5},
    ],
)
def test_jumps_that_the_run_follows_are_quiet(family, data):
    assert not warned(Problem(**data, final_time=1), family(10), steps=10, mass="lumped")[1]


def test_a_barrier_that_the_cells_see_in_part_is_named():
    problem = Problem(
        diffusion=lambda x, y: np.where(abs(x - 0.46) < 0.015, 1e-3, 1 + 49 * (x > 0.75))
    )
    assert "miss a barrier" in warned(problem, meshes.squares(16))[1][0]
