"""A solution in a notebook."""

from matplotlib.figure import Figure

from vemqp.plots.page import image
from vemqp.solution import Solution
from vemqp.tables import html_table

_MOST_CELLS_DRAWN = 50_000  # beyond which a picture is too slow to make unasked


def solution_html(solution: Solution) -> str:
    """The last frame beside the run's figures."""
    picture = ""
    if len(solution.mesh.cells) <= _MOST_CELLS_DRAWN:
        figure = Figure(figsize=(4.6, 3.8), layout="constrained")
        picture = image(figure, solution.plot(ax=figure.add_subplot()).get_title(), "png")
    style = "display:flex;flex-wrap:wrap;gap:1em;align-items:center"
    return f'<div style="{style}">{picture}{summary_table(solution)}</div>'


def summary_table(solution: Solution) -> str:
    """`Solution.summary` as a table."""
    summary = solution.summary()
    summary["energy"] = summary["energy"] and f"{summary['energy']:.7g}"
    errors = {f"{name} error": value for name, value in (summary.pop("errors") or {}).items()}
    return html_table(
        [
            {"quantity": name.replace("_", " "), "value": value}
            for name, value in (summary | errors).items()
            if value is not None
        ]
    )
