import pytest
from support import BOX

from vemqp import Problem, ProblemError, convergence_study, meshes


def test_check_values_of_an_independent_implementation(circle):
    def errors(sizes, steps):
        grids = [meshes.distorted_squares(n, box=BOX) for n in sizes]
        return convergence_study(circle, grids, steps=steps, backend="multigrid").errors

    assert errors([10, 20, 40], 500) == pytest.approx([2.97e-2, 8.88e-3, 3.93e-3], rel=5e-3)
    assert errors([10, 20, 40], [20, 80, 320]) == pytest.approx(
        [7.56e-2, 2.14e-2, 5.52e-3], rel=5e-3
    )
    assert errors([80], [4, 8, 16, 32]) == pytest.approx([0.298, 0.168, 0.0909, 0.0476], rel=5e-3)


def test_order_in_space(circle, paper_family):
    # BDF2 keeps the time error far below the space error at this many steps.
    grids = [paper_family(n, box=BOX) for n in (10, 20, 40)]
    study = convergence_study(circle, grids, steps=250, scheme="bdf2", backend="multigrid")
    assert study.refined == "space"
    assert study.orders.min() >= 0.9


def test_order_in_time(circle, paper_family):
    study = convergence_study(circle, paper_family(30, box=BOX), steps=[4, 8, 16])
    assert study.refined == "time"
    assert study.orders.min() >= 0.75


def test_table_and_plot(circle):
    study = convergence_study(circle, [meshes.squares(n, box=BOX) for n in (4, 8)], steps=[4, 16])
    assert [row["order"] for row in study.table()] == [None, pytest.approx(study.order)]
    ax = study.plot()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.lines[0].get_ydata().tolist() == study.errors.tolist()


def test_refusals(circle):
    with pytest.raises(ProblemError, match="needs an exact solution"):
        convergence_study(Problem(), [meshes.squares(2), meshes.squares(4)])
    with pytest.raises(ProblemError, match="given 2 and 3"):
        convergence_study(circle, [meshes.squares(2), meshes.squares(4)], steps=[1, 2, 4])
