"""Plots of convergence studies."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from vemqp.plots.lettering import literal
from vemqp.studies.convergence import Convergence

# An exact match has no place on a logarithmic axis.
ROUNDING = 1e-16
MARKERS = "osD^vP*Xh<"


def plot_convergence(study: Convergence, ax: Axes | None, label: str | None) -> Axes:
    """One line, labelled with its fitted order."""
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
    name = f"{literal(label)}: " if label else ""
    errors, marker = np.maximum(study.errors, ROUNDING), MARKERS[len(ax.lines) % len(MARKERS)]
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
