"""Drawing a mesh."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from vemqp.mesh import Mesh


def plot_mesh(mesh: Mesh, *, ax: Axes | None = None) -> Axes:
    """Draw the cells, and each named boundary in its own colour."""
    ax = domain_axes(mesh, ax)
    ax.add_collection(cell_polygons(mesh, facecolor="#eef2f7", edgecolor="#44506a"))
    lines = [
        ax.add_collection(LineCollection(list(mesh.vertices[edges]), color=f"C{i}", linewidth=2.5))
        for i, edges in enumerate(mesh.boundaries.values())
    ]
    if lines:
        names = [literal(name) for name in mesh.boundaries]
        ax.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_title(f"{len(mesh.cells):,} cells, {len(mesh.vertices):,} vertices, h = {mesh.h:.3g}")
    return ax


def domain_axes(mesh: Mesh, ax: Axes | None) -> Axes:
    """`ax`, or new axes, framed on the mesh. Only a long strip is drawn out of proportion."""
    if ax is None:
        ax = plt.subplots(layout="constrained")[1]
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


def literal(text: str) -> str:
    """`text`, protected from being read as mathematics."""
    return text.replace("$", r"\$")
