"""The page of a run. The browser draws the polygons; matplotlib draws the solver's work."""

import base64
import html
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from vemqp.arrays import Floats
from vemqp.mesh import Mesh
from vemqp.mesh.topology import interfaces
from vemqp.plots.notebook import summary_table
from vemqp.plots.page import asset, image, write_page
from vemqp.plots.page.charts import LEFT, RIGHT, flux_section, work_chart
from vemqp.plots.page.thinning import Drawing, drawing_of
from vemqp.plots.quantities import quantities, spread_frames
from vemqp.solution import Solution
from vemqp.solution.summary import estimate_in_words
from vemqp.tables import json_text
from vemqp.wording import within

_FRAME_BYTES = 6_000_000  # as text, which leaves the page under 10 MB
_BYTES_PER_POINT, _MOST_FRAMES = 28, 251


def write_run_page(solution: Solution, path: str | Path, title: str) -> None:
    """Write the page, thinned if need be."""
    mesh, drawing = solution.mesh, drawing_of(solution.mesh)
    room = _FRAME_BYTES // (_BYTES_PER_POINT * len(drawing.points))
    frames = spread_frames(solution, min(room, _MOST_FRAMES))
    low, size = mesh.vertices.min(axis=0), np.ptp(mesh.vertices, axis=0)
    chart = work_chart(solution)
    first, last = chart.axes[0].get_xlim()

    def describe(frame: int) -> dict[str, Any]:
        t, stats = solution.times[frame], solution.stats
        step = int(np.searchsorted(stats.times, t, side="right"))
        work = "The initial state."
        if step:
            residual, iterations = stats.residuals[step - 1], stats.iterations[step - 1]
            work = f"Step {step}: residual {residual:.1e} after {iterations} iterations"
            work += f" on {stats.qps[step - 1]} QPs." if stats.qps[step - 1] > 1 else "."
        share = (step - first) / (last - first)
        return {
            "time": within(t, solution.times, 4),
            "work": work,
            "area": solution.contact_area(t),
            "dots": _packed(_dots(solution, frame, low, size), "float32"),
            "cursor": 100 * (LEFT + share * (RIGHT - LEFT)),
            "fronts": [_packed((line - low) / size, "float32") for line in _fronts(solution, t)],
        }

    data = {
        "real": drawing.cells is mesh.cells,
        "low": low,
        "size": size,
        "aspect": np.clip(size[1] / size[0], 1 / 8, 8),  # a long strip is drawn wider than it is
        "points": _packed((drawing.points - low) / size, "float32"),
        "offsets": _packed(drawing.cells.offsets, "uint32"),
        "corners": _packed(drawing.cells.indices, "uint32"),
        "interfaces": _packed(_interfaces(solution.mesh, low, size), "float32"),
        "frames": [describe(frame) for frame in frames],
        **_fields(solution, drawing, frames),
    }
    thinned = []
    if len(frames) < len(solution.times):
        thinned.append(f"it shows {len(frames)} of the {len(solution.times):,} stored frames")
    if not data["real"]:
        thinned.append(f"{len(drawing.cells):,} squares stand for the {len(mesh.cells):,} cells")
    notice = f'<p class="notice">This page is thinned: {", and ".join(thinned)}.</p>'
    estimate = estimate_in_words(solution)
    viewer = Template(asset("viewer.html")).substitute(
        extent=f"x runs from {_range(low[0], size[0])}, and y from {_range(low[1], size[1])}.",
        chart=image(chart, "Residuals and iterations by step"),
        estimate=html.escape(estimate[0].upper() + estimate[1:]),
        fluxes=flux_section(solution),
        summary=summary_table(solution),
        data=json_text(data, indent=None).replace("<", "\\u003c"),
        script=asset("viewer.js"),
    )
    write_page(path, title, notice * bool(thinned) + viewer)


def _range(low: float, size: float) -> str:
    ends = low, low + size
    return " to ".join(within(end, ends, 4) for end in ends)


def _interfaces(mesh: Mesh, low: Floats, size: Floats, most: int = 20_000) -> Floats:
    """The ends of the edges between regions, unless there are too many to tell apart."""
    edges = interfaces(mesh.cells, mesh.regions.values(), len(mesh.vertices))
    return (mesh.vertices[edges if len(edges) <= most else edges[:0]] - low) / size


def _fronts(solution: Solution, t: float, most_points: int = 800) -> list[np.ndarray]:
    """The free boundary, with about as many points as the screen can tell apart."""
    lines = solution.free_boundary(t)[:100]
    stride = 1 + sum(map(len, lines)) // most_points
    return [np.vstack([line[:-1:stride], line[-1:]]) for line in lines]


def _dots(solution: Solution, frame: int, low: Floats, size: Floats, most: int = 400) -> Floats:
    """The vertices in contact with an obstacle on a line."""
    points = solution.mesh.vertices[solution.contact_sets.on_lines(frame)]
    return (points[:: 1 + len(points) // most] - low) / size


def _fields(solution: Solution, drawing: Drawing, frames: list[int]) -> dict[str, Any]:
    fields, arrays = [], list[dict[str, str]]()
    for name, shown in quantities(solution).items():
        limits = (0, 1) if name == "contact" else shown.limits(frames)
        unit = max(map(abs, limits))  # single precision cannot hold every size of data
        places, own = (drawing.owner, frames[-1:]) if shown.by_cell else (drawing.shown, frames)
        values = np.array([shown.at(frame)[places] / unit for frame in own])
        packed = _packed(values, "uint8" if name == "contact" else "float32")
        if packed not in arrays:  # over a zero obstacle, the gap is the solution
            arrays.append(packed)
        colours = [to_hex(colour) for colour in colormaps[shown.colours](np.linspace(0, 1, 129))]
        fields.append(
            {"name": name, "label": shown.label, "array": arrays.index(packed)}
            | {"unit": unit, "limits": limits, "colours": colours, "byCell": shown.by_cell}
        )
    return {"fields": fields, "arrays": arrays}


def _packed(values: np.ndarray, kind: str) -> dict[str, str]:
    stored = values.astype(np.dtype(kind).newbyteorder("<"))
    return {"type": kind, "base64": base64.b64encode(stored.tobytes()).decode()}
