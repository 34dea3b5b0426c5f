"""The recovered gradient where the mesh or a region is one cell wide, against closed forms."""

import numpy as np
import pytest

from vemqp import Mesh, Problem, meshes, solve

STRIPS = {
    "squares": lambda box: meshes.squares((20, 1), box=box),
    "triangles": lambda box: meshes.triangles((20, 1), box=box),
    "voronoi": lambda box: meshes.voronoi(20, box=box),
}


def gradient_of(function, mesh, x, y):
    """Recover the gradient of a function's vertex values, which are a run's first frame."""
    problem = Problem(initial=function, boundary=function, lower=None, final_time=1)
    return solve(problem, mesh, steps=1, backend="active-set").gradient(x, y, 0)


def test_a_solution_on_a_strip_has_its_exact_slope_up_to_the_ends():
    problem, x = Problem(source=2, boundary={"left": 0, "right": 0}), np.linspace(0, 1, 37)
    solution = solve(problem, meshes.squares((10, 1)), backend="active-set")
    assert solution.gradient(x, 0.4) == pytest.approx(np.array([1 - 2 * x, 0 * x]), abs=1e-10)


@pytest.mark.parametrize(
    ("kind", "width"),
    [("squares", 2), ("squares", 1e-4), ("triangles", 2), ("triangles", 0.02), ("voronoi", 0.04)],
)
@pytest.mark.parametrize(("angle", "length"), [(0, 1), (np.pi / 2, 1e-6), (0.6, 1e3)])
def test_a_quadratic_that_is_linear_across_the_strip_is_reproduced(kind, width, angle, length):
    strip, turn = STRIPS[kind]((0, 1, 0, width)), np.exp(1j * angle)

    def placed(s, n):
        z = length * (3 - 2j + turn * (s + 1j * n))
        return z.real, z.imag

    def quadratic(x, y):
        z = ((x + 1j * y) / length - (3 - 2j)) / turn
        return 293 + z.real**2 + z.real * z.imag - z.imag

    mesh = Mesh(np.column_stack(placed(*strip.vertices.T)), strip.cells)
    s, n = np.linspace(0.001, 0.999, 83), width * np.resize([0.1, 0.5, 0.9], 83)
    found = [1, 1j] @ gradient_of(quadratic, mesh, *placed(s, n))
    assert length * found / turn == pytest.approx(2 * s + n + 1j * (s - 1), abs=1e-6)


def test_very_narrow_triangles_get_no_false_slope_across_the_strip():
    mesh, x = STRIPS["triangles"]((0, 1, 0, 1e-4)), np.linspace(0, 1, 83)
    along, across = gradient_of(lambda x, y: np.exp(x), mesh, x, 4e-5)
    assert along == pytest.approx(np.exp(x), rel=3e-3)
    assert across == pytest.approx(0, abs=1e-9)


def test_a_region_one_cell_thick_is_fitted_without_its_surroundings():
    mesh = meshes.squares(10).with_regions({"layer": lambda x, y: abs(x - 0.45) < 0.05})
    y = np.linspace(0, 1, 37)
    found = gradient_of(lambda x, y: y**2 + 5 * y * np.clip(x, 0.4, 0.5), mesh, 0.42, y)
    assert found == pytest.approx(np.array([5 * y, 2 * y + 2.1]), abs=1e-10)


@pytest.mark.parametrize("kind", ["squares", "triangles"])
@pytest.mark.parametrize("interface", [0.05, 0.5, 0.9])
def test_a_kink_between_two_materials_is_not_smeared(kind, interface):
    def layers(x, y):
        return np.where(x < interface, 1.0, 5.0)

    wall, x = Problem(diffusion=layers, boundary={"left": 0, "right": 1}), np.arange(0.005, 1, 0.01)
    solution = solve(wall, STRIPS[kind]((0, 1, 0, 0.1)), backend="active-set")
    flux = 1 / (interface + (1 - interface) / 5)
    assert layers(x, 0) * solution.gradient(x, 0.03)[0] == pytest.approx(flux, rel=1e-10)
