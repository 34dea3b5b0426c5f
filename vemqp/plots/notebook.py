"""A solution in a notebook."""

from matplotlib.figure import Figure

from vemqp.plots.page import image
from vemqp.solution import Solution
from vemqp.solution.summary import bound_in_words, estimate_in_words, qps_in_words
from vemqp.tables import html_table
from vemqp.wording import within

_RESULTS = ("energy", "integral", "contact_area", "contact_force", "boundary_flux")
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
    """`Solution.summary` as a table, with its notes."""
    summary = solution.summary()
    errors, fluxes, notes = summary.pop("errors") or {}, summary.pop("fluxes"), summary.pop("notes")
    del summary["relative_error_bound"], summary["qps"]
    summary["error_bound"] = bound_in_words(solution)
    summary["estimate"] = estimate_in_words(solution)
    if not solution.steady:
        summary |= {n: within(summary[n], solution.times) for n in ("start_time", "final_time")}
    results = {name: summary.pop(name) for name in _RESULTS}
    precise = [(name.replace("_", " "), value) for name, value in results.items()]
    precise += [(f"flux in through {name}", flux) for name, flux in fluxes.items()]
    rows = [
        *((name, f"{value:.7g}") for name, value in precise if value is not None),
        *((f"{name} error", value) for name, value in errors.items()),
        *((name.replace("_", " "), value) for name, value in summary.items()),
        ("QPs per step", qps_in_words(solution)),
        *(("note", note) for note in notes),
    ]
    return html_table([{"quantity": n, "value": value} for n, value in rows if value is not None])
