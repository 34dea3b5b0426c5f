"""The page of a cross-validation."""

from pathlib import Path

from matplotlib.figure import Figure

from vemqp.plots.comparison import draw, panels_of
from vemqp.plots.page import image, write_page
from vemqp.studies.comparison import Comparison


def write_comparison_page(comparison: Comparison, path: str | Path, title: str) -> None:
    """The verdict and tables, then each plot by itself, so that they wrap in a narrow window."""
    plots = []
    for panel in panels_of(comparison):
        figure = Figure(layout="constrained")
        draw(comparison, figure, [panel])
        plots.append(image(figure, figure.axes[0].get_title()))
    write_page(path, title, f'{comparison._repr_html_()}<div class="plots">{"".join(plots)}</div>')
