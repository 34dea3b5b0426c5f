"""The warning about a reaction layer that is thinner than the cells, against closed forms."""

import re
import warnings

import numpy as np
import pytest

import vemqp
from vemqp import Neumann, Problem, meshes

R = 1e4  # With K = 1, a layer is 0.01 thick.
MASSES = pytest.mark.parametrize("mass", ["consistent", "lumped"])
X = np.linspace(0, 1, 1001)

# For each cause of a layer: the data, the place of the layer, and the solution up to rounding.
LAYERS = {
    "Dirichlet": ({"boundary": {"left": 1}}, 0, np.exp(-100 * X)),
    "contact": ({"boundary": {"left": 1}, "lower": 0}, 0, np.exp(-100 * X)),
    "flux": ({"boundary": {"right": Neumann(100)}}, 1, np.exp(100 * (X - 1))),
    "kelvin": ({"boundary": {"left": 294}, "source": 293 * R}, 0, 293 + np.exp(-100 * X)),
    "source": (
        {"boundary": Neumann(0), "source": lambda x, y: R * (x > 0.55)},
        0.55,
        0.5 - np.sign(X - 0.55) * np.expm1(-100 * np.abs(X - 0.55)) / 2,
    ),
}


def warned(data, mesh, **options):
    problem = Problem(**{"reaction": R, "lower": None} | data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = vemqp.solve(problem, mesh, backend="active-set", **options)
    assert all(w.category is vemqp.ResolutionWarning for w in caught)
    return solution, [str(w.message) for w in caught if "Damköhler" in str(w.message)]


def number_after(words, message):
    return float(re.search(re.escape(words) + r"([\d.e-]*\d)", message)[1])


@MASSES
@pytest.mark.parametrize("cause", LAYERS)
def test_a_thin_layer_is_located_and_the_advice_resolves_it(cause, mass):
    data, place, exact = LAYERS[cause]
    solution, (message,) = warned(data, meshes.squares(10), mass=mass)
    assert np.abs(solution.evaluate(X, 0.5) - exact).max() > 0.2
    assert message in solution.notes
    assert number_after("(x, y) = (", message) == pytest.approx(place, abs=0.06)
    assert number_after("rh²/K is ", message) == pytest.approx(100)

    # The cells stay long along the layer.
    count = int(np.ceil(1 / number_after("shorter than ", message)))
    solution, messages = warned(data, meshes.squares((count, 2)), mass=mass)
    assert np.abs(solution.evaluate(X, 0.5) - exact).max() < 0.15
    assert not messages


@MASSES
def test_every_family_warns_of_a_layer_but_not_of_a_smooth_solution(family, mass):
    mesh = family(10)
    assert warned(LAYERS["flux"][0], mesh, mass=mass)[1]
    for source in (
        lambda x, y: R * (293 + np.exp(-20 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))),
        lambda x, y: R * np.sin(5 * x + y),
    ):
        assert not warned({"source": source, "boundary": Neumann(0)}, mesh, mass=mass)[1]


@MASSES
@pytest.mark.parametrize("until", [0.5, 2])
def test_a_layer_is_found_even_if_it_is_gone_at_the_end(until, mass):
    data = {"boundary": {"left": lambda x, y, t: 1.0 * (0.3 < t < until)}, "final_time": 1}
    _, (message,) = warned(data, meshes.squares((10, 2)), steps=8, mass=mass)
    assert "t = 0.375" in message


@pytest.mark.parametrize(
    "data",
    [
        {"source": 293 * R, "boundary": 293},
        {"source": lambda x, y: R * np.cos(3 * x), "lower": 0},
        {"source": -R, "lower": lambda x, y: x, "boundary": lambda x, y: x},
        {"source": lambda x, y, t: R * np.cos(np.pi * x) * np.sin(9 * t), "final_time": 1},
        {"initial": lambda x, y: np.cos(np.pi * x), "final_time": 3 / R},
        {"drift": (R, 0), "boundary": {"left": 1}, "diffusion": 600, "reaction": 5 * R},
        {"diffusion": [[R, 0], [0, 1]], "boundary": {"left": 1}},
        {"diffusion": 0, "source": lambda x, y: R * (x < 0.5), "final_time": 1},
    ],
)
def test_a_large_reaction_without_a_thin_layer_is_quiet(data):
    steps = 4 if "final_time" in data else None
    assert not warned({"boundary": Neumann(0)} | data, meshes.squares((10, 4)), steps=steps)[1]


def test_the_diffusion_across_the_layer_sets_its_thickness():
    data = {"diffusion": [[R, 0], [0, 4]], "boundary": {"top": 1}}
    _, (message,) = warned(data, meshes.squares(10))
    assert number_after("shorter than ", message) == pytest.approx(0.02)
