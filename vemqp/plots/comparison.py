"""Plots of a cross-validation."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from vemqp.errors import ProblemError
from vemqp.plots.lettering import literal
from vemqp.plots.studies import MARKERS, ROUNDING
from vemqp.studies.comparison import Comparison
from vemqp.studies.profile import cost_of
from vemqp.studies.trial import MODES

Styles = dict[str, dict[str, Any]]
_TOLERANCE: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 1}


def panels_of(comparison: Comparison) -> list[str]:
    """One for each mode, then work against precision and the profile, where there are such."""
    modes = list(dict.fromkeys(trial.mode for trial in comparison.trials))
    has_work = any(trial.ladder for trial in comparison.trials)
    return modes + ["work"] * has_work + ["profile"] * (comparison.count > 1)


def plot_comparison(comparison: Comparison) -> Figure:
    """As many panels as fit side by side."""
    panels = panels_of(comparison)[:3]
    figure = plt.figure(layout="constrained")
    draw(comparison, figure, panels)
    return figure


def plot_panel(comparison: Comparison, panel: str, ax: Axes | None, cost: str) -> Axes:
    """One panel, with its legend."""
    if panel == "work" and not any(trial.ladder for trial in comparison.trials):
        raise ProblemError(
            "work against precision is measured in the mode 'same-qp', "
            "for the backends that get through every step, and there are none"
        )
    if ax is None:
        return draw(comparison, plt.figure(layout="constrained"), [panel], cost)[0]
    styles = _styles(comparison)
    _PANELS[panel](comparison, ax, styles, cost)
    ax.legend(*_keys(styles, [panel]), fontsize="small")
    return ax


def draw(
    comparison: Comparison, figure: Figure, panels: list[str], cost: str = "seconds"
) -> list[Axes]:
    """Draw `panels` over one legend, and size `figure` to hold them."""
    styles, axes = _styles(comparison), list(figure.subplots(1, len(panels), squeeze=False)[0])
    for panel, ax in zip(panels, axes, strict=True):
        if panel in MODES:
            _errors(comparison, ax, styles, panel)
        else:
            _PANELS[panel](comparison, ax, styles, cost)
    keys, labels = _keys(styles, panels)
    key_width = 0.65 + 0.08 * max(map(len, labels))  # in inches
    width = max(4.6 * len(panels), key_width)
    columns = int(width / key_width)
    figure.set_size_inches(width, 3.9 + 0.22 * np.ceil((len(styles) + 1) / columns))
    figure.legend(keys, labels, loc="outside lower center", ncols=columns, frameon=False)
    return axes


def _styles(comparison: Comparison) -> Styles:
    names = dict.fromkeys(trial.backend for trial in comparison.trials)
    return {
        name: {"color": f"C{n}", "marker": MARKERS[(n + n // 10) % len(MARKERS)], "markersize": 4}
        for n, name in enumerate(names)
    }


def _keys(styles: Styles, panels: list[str]) -> tuple[list[Line2D], list[str]]:
    shown = [*styles.items(), *[("tolerance", _TOLERANCE)] * (panels != ["profile"])]
    return [Line2D([], [], **style) for _, style in shown], [literal(name) for name, _ in shown]


def _errors(comparison: Comparison, ax: Axes, styles: Styles, mode: str) -> None:
    for trial in comparison.trials:
        if trial.mode == mode:
            steps = [step.step for step in trial.steps]
            distances = [max(step.distance, ROUNDING) for step in trial.steps]
            line = "none" if comparison.names else "-"
            ax.plot(steps, distances, linestyle=line, **styles[trial.backend])
    if comparison.names:
        ax.set(xlabel="QP, in the order given", title="Error by QP")
    else:
        ax.set(xlabel="step", title=f"Error by step: {mode}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _distance_axis(comparison, ax)


def _work(comparison: Comparison, ax: Axes, styles: Styles, cost: str) -> None:
    for trial in comparison.trials:
        if trial.ladder:
            reached = [max(effort.distance, ROUNDING) for effort in trial.ladder]
            ax.plot([cost_of(one, cost) for one in trial.ladder], reached, **styles[trial.backend])
    sample = "the sample of QPs" if comparison.names else "the middle step"
    shared = " (side by side)" if comparison.concurrent and cost == "seconds" else ""
    ax.set(xscale="log", xlabel=f"{cost} for {sample}{shared}", title="Work against precision")
    _plain_ticks(ax)
    _distance_axis(comparison, ax)


def _profile(comparison: Comparison, ax: Axes, styles: Styles, cost: str) -> None:
    ratios = {name: np.sort(row[row < np.inf]) for name, row in comparison.ratios(cost).items()}
    end = max(2, 1.3 * max(row.max(initial=1) for row in ratios.values()))
    for name, row in ratios.items():
        factors = np.unique([1, *row, end])
        shares = np.searchsorted(row, factors, side="right") / comparison.count
        ax.step(factors, shares, where="post", markevery=0.2, **styles[name])
    ax.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02), title="Performance profile")
    ax.set_xlabel(f"factor of the fewest {cost}")
    ax.set_ylabel(f"share of {'QPs' if comparison.names else 'steps'} solved within it")
    _plain_ticks(ax)
    ax.grid(alpha=0.25)


def _distance_axis(comparison: Comparison, ax: Axes) -> None:
    ax.axhline(comparison.tolerance, **_TOLERANCE)
    ax.set(yscale="log", ylabel=f"distance from {literal(comparison.reference)}")
    ax.grid(alpha=0.25)


def _plain_ticks(ax: Axes) -> None:
    """A logarithmic axis that spans little must still have numbers on it."""
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


_PANELS: dict[str, Callable[[Comparison, Axes, Styles, str], None]] = {
    "work": _work,
    "profile": _profile,
}
