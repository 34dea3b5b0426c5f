import numpy as np
import pytest
from matplotlib.collections import LineCollection
from PIL import Image

from vemqp import Problem, ProblemError, meshes, solve


@pytest.mark.parametrize("field", ["solution", "gap", "multiplier", "contact", "error"])
def test_a_plot_shows_the_free_boundary_of_its_frame(small_run, field):
    ax = small_run.plot(t=0.1, field=field)
    (lines,) = (artist for artist in ax.collections if isinstance(artist, LineCollection))
    np.testing.assert_equal(lines.get_segments(), small_run.free_boundary(0.1))
    assert "t = 0.1" in ax.get_title()


def test_a_constant_without_bounds_can_be_drawn(tmp_path):
    solution = solve(Problem(lower=None), meshes.squares(2))
    solution.report(tmp_path / "a.html")
    assert solution.plot(field="gap").get_title() == "Gap to the obstacle"
    with pytest.raises(ProblemError, match="exact="):
        solution.plot(field="error")


def test_an_animation_has_a_picture_for_each_frame(small_run, tmp_path):
    small_run.animate(tmp_path / "a.gif")
    assert Image.open(tmp_path / "a.gif").n_frames == len(small_run.times)


def test_the_notebook_display(small_run):
    shown = small_run._repr_html_()
    assert '<img src="data:image/png' in shown
    assert f"<td>iterations</td><td>{small_run.stats.iterations.sum()}</td>" in shown
