"""The floors and the bounds that rest on them, against dense algebra and exactly solved runs."""

import numpy as np
import pytest

from vemqp import Neumann, Problem, Robin, Space, march, meshes, solve, step_qp
from vemqp.qp import get_backend

STEADY = {
    "fixed all round": {},
    "fixed at one side": {"boundary": {"left": 1}},
    "robin": {"boundary": {"top": Robin(lambda x, y: 0.1 + 50 * (x > 0.43))}},
    "a patch of reaction": {"boundary": Neumann(0), "reaction": lambda x, y: 3.0 * (x < 0.3)},
    "negative reaction": {"reaction": -15},
    "contrast": {"diffusion": lambda x, y: np.where(abs(x - 0.5) < 0.2, 1e5, 1)},
    "anisotropy": {"diffusion": [[10, 3], [3, 1]]},
}


class Sloppy:
    """Off by half the tolerance, smoothly and always to one side, so that errors add up."""

    def setup(self, qp):
        exact = get_backend("active-set").setup(qp)
        return lambda qp, start, tol: exact(qp, start, tol).z + tol / 2 * qp.scale / qp.scale.max()


def errors(run, exact):
    M = Space(run.mesh).mass
    return np.sqrt([e @ M @ e for e in run.values - exact.values])


@pytest.mark.parametrize("data", STEADY.values(), ids=STEADY)
@pytest.mark.parametrize("time", [None, 1e3])
def test_the_diagonal_bound_is_below_the_hessian_and_close_to_it(data, time, paper_family):
    if time and data.get("reaction") == -15:
        time = 0.05
    problem = Problem(source=1, final_time=time, **data)
    qp = step_qp(problem, paper_family(8), steps=time and 1)
    root = np.sqrt(qp.floor)
    assert 1 <= np.linalg.eigvalsh(qp.hessian.toarray() / np.outer(root, root))[0] < 300


@pytest.mark.parametrize("data", STEADY.values(), ids=STEADY)
def test_the_steady_bound_holds(data):
    problem, mesh = Problem(source=1, upper=2, **data), meshes.voronoi(60)
    run = solve(problem, mesh, backend=Sloppy(), tol=1e-5)
    true = errors(run, solve(problem, mesh, backend="active-set"))[-1]
    assert 0 < true <= run.error_bound < 0.1 * run.values.max()


@pytest.mark.parametrize("reaction", [0, -2])
def test_the_bound_of_bdf2_holds_at_every_step(reaction):
    problem = Problem(
        source=lambda x, y: x - 0.3, initial=1, reaction=reaction, boundary=Neumann(0), final_time=1
    )
    mesh, options = meshes.voronoi(30), {"steps": 30, "scheme": "bdf2"}
    run = solve(problem, mesh, backend=Sloppy(), tol=1e-5, **options)
    true = errors(run, solve(problem, mesh, backend="active-set", **options))[1:]
    assert (true <= run.stats.error_bounds).all()
    assert run.error_bound < 100 * true[-1]


def test_the_bound_of_bdf2_ends_with_the_equal_steps():
    problem = Problem(source=1, final_time=1)
    steps = march(problem, meshes.squares(4), times=[0, 0.2, 0.4, 0.7, 1], scheme="bdf2")
    assert [step.error_bound is None for step in steps] == [False, False, True, True]
