"""Backends by name, with settings, and from other packages."""

import pytest
from support import distance, planted_qp

from vemqp import BoxQP, SolverError, available_backends, get_backend, solve_qp
from vemqp.qp.backends import backend_name


@pytest.mark.parametrize(
    ("text", "label", "settings"),
    [
        ("OSQP", "osqp", {}),
        ("osqp:rho=0.3", "osqp:rho=0.3", {"rho": 0.3}),
        ("scs: alpha=1 :max_iters=50", "scs:alpha=1:max_iters=50", {"alpha": 1, "max_iters": 50}),
        ("cvxpy:OSQP:polishing=true", "osqp:polishing=True", {"polishing": True}),
        ("highs:presolve=off", "highs:presolve=off", {"presolve": "off"}),
    ],
)
def test_settings_follow_the_name_and_label_the_backend(text, label, settings):
    backend = get_backend(text)
    assert (backend_name(backend), backend.overrides) == (label, settings)
    assert get_backend(label).overrides == settings


@pytest.mark.parametrize("text", ["osqp:rho", "osqp:", "osqp:rho=", "osqp:rho=1:rho=2", "osqp:=1"])
def test_a_malformed_setting_is_refused(text):
    with pytest.raises(SolverError, match="setting"):
        get_backend(text)


def test_a_package_adds_a_backend(tmp_path, monkeypatch):
    (tmp_path / "their_solver.py").write_text(
        "import vemqp\n"
        "def make(length=None):\n"
        "    return vemqp.get_backend('fixed-point', beta=length)\n"
    )
    (info := tmp_path / "their_solver-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: their-solver\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[vemqp.backends]\ntheirs = their_solver:make\nbroken = absent_module:make\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    qp, best = planted_qp(5, 10, seed=0)
    result = solve_qp(qp, backend="theirs:length=0.25")
    assert "theirs" in available_backends()
    assert result.details["beta"] == 0.25
    assert distance(result.z, best) < 1e-7
    with pytest.raises(SolverError, match="'width'"):
        get_backend("theirs:width=1")
    with pytest.raises(SolverError, match="absent_module"):
        get_backend("broken")


@pytest.mark.parametrize("upper", [None, 3])
def test_a_step_too_long_for_the_contraction_fails_and_its_advice_works(upper):
    qp = BoxQP([[2, -1], [-1, 2]], [2, 1], 0 if upper else None, upper)
    with pytest.raises(SolverError, match="does not converge with beta = 2") as caught:
        solve_qp(qp, backend="fixed-point:beta=2")
    advised = str(caught.value).split()[-1].rstrip(".")
    assert solve_qp(qp, backend=f"fixed-point:beta={advised}").z == pytest.approx([5 / 3, 4 / 3])
