"""A mesh in a notebook: a small drawing beside its figures."""

from html import escape

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.topology import components_and_holes
from vemqp.wording import counted

_SIZE = 260  # pixels
# More edges would bloat the notebook and blur into one tone.
_MOST_EDGES_DRAWN = 12_000
_MOST_NAMES_SHOWN = 12
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf")


def as_html(mesh: Mesh) -> str:
    """A fragment that needs no script and no other file."""
    parts, holes = components_and_holes(mesh.cells, len(mesh.vertices), len(mesh.boundary_edges))
    names = list(mesh.boundaries)[:_MOST_NAMES_SHOWN]
    colours = {name: _COLOURS[i % len(_COLOURS)] for i, name in enumerate(names)}
    lines = [
        f"<b>Mesh</b>: {counted(len(mesh.cells), 'cell')}, {len(mesh.vertices):,} vertices",
        f"h = {mesh.h:.3g}, area {mesh.areas.sum():.6g}",
        f"{counted(parts, 'component')}, {counted(holes, 'hole')}",
        *(
            f'<span style="color:{colour}">&#9632;</span> {escape(name)}: '
            + counted(len(mesh.boundaries[name]), "edge")
            for name, colour in colours.items()
        ),
    ]
    if hidden := len(mesh.boundaries) - len(names):
        lines.append(f"and {counted(hidden, 'more name')}")
    lines += [f"<i>{escape(repair)}</i>" for repair in mesh.repairs]
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
        f"{_drawing(mesh, colours)}<div>{'<br>'.join(lines)}</div></div>"
    )


def _drawing(mesh: Mesh, colours: dict[str, str]) -> str:
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    scale = _SIZE / (high - low).max()
    pixels = (mesh.vertices - [low[0], high[1]]) * [scale, -scale] + 2
    edges = np.column_stack([mesh.cells.indices, mesh.cells.heads])
    layers = [
        (edges[edges[:, 0] < edges[:, 1]], "#8893a8", 0.6),
        (mesh.boundary_edges, "currentColor", 1),
        *((mesh.boundaries[name], colour, 2.5) for name, colour in colours.items()),
    ]
    paths = "".join(
        f'<path d="{_segments(pixels[layer])}" stroke="{colour}" stroke-width="{width}"/>'
        for layer, colour, width in layers
        if len(layer) <= _MOST_EDGES_DRAWN
    )
    width, height = (high - low) * scale + 4
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'stroke-linecap="round" role="img" aria-label="The mesh">{paths}</svg>'
    )


def _segments(ends: Floats) -> str:
    return "M%.1f %.1fL%.1f %.1f" * len(ends) % tuple(ends.ravel())
