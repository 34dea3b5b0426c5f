"""What is particular to OSQP, the active sets and the contraction."""

import numpy as np
import osqp
import pytest
from support import BOX, by_enumeration, distance, planted_qp

from vemqp import BoxQP, Neumann, Problem, get_backend, meshes, solve, solve_qp, step_qp
from vemqp.qp import QPSolver


@pytest.mark.parametrize("backend", ["osqp", "osqp-direct"])
def test_osqp_is_factorised_once_and_gains_from_warm_starts(backend, circle, monkeypatch):
    calls = []
    for name, original in {"setup": osqp.OSQP.setup, "update": osqp.OSQP.update}.items():

        def spy(self, *arguments, name=name, original=original, **options):
            calls.append("factorise" if name == "setup" or {"Px", "Ax"} & set(options) else name)
            return original(self, *arguments, **options)

        monkeypatch.setattr(osqp.OSQP, name, spy)
    mesh = meshes.voronoi(200, box=BOX)
    warm = solve(circle, mesh, steps=200, backend=backend).stats
    assert calls.count("factorise") == 1
    assert not warm.details["rho_updates"].any()
    cold = solve(circle, mesh, steps=200, backend=backend, warm_start=False).stats
    assert warm.iterations.sum() < 0.8 * cold.iterations.sum()


def test_osqp_adapts_when_contact_removes_the_lowest_mode():
    def source(x, y):
        return 30 * np.sin(7 * x) * np.sin(5 * y)

    problem = Problem(source=source, boundary=Neumann(0), upper=1, final_time=1e4)
    qp = step_qp(problem, meshes.squares(15), steps=1)
    assert distance(solve_qp(qp).z, solve_qp(qp, backend="active-set").z) < 1e-7


def test_osqp_out_of_iterations_is_not_taken_for_converged():
    qp, _ = planted_qp(8, 1e4, seed=0)
    # This tol lets any residual pass, so only OSQP's status can refuse the answer.
    backend = get_backend("osqp", max_iter=5, eps_abs=1e-15)
    result = QPSolver(backend, tol=0.99).try_solve(qp)
    assert result.certificate.residual < 0.99
    assert not result.certified


def test_active_sets_end_where_the_plain_method_cycles():
    Q, safeguarded = np.array([[4, 5, -5], [5, 9, -5], [-5, -5, 7]]), 0
    for start in np.random.default_rng(0).uniform(-3, 1, (40, 3)):
        qp = BoxQP(Q, [-2, -1, 3], None, 0)
        result = solve_qp(qp, backend="active-set", start=start)
        assert result.z == pytest.approx(by_enumeration(qp), abs=1e-14)
        safeguarded += result.details["safeguarded"]
    assert safeguarded


@pytest.mark.parametrize("seed", range(5))
def test_active_sets_are_exact_on_large_degenerate_qps(seed):
    qp, best = planted_qp(60, 1e6, seed)
    assert solve_qp(qp, backend="active-set").z == pytest.approx(best, abs=1e-9)


def test_the_contraction_rate_is_the_one_predicted(circle):
    qp = step_qp(circle, meshes.voronoi(100, box=BOX), steps=10)
    root = np.sqrt(qp.hessian.diagonal())
    least, *_, greatest = np.linalg.eigvalsh(qp.hessian.toarray() / np.outer(root, root))
    details = solve_qp(qp, backend="fixed-point").details
    assert details["predicted_rate"] == pytest.approx((greatest - least) / (greatest + least), 0.03)
    assert 0.85 * details["predicted_rate"] < details["observed_rate"] <= details["predicted_rate"]
