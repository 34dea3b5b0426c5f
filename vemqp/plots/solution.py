"""Drawing a solution."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import tri
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from vemqp.arguments import positive_number
from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.files.atomic import atomic_write
from vemqp.plots.mesh import cell_polygons, domain_axes, draw_interfaces
from vemqp.plots.quantities import Quantity, quantity, spread_frames
from vemqp.solution import Solution
from vemqp.wording import within

FRONT_COLOUR = "#ff5a1f"
_VEIL = (1.0, 1.0, 1.0, 0.45)
_FILLS = {"solution": _VEIL, "gap": _VEIL, "contact": "#08306b"}
_MOST_CELLS_OUTLINED = 5000


def plot_solution(solution: Solution, frame: int, field: str, ax: Axes | None) -> Axes:
    """One frame, with a colour bar."""
    shown = quantity(solution, field)
    ax = domain_axes(solution.mesh, ax)
    _draw(ax, solution, frame, field, _colour_bar(ax, shown, [frame]))
    return ax


def animate(solution: Solution, path: str | Path, field: str, fps: float) -> None:
    """A GIF with one colour range throughout."""
    if Path(path).suffix.lower() != ".gif":
        raise ProblemError(f"an animation is written as .gif, not as {Path(path).name}")
    shown, frames = quantity(solution, field), spread_frames(solution, 60)
    writer = PillowWriter(positive_number("fps", fps))  # type: ignore[arg-type]
    figure = Figure(figsize=(5.6, 4.8), layout="constrained")
    ax = figure.add_subplot()
    colours = _colour_bar(ax, shown, frames)
    with atomic_write(path) as temporary, writer.saving(figure, temporary, dpi=90):
        for frame in frames:
            for artist in list(ax.collections):
                artist.remove()
            _draw(domain_axes(solution.mesh, ax), solution, frame, field, colours)
            writer.grab_frame()
            figure.set_layout_engine("none")  # or the axes would jitter


def _colour_bar(ax: Axes, shown: Quantity, frames: list[int]) -> ScalarMappable:
    colours = ScalarMappable(Normalize(*shown.limits(frames)), shown.colours)
    ax.figure.colorbar(colours, ax=ax, label=shown.label)
    return colours


def _shade(ax: Axes, solution: Solution, values: Floats, style: dict[str, Any]) -> None:
    """Blank where `values` are NaN. Those that are known only along a line are drawn as dots."""
    nodes, triangles, _ = solution.interpolant.pieces
    at_nodes = solution.interpolant.extension @ values
    known = triangles[np.isfinite(at_nodes)[triangles].all(axis=1)]
    if len(known):
        x, y = nodes.T
        ax.tripcolor(x, y, np.nan_to_num(at_nodes), triangles=known, shading="gouraud", **style)
    alone = np.isfinite(values) & ~np.isin(np.arange(len(values)), known)
    if alone.any():
        x, y = solution.mesh.vertices[alone].T
        ax.scatter(x, y, s=30, c=values[alone], clip_on=False, **style)


def _draw(ax: Axes, solution: Solution, frame: int, field: str, colours: ScalarMappable) -> None:
    shown = quantity(solution, field)
    t, interpolant, mesh = float(solution.times[frame]), solution.interpolant, solution.mesh
    nodes, triangles, _ = interpolant.pieces
    grid = tri.Triangulation(nodes[:, 0], nodes[:, 1], triangles)
    style: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm}
    # The contact set is filled up to its front, which vertex values would blur.
    values = shown.at(frame) * (field != "contact")
    if shown.by_cell:
        ax.add_collection(cell_polygons(mesh, array=values, edgecolor="face", **style))
    else:
        _shade(ax, solution, values, style)

    level = solution.contact_sets.level(t)
    touched = level is not None and level.min() < 0
    fill = _FILLS.get(field)  # the other fields would be misread through a veil
    if level is not None and touched and fill:
        ax.tricontourf(grid, level, levels=[2 * level.min(), 0], colors=[fill])
    if len(mesh.cells) <= _MOST_CELLS_OUTLINED:
        ax.add_collection(cell_polygons(mesh, facecolor="none", edgecolor=(0, 0, 0, 0.3)))
    if mesh.regions:
        draw_interfaces(mesh, ax, curves=False, color="k", linewidth=0.9)
    ax.add_collection(LineCollection(solution.free_boundary(t), color=FRONT_COLOUR, linewidth=1.6))

    keys: list[Any] = []
    if touched:
        face = "#ddd0e2" if fill is _VEIL else fill or "none"
        keys.append(Patch(fc=face, ec=FRONT_COLOUR, label="contact set and free boundary"))
    if len(points := mesh.vertices[solution.contact_sets.on_lines(frame)]):
        x, y = points.T
        keys.append(ax.scatter(x, y, s=9, c=FRONT_COLOUR, clip_on=False, label="in contact"))
    if keys:
        ax.legend(handles=keys, loc="upper right", fontsize="x-small", framealpha=0.85)
    timeless = solution.steady or shown.by_cell
    when = "" if timeless else f" at t = {within(t, solution.times, 4)}"
    ax.set_title(shown.label.capitalize() + when)
