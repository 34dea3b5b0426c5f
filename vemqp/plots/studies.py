"""Plots of convergence studies and of comparisons."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from vemqp.plots.mesh import literal
from vemqp.studies.comparison import Comparison
from vemqp.studies.convergence import Convergence

# An exact match has no place on a logarithmic axis.
ROUNDING = 1e-16
_MARKERS = "osD^vP*Xh<"


def plot_convergence(study: Convergence, ax: Axes | None, label: str | None) -> Axes:
    """One line, labelled with its fitted order."""
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    name = f"{literal(label)}: " if label else ""
    errors, marker = np.maximum(study.errors, ROUNDING), _MARKERS[len(ax.lines) % len(_MARKERS)]
    ax.loglog(study.sizes, errors, marker=marker, label=f"{name}order {study.order:.2f}")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    refined = "space and time" if study.refined == "both" else study.refined
    ax.set(
        xlabel="Δt" if refined == "time" else "h", ylabel="error", title=f"Refinement in {refined}"
    )
    ax.grid(which="both", alpha=0.25)
    ax.legend()
    return ax


def plot_comparison(comparison: Comparison) -> Figure:
    """All panels side by side."""
    panels = comparison_panels(comparison)
    figure = plt.figure(figsize=(4.4 * len(panels), 4.6), layout="constrained")
    draw_comparison(comparison, figure, panels)
    return figure


def comparison_panels(comparison: Comparison) -> list[str]:
    """One for each mode, and one of work against precision."""
    modes = list(dict.fromkeys(trial.mode for trial in comparison.trials))
    return modes + ["work"] * any(trial.ladder for trial in comparison.trials)


def draw_comparison(comparison: Comparison, figure: Figure, panels: list[str]) -> None:
    """Draw `panels` over one legend."""
    names = list(dict.fromkeys(trial.backend for trial in comparison.trials))
    axes = dict(zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True))
    styles: dict[str, dict[str, Any]] = {
        name: {"color": f"C{n}", "marker": _MARKERS[n % len(_MARKERS)], "markersize": 4}
        for n, name in enumerate(names)
    }
    for trial in comparison.trials:
        style = styles[trial.backend]
        distances = [max(step.distance, ROUNDING) for step in trial.steps]
        if trial.mode in axes:
            axes[trial.mode].plot([step.step for step in trial.steps], distances, **style)
        if trial.ladder and "work" in axes:
            reached = [max(effort.distance, ROUNDING) for effort in trial.ladder]
            axes["work"].loglog([effort.solve_seconds for effort in trial.ladder], reached, **style)
    for panel, ax in axes.items():
        ax.axhline(comparison.tolerance, color="k", linestyle="--", linewidth=1)
        ax.set(yscale="log", ylabel=f"distance from {literal(comparison.reference)}")
        ax.grid(alpha=0.25)
        if panel == "work":
            shared = " (side by side)" if comparison.concurrent else ""
            ax.set(xlabel=f"seconds for the middle step{shared}", title="Work against precision")
            ax.xaxis.set_minor_formatter(NullFormatter())
        else:
            ax.set(xlabel="step", title=f"Error by step: {panel}")
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    keys = [Line2D([], [], **style) for style in styles.values()]
    keys.append(Line2D([], [], color="k", linestyle="--", linewidth=1))
    labels = [*map(literal, names), "tolerance"]
    figure.legend(keys, labels, loc="outside lower center", ncols=3 * len(panels), frameon=False)
