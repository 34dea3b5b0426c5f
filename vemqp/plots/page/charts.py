"""The charts on the page of a run."""

import html

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vemqp.arrays import largest
from vemqp.plots.page import image
from vemqp.solution import Solution
from vemqp.solution.books import FLUX

LEFT, RIGHT = 0.19, 0.97  # of the work chart's axes, across which the page moves a cursor
_MOST_FLUXES = 8


def work_chart(solution: Solution) -> Figure:
    """Residuals and iterations by step."""
    stats, figure = solution.stats, Figure(figsize=(4.4, 3.4))
    above, below = figure.subplots(2, sharex=True)
    figure.subplots_adjust(LEFT, 0.13, RIGHT, 0.97, hspace=0.12)
    steps, marker = np.arange(1, len(stats) + 1), "." if len(stats) < 60 else ""
    above.semilogy(steps, np.maximum(stats.residuals, 1e-16), marker=marker, linewidth=1)
    above.axhline(solution.tol, color="k", linestyle="--", linewidth=1, label="tol")
    above.set(ylabel="residual", ylim=(None, 10 * solution.tol))
    above.legend(loc="upper left", fontsize="small", frameon=False, borderaxespad=0)
    below.plot(steps, stats.iterations, marker=marker, linewidth=1)
    below.set(xlabel="step", ylabel="iterations", xlim=(0, 1.02 * len(stats) + 0.5))
    below.set_ylim(0, 1.1 * stats.iterations.max(initial=1))
    for axis in (below.xaxis, below.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def flux_section(solution: Solution) -> str:
    """The largest fluxes by time, as HTML. It is empty if there are none to draw."""
    books = solution.books
    if len(books.times) < 3 or "boundary_flux" not in books.columns:
        return ""
    fluxes = {name: books.columns[FLUX + name] for name in books.names(FLUX)}
    names = sorted(fluxes, key=lambda name: -largest(np.nan_to_num(fluxes[name])))[:_MOST_FLUXES]
    figure = Figure(figsize=(4.4, 2.8), layout="constrained")
    ax, times = figure.add_subplot(xlabel="t", ylabel="flux into the domain"), books.times[1:]
    lines = [ax.plot(times, fluxes[name][1:], linewidth=1.3)[0] for name in names]
    lines += ax.plot(times, books.columns["boundary_flux"][1:], "k--", linewidth=1)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    # The key is the page's own text, since a browser has fonts for names in any script.
    labels = [*((name, "solid") for name in names), ("whole boundary", "dashed")]
    key = " ".join(
        f'<span class="line"><i style="border-top: 2px {stroke} '
        f'{to_hex(line.get_color())}"></i> {html.escape(name)}</span>'
        for line, (name, stroke) in zip(lines, labels, strict=True)
    )
    return f'<h2>Fluxes</h2>{image(figure, "Fluxes by time")}<p id="fluxes" class="key">{key}</p>'
