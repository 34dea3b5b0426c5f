"""The adaptive search: the accuracy that it reaches, and how it stops short."""

import logging
import runpy
import warnings
from functools import partial

import numpy as np
import pytest
from scipy.special import erfc
from support import BOX, ROOT, true_error

import vemqp
from vemqp import Neumann, Problem, ProblemError, SolverError, gallery, meshes, solve
from vemqp.errors import ResolutionWarning

FAST = {"backend": "multigrid"}
WIDE = (-2, 2, -2, 2)
STRIP = meshes.squares((8, 1), box=(0, 2, 0, 0.25))
QUENCH = Problem(boundary={"left": 1}, final_time=0.1)


def quenched(x, y, t):
    return erfc(x / np.sqrt(4 * t))


def test_the_membrane(family):
    problem = gallery.membrane()
    solution = solve(problem, family(6, box=WIDE), accuracy=1e-2, **FAST)
    assert 1e-3 < true_error(solution, problem.exact) < 1e-2
    assert solution.estimate.reached
    assert solution.estimate.rounds[-1] == (len(solution.mesh.vertices), 1, solution.estimate.total)


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_the_oscillating_circle(circle, scheme):
    solution = solve(circle, meshes.voronoi(50, box=BOX), accuracy=3e-2, scheme=scheme, **FAST)
    assert 3e-3 < true_error(solution, circle.exact) < 3e-2


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_steps_are_short_during_a_pulse_and_of_few_lengths(scheme):
    pulse = Problem(
        initial=1,
        reaction=3,
        source=lambda x, y, t: 40 / np.cosh(40 * (t - 0.6)) ** 2 + 6 + 3 * np.tanh(40 * (t - 0.6)),
        boundary=Neumann(0),
        final_time=1,
    )
    accuracy = {"euler": 4e-3, "bdf2": 3e-3}[scheme]
    solution = solve(
        pulse, meshes.squares(1), accuracy=accuracy, scheme=scheme, backend="active-set"
    )
    assert solution.values[-1] == pytest.approx(3, rel=accuracy)
    lengths = np.diff(solution.times)
    halvings = np.log2(lengths.max() / lengths)
    assert halvings == pytest.approx(halvings.round(), abs=1e-9)
    assert lengths[np.searchsorted(solution.times, 0.6)] < lengths[0] / 3.9
    assert np.count_nonzero(np.diff(halvings.round())) <= 10
    assert (lengths[1:] / lengths[:-1]).max() < 2.001


def test_required_times_are_hit_exactly():
    solution = solve(QUENCH, STRIP, accuracy=3e-2, keep=[0.0123, 0.07], **FAST)
    assert solution.times.tolist() == [0, 0.0123, 0.07, 0.1]
    solution = solve(QUENCH, STRIP, accuracy=3e-2, times=[0, 0.033, 0.1], **FAST)
    assert 0.033 in solution.times
    assert true_error(solution, quenched) < 3e-2


@pytest.mark.parametrize(
    ("quantity", "expected", "accuracy"),
    [
        (lambda s: s.contact_area(), np.pi * 0.697965148**2, 2e-2),
        (lambda s: s.flux(), -2 * np.pi * 0.680259412, 3e-3),
        (lambda s: s.evaluate(1, 0), 0.471519893, 3e-3),
    ],
    ids=["area", "flux", "value"],
)
def test_quantities(quantity, expected, accuracy):
    mesh = meshes.voronoi(60, box=WIDE)
    solution = solve(gallery.membrane(), mesh, accuracy=accuracy, quantity=quantity, **FAST)
    assert solution.estimate.quantity == quantity(solution)
    assert quantity(solution) == pytest.approx(expected, rel=accuracy)


def test_a_source_that_the_first_meshes_miss_is_found():
    def spot(x, y):
        return np.exp(-((x - 0.313) ** 2 + (y - 0.577) ** 2) / 2e-3**2) / (np.pi * 2e-3**2)

    problem = Problem(source=spot, reaction=1, boundary=Neumann(0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solution = solve(problem, meshes.squares(4), accuracy=2e-2, **FAST)
    assert solution.integral() == pytest.approx(1, rel=2e-2)


def test_a_jump_in_the_boundary_data_ends_the_search_early():
    lid = Problem(boundary=lambda x, y: 1.0 * ((y == 1) & (x > 0.3)) * (1 - x))
    with pytest.warns(ResolutionWarning, match="not reached.*jumps") as caught:
        solution = solve(lid, meshes.squares(4), accuracy=1e-3, **FAST)
    assert caught[0].filename == __file__
    assert not solution.estimate.reached
    assert solution.estimate.worst == pytest.approx((0.3, 1), abs=1e-4)
    assert len(solution.mesh.vertices) < 10_000


def test_the_budget_of_vertices_holds_and_its_advice_works():
    problem, mesh = gallery.membrane(), meshes.squares(8, box=WIDE)
    with pytest.warns(ResolutionWarning, match="max_vertices is 400") as caught:
        short = solve(problem, mesh, accuracy=3e-3, max_vertices=400, **FAST)
    assert 250 < len(short.mesh.vertices) <= 400
    assert short.estimate.total == min(done.estimate for done in short.estimate.rounds)
    needed = int(str(caught[0].message).split("take about ")[1].split()[0].replace(",", ""))
    assert solve(problem, mesh, accuracy=3e-3, max_vertices=needed, **FAST).estimate.reached


def test_the_budget_of_steps_holds():
    decay = Problem(initial=1, reaction=3, boundary=Neumann(0), final_time=1)
    with pytest.warns(ResolutionWarning, match="in the time steps.*max_steps is 60"):
        solution = solve(decay, meshes.squares(2), accuracy=1e-3, max_steps=60, **FAST)
    assert 45 < len(solution.stats) <= 60
    assert len(solution.mesh.cells) == 4


def test_ctrl_c_keeps_the_best_round():
    def stopping_after(count):
        def quantity(solution):
            if len(solution.mesh.vertices) > count:
                raise KeyboardInterrupt
            return solution.integral()

        return {"accuracy": 1e-5, "quantity": quantity, **FAST}

    with pytest.warns(ResolutionWarning, match="interrupted"):
        solution = solve(Problem(source=1), meshes.squares(4), **stopping_after(300))
    assert solution.estimate.interrupted
    assert solution.integral() == pytest.approx(0.0351443, rel=2 * solution.estimate.total)
    with pytest.raises(KeyboardInterrupt):
        solve(Problem(source=1), meshes.squares(4), **stopping_after(0))


def test_a_first_round_that_fails_is_retried_with_finer_cells_and_steps(caplog):
    """u′ = u² has the solution 1 / (1 − t), but a backward Euler step over ¼ has no solution."""
    problem = Problem(initial=1, source=lambda u: u**2, boundary=Neumann(0), final_time=0.3)
    options = {"accuracy": 0.2, "steps": 1, "backend": "active-set"}
    with caplog.at_level(logging.INFO, "vemqp.adaptivity"):
        solution = solve(problem, meshes.squares(1), **options)
    assert "retried with every cell split and every step halved" in caplog.text
    assert solution.values[-1] == pytest.approx(1 / 0.7, rel=0.2)
    with pytest.raises(SolverError, match="step 1 of 1"):
        solve(problem, meshes.squares(1), max_steps=1, **options)


def test_a_finer_round_that_fails_leaves_the_best_round(caplog):
    # This is NaN at a point that only a mesh with h = 1/32 or finer has.
    problem = Problem(source=1, boundary=lambda x, y: np.where(x == 1 / 32, np.nan, 0))
    caplog.set_level(logging.INFO, "vemqp.adaptivity")
    with pytest.warns(ResolutionWarning, match="a finer round failed: boundary"):
        solution = solve(problem, meshes.squares(4), accuracy=1e-4, **FAST)
    assert "returns its best round so far" in caplog.text
    assert not solution.estimate.reached
    assert solution.evaluate(0.5, 0.5) == pytest.approx(0.0736714, rel=2 * solution.estimate.total)


def test_each_round_is_shown(capsys):
    solution = solve(QUENCH, STRIP, accuracy=3e-2, progress=True, **FAST)
    shown = capsys.readouterr().err
    for number, (vertices, steps, estimate) in enumerate(solution.estimate.rounds, 1):
        assert f"{number}: {vertices} vertices, {steps} steps, error about {estimate:.1e}" in shown


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"accuracy": 0}, "accuracy must be a positive"),
        ({"accuracy": True}, "accuracy must be a positive"),
        ({"accuracy": 5}, "relative error"),
        ({"accuracy": 1e-9}, "lower tol"),
        ({"accuracy": 0.1, "max_vertices": 3}, "start from 9 vertices"),
        ({"accuracy": 0.1, "max_steps": 2.5}, "max_steps must be"),
        ({"accuracy": 0.1, "steps": 5}, "steady"),
        ({"accuracy": 0.1, "quantity": "flux"}, "function of a solution"),
        ({"accuracy": 0.1, "quantity": lambda s: s.values}, "one number, not an array"),
        ({"accuracy": 0.1, "quantity": lambda s: s.evaluate(7, 7)}, "outside the domain"),
        ({"accuracy": 0.1, "quantity": lambda s: s.price}, "quantity failed.*AttributeError"),
        ({"quantity": lambda s: 1}, "needs accuracy= or estimate"),
        ({"max_steps": 9}, "needs accuracy="),
        ({"estimate": 1e-3}, "use accuracy="),
    ],
)
def test_invalid_arguments_are_refused(options, cause):
    with pytest.raises(ProblemError, match=cause):
        solve(Problem(source=1), meshes.squares(2), **options)


def test_the_l_shape_scenario(tmp_path, monkeypatch):
    monkeypatch.setattr(vemqp, "solve", partial(solve, **FAST))
    monkeypatch.chdir(tmp_path)
    defined = runpy.run_path(str(ROOT / "scenarios" / "l_shape.py"), run_name="__main__")
    assert true_error(defined["solution"], gallery.l_shape().exact) < 3e-3
    assert len(defined["solution"].mesh.vertices) <= 15_000
    assert (tmp_path / "l_shape.png").exists()


@pytest.mark.parametrize("scheme", ["euler", "bdf2"])
def test_bdf2_is_advised_only_if_it_is_not_in_use(scheme):
    problem = Problem(
        source=lambda x, y, t: np.cos(5 * t), boundary=Neumann(0), lower=None, final_time=1
    )
    with pytest.warns(vemqp.ResolutionWarning, match="Raise max_steps"):
        solution = solve(problem, meshes.squares(1), scheme=scheme, accuracy=1e-6, max_steps=30)
    assert ("bdf2" in solution.estimate.stopped) == (scheme == "euler")


def test_a_narrow_source_beyond_the_budget_is_reported():
    problem = Problem(source=lambda x, y: np.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 1e-4))
    with pytest.warns(ResolutionWarning, match="resolving source.*Raise max_vertices"):
        solution = solve(problem, meshes.squares(4), accuracy=0.01, max_vertices=30)
    assert len(solution.mesh.vertices) <= 30
    assert not solution.estimate.reached
    assert solution.estimate.total > 0.5
