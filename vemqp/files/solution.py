"""The solution file. Its layout is described in docs/results.md."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vemqp import __version__
from vemqp.arrays import frozen
from vemqp.errors import VemqpError
from vemqp.files.archive import read_archive, reading, write_archive
from vemqp.mesh import Cells, Mesh
from vemqp.solution import Solution
from vemqp.solution.accuracy import Errors
from vemqp.solution.stats import COLUMNS, Stats

FORMAT, VERSION = "vemqp-solution", 1
_SCALARS = ("backend", "tol", "scheme", "error_bound", "energy")
_FRAMES = ("values", "multipliers", "lower", "upper", "exact")


def save_solution(solution: Solution, path: str | Path) -> None:
    """Write `solution` to one file."""
    write_archive(path, pack(solution))


def load_solution(path: str | Path) -> Solution:
    """Read what `Solution.save` wrote. Nothing in the file is run."""
    with reading(path, "vemqp solution file"):
        return unpack(read_archive(path))


def pack(solution: Solution) -> dict[str, Any]:
    """The file's arrays by name."""
    mesh, stats = solution.mesh, solution.stats
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"vemqp {__version__}",
        "boundaries": list(mesh.boundaries),
        "details": list(stats.details),
        "has_exact": solution.exact is not None,
        **{name: getattr(solution, name) for name in _SCALARS},
    }
    arrays = {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "vertices": mesh.vertices,
        "cell_indices": mesh.cells.indices,
        "cell_sizes": mesh.cells.sizes,
        "times": solution.times,
        "fixed": solution.fixed,
        **{f"boundary_{n}": edges for n, edges in enumerate(mesh.boundaries.values())},
        **{f"step_{name}": getattr(stats, name) for name in COLUMNS},
        **{f"detail_{n}": column for n, column in enumerate(stats.details.values())},
    }
    for name in _FRAMES:
        if (frames := getattr(solution, name)) is not None:
            arrays[name] = frames[:1] if frames.strides[0] == 0 else frames  # constant in time
    if solution.accuracy is not None:
        arrays |= {"error_times": solution.accuracy.times, "errors": solution.accuracy.by_step}
    return arrays


def unpack(arrays: Mapping[str, np.ndarray]) -> Solution:
    """The inverse of `pack`."""
    header = json.loads(arrays["header"].tobytes())
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > VERSION:
        raise VemqpError(
            f"the file has format version {header['version']}, but vemqp {__version__} reads "
            f"versions up to {VERSION}. Upgrade vemqp to open it."
        )

    def array(name: str, *shapes: tuple[int, ...]) -> np.ndarray:
        if arrays[name].shape not in shapes or arrays[name].dtype.kind not in "bif":
            raise ValueError(f"{name!r} should be numbers of shape {shapes[0]}")
        return frozen(arrays[name])

    cells = Cells(arrays["cell_indices"], arrays["cell_sizes"])
    named = {name: arrays[f"boundary_{n}"] for n, name in enumerate(header["boundaries"])}
    mesh = Mesh(arrays["vertices"], cells, seams="keep").with_boundaries(named)
    shape, steps = (len(arrays["times"]), len(mesh.vertices)), (len(arrays["step_times"]),)
    frames: dict[str, Any] = {
        name: np.broadcast_to(array(name, shape, (1, shape[1])), shape)
        for name in _FRAMES
        if name != "exact" or header["has_exact"]
    }
    accuracy = None
    if header["has_exact"]:
        accuracy = Errors(arrays["error_times"], array("errors", (len(arrays["error_times"]), 3)))
    details = {name: array(f"detail_{n}", steps) for n, name in enumerate(header["details"])}
    return Solution(
        mesh=mesh,
        times=array("times", shape[:1]),
        fixed=array("fixed", shape[1:]),
        stats=Stats(**{name: array(f"step_{name}", steps) for name in COLUMNS}, details=details),
        accuracy=accuracy,
        exact=frames.pop("exact", None),
        **frames,
        **{name: header[name] for name in _SCALARS},
    )
