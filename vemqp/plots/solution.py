"""Drawing a solution."""

from pathlib import Path

from matplotlib import tri
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from vemqp.arguments import positive_number
from vemqp.errors import ProblemError
from vemqp.files.atomic import atomic_write
from vemqp.plots.mesh import cell_polygons, domain_axes
from vemqp.plots.quantities import Quantity, quantity, spread_frames
from vemqp.solution import Solution

FRONT_COLOUR = "#ff5a1f"
_VEIL = (1.0, 1.0, 1.0, 0.45)
_MOST_CELLS_OUTLINED = 5000


def plot_solution(solution: Solution, frame: int, field: str, ax: Axes | None) -> Axes:
    """One frame, with a colour bar."""
    shown = quantity(solution, field)
    ax = domain_axes(solution.mesh, ax)
    _draw(ax, solution, frame, shown, _colour_bar(ax, shown, [frame]))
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
            for artist in ax.collections:
                artist.remove()
            _draw(domain_axes(solution.mesh, ax), solution, frame, shown, colours)
            writer.grab_frame()
            figure.set_layout_engine("none")  # or the axes would jitter


def _colour_bar(ax: Axes, shown: Quantity, frames: list[int]) -> ScalarMappable:
    colours = ScalarMappable(Normalize(*shown.limits(frames)), shown.colours)
    ax.figure.colorbar(colours, ax=ax, label=shown.label)
    return colours


def _draw(
    ax: Axes, solution: Solution, frame: int, shown: Quantity, colours: ScalarMappable
) -> None:
    t, interpolant = float(solution.times[frame]), solution.interpolant
    nodes, triangles, _ = interpolant.pieces
    grid = tri.Triangulation(nodes[:, 0], nodes[:, 1], triangles)
    values = interpolant.extension @ shown.at(frame)
    ax.tripcolor(grid, values, shading="gouraud").set(cmap=colours.cmap, norm=colours.norm)
    if len(solution.mesh.cells) <= _MOST_CELLS_OUTLINED:
        ax.add_collection(cell_polygons(solution.mesh, facecolor="none", edgecolor=(0, 0, 0, 0.3)))

    touched = [level for level in solution.levels(t) if level.min() < 0]
    veiled = shown.colours == "viridis"  # the other maps would be misread through a veil
    for level in touched if veiled else []:
        ax.tricontourf(grid, level, levels=[2 * level.min(), 0], colors=[_VEIL])
    ax.add_collection(LineCollection(solution.free_boundary(t), color=FRONT_COLOUR, linewidth=1.6))
    if touched:
        key = Patch(facecolor="#ddd0e2" if veiled else "none", edgecolor=FRONT_COLOUR)
        label = "contact set and free boundary"
        ax.legend([key], [label], loc="upper right", fontsize="x-small", framealpha=0.85)
    ax.set_title(shown.label.capitalize() + ("" if solution.steady else f" at t = {t:.4g}"))
