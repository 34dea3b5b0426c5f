"""Drawing a mesh."""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from vemqp.mesh import Mesh
from vemqp.mesh.display import REGION_COLOURS
from vemqp.mesh.topology import interfaces
from vemqp.plots.lettering import families_for, literal

_MOST_NAMES_SHOWN = 20


def plot_mesh(mesh: Mesh, *, ax: Axes | None = None) -> Axes:
    """Draw the cells, and each named region, boundary and curve in its own colour."""
    ax = domain_axes(mesh, ax)
    fills = np.tile(to_rgba("#eef2f7"), (len(mesh.cells), 1))
    colours = dict(zip(mesh.regions, cycle(REGION_COLOURS), strict=False))
    # Where regions overlap, the smaller lies on top.
    for name in sorted(mesh.regions, key=lambda name: -len(mesh.regions[name])):
        fills[mesh.regions[name]] = to_rgba(colours[name])
    ax.add_collection(cell_polygons(mesh, facecolor=fills, edgecolor="#44506a"))
    draw_interfaces(mesh, ax, curves=False)

    legend: list[tuple[Any, str]] = [(Patch(color=fill), name) for name, fill in colours.items()]
    named = [*mesh.boundaries.items(), *mesh.curves.items()]
    for i, (name, edges) in enumerate(named):
        inside = i >= len(mesh.boundaries)
        lines = LineCollection(list(mesh.vertices[edges]), color=f"C{i}", linewidth=2.5)
        legend.append((ax.add_collection(lines), name + " (inside)" * inside))
    if len(legend) > _MOST_NAMES_SHOWN:
        more = f"and {len(legend) - _MOST_NAMES_SHOWN + 1:,} more"
        legend[_MOST_NAMES_SHOWN - 1 :] = [(Patch(color="none"), more)]
    if legend:
        handles, names = [handle for handle, _ in legend], [literal(name) for _, name in legend]
        font = {"family": families_for("".join(names))}
        ax.legend(handles, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, prop=font)
    ax.set_title(f"{len(mesh.cells):,} cells, {len(mesh.vertices):,} vertices, h = {mesh.h:.3g}")
    return ax


def draw_interfaces(mesh: Mesh, ax: Axes, *, curves: bool = True, **style: Any) -> None:
    """Draw the lines inside the domain at which regions end, and the named curves."""
    between = interfaces(mesh.cells, mesh.regions.values(), len(mesh.vertices))
    edges = np.concatenate([between, *(mesh.curves.values() if curves else ())])
    if len(edges):
        style = {"color": "#222a3a", "linewidth": 1.0, "capstyle": "round", **style}
        ax.add_collection(LineCollection(list(mesh.vertices[edges]), **style), autolim=False)


def domain_axes(mesh: Mesh, ax: Axes | None) -> Axes:
    """`ax`, or new axes, framed on the mesh. Only a long strip is drawn out of proportion."""
    if ax is None:
        ax = plt.subplots(layout="compressed")[1]
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    margin = 0.01 * (high - low)
    ax.set_xlim(low[0] - margin[0], high[0] + margin[0])
    ax.set_ylim(low[1] - margin[1], high[1] + margin[1])
    ax.set(xlabel="x", ylabel="y", aspect="equal" if margin.max() < 8 * margin.min() else "auto")
    return ax


def cell_polygons(mesh: Mesh, **style: Any) -> PolyCollection:
    """The cells in their order, with lines that thin out as the mesh grows."""
    cells = mesh.cells
    # Padding with the last vertex gives one rectangular array, which matplotlib takes at once.
    position = np.minimum(np.arange(cells.sizes.max()), cells.sizes[:, None] - 1)
    outlines: Any = mesh.vertices[cells.indices[cells.offsets[:-1, None] + position]]
    style.setdefault("linewidth", min(0.8, 15 / np.sqrt(len(cells))))
    return PolyCollection(outlines, **style)
