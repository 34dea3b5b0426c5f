"""A mesh in a notebook: a small drawing beside its figures."""

from html import escape
from itertools import cycle
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.mesh.mesh import Mesh
from vemqp.mesh.topology import components_and_holes, interfaces, outline
from vemqp.wording import counted

_SIZE = 260  # pixels
# More edges would bloat the notebook and blur into one tone.
_MOST_EDGES_DRAWN = 12_000
_MOST_NAMES_SHOWN = 12
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf")
REGION_COLOURS = (
    *("#f3d9a4", "#b9d7ee", "#c3e3b8", "#f2bfbb", "#d6c8e8"),
    *("#d9c2b3", "#f7cfe8", "#cfd2d6", "#e6e8a6", "#b3e5e3"),
)


class _Named(NamedTuple):
    label: str
    members: Indices
    colour: str


def as_html(mesh: Mesh) -> str:
    """A fragment that needs no script and no other file."""
    parts, holes = components_and_holes(mesh.cells, len(mesh.vertices), len(mesh.boundary_edges))
    areas = _coloured(list(mesh.regions.items()), REGION_COLOURS)
    curves = [(f"{name} (inside)", edges) for name, edges in mesh.curves.items()]
    strokes = _coloured([*mesh.boundaries.items(), *curves], _COLOURS)
    lines = [
        f"<b>Mesh</b>: {counted(len(mesh.cells), 'cell')}, {len(mesh.vertices):,} vertices",
        f"h = {mesh.h:.3g}, area {mesh.areas.sum():.6g}",
        f"{counted(parts, 'component')}, {counted(holes, 'hole')}",
        *(
            f'<span style="color:{colour}">&#9632;</span> {escape(label)}: '
            + counted(len(members), noun)
            for noun, named in (("cell", areas), ("edge", strokes))
            for label, members, colour in named
        ),
    ]
    if hidden := len(mesh.regions) + len(mesh.boundaries) + len(curves) - len(areas + strokes):
        lines.append(f"and {counted(hidden, 'more name')}")
    lines += [f"<i>{escape(repair)}</i>" for repair in mesh.repairs]
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
        f"{_drawing(mesh, areas, strokes)}<div>{'<br>'.join(lines)}</div></div>"
    )


def _coloured(parts: list[tuple[str, Indices]], colours: tuple[str, ...]) -> list[_Named]:
    shown = zip(parts[:_MOST_NAMES_SHOWN], cycle(colours), strict=False)
    return [_Named(*part, colour) for part, colour in shown]


def _drawing(mesh: Mesh, areas: list[_Named], strokes: list[_Named]) -> str:
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    scale = _SIZE / (high - low).max()
    pixels = (mesh.vertices - [low[0], high[1]]) * [scale, -scale] + 2
    edges = np.column_stack([mesh.cells.indices, mesh.cells.heads])
    layers = [
        (edges[edges[:, 0] < edges[:, 1]], "#8893a8", 0.6),
        (mesh.boundary_edges, "currentColor", 1),
        (interfaces(mesh.cells, mesh.regions.values(), len(pixels)), "#222a3a", 1),
        *((members, colour, 2.5) for _, members, colour in strokes),
    ]
    paths = "".join(
        f'<path d="{_fan(pixels[around])}" fill="{area.colour}"/>'
        for area in sorted(areas, key=lambda area: -len(area.members))
        if len(around := outline(mesh.cells, area.members)) <= _MOST_EDGES_DRAWN
    )
    paths += "".join(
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


def _fan(ends: Floats) -> str:
    """The area inside closed edges in any order: their triangles with one point cancel outside."""
    return "M0 0L%.1f %.1f %.1f %.1fZ" * len(ends) % tuple(ends.ravel())
