"""The solution file: a NumPy archive of arrays, one of which holds a JSON header.

docs/reference/files.md describes its layout.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vemqp import __version__
from vemqp.arrays import frozen
from vemqp.errors import VemqpError
from vemqp.files import version_1
from vemqp.files.archive import read_archive, reading, write_archive
from vemqp.mesh import Cells, Mesh
from vemqp.mesh.building import MeshBuilder
from vemqp.mesh.mesh import mesh_from_builder, with_repairs
from vemqp.mesh.smooth.arcs import Arcs, arcs_of, with_arcs
from vemqp.mesh.topology import edge_positions, half_edges
from vemqp.qp import ACTIVE_SET_FALLBACK_NOTE, used_active_set_fallback
from vemqp.solution import Solution
from vemqp.solution.error_norms import Errors
from vemqp.solution.estimate import Estimate
from vemqp.solution.history import History
from vemqp.solution.solution import FRAME_FIELDS
from vemqp.solution.stats import STATS_COLUMNS, Stats

FORMAT = "vemqp-solution"
VERSION = 2

# These attributes of a `Solution` are stored in the header.
_SCALARS = ("backend", "tol", "scheme", "mass", "error_bound", "relative_error_bound", "energy")

# A *group* is a dictionary of arrays. Its keys may be any text, so the header lists them, and the
# arrays are named by a prefix and a number, as in "boundary_0".
_GROUP_PREFIXES = {
    "boundaries": "boundary",
    "curves": "curve",
    "regions": "region",
    "details": "detail",
    "quantities": "quantity",
    "records": "record",
}


def save_solution(solution: Solution, path: str | Path) -> None:
    """Write `solution` to one file."""
    write_archive(path, solution_to_arrays(solution))


def load_solution(path: str | Path) -> Solution:
    """Read a solution that `Solution.save` or ``vemqp run`` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or Path
        A solution file or a checkpoint, of the present format version or an earlier one.

    Returns
    -------
    Solution
        The solution. If an earlier format lacks some of its values, its ``notes`` say which.

    Raises
    ------
    VemqpError
        If the file is missing, is damaged, or has a newer format version.
    """
    with reading(path, "vemqp solution file"):
        return solution_from_arrays(read_archive(path))


def solution_to_arrays(solution: Solution) -> dict[str, Any]:
    """Return the arrays of the solution file, by name."""
    mesh, stats, estimate = solution.mesh, solution.stats, solution.estimate
    groups: dict[str, Mapping[str, Any]] = {
        "boundaries": mesh.boundaries,
        "curves": mesh.curves,
        "regions": mesh.regions,
        "details": stats.details,
        "quantities": solution.books.columns,
        "records": solution.records,
    }
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"vemqp {__version__}",
        "steady": solution.steady,
        "has_exact": solution.exact is not None,
        "repairs": mesh.repairs,
        "notes": solution.notes,
        "estimate": None if estimate is None else estimate.to_dict(),
        **{name: getattr(solution, name) for name in _SCALARS},
        **{group: list(members) for group, members in groups.items()},
    }
    arrays = {
        "header": np.frombuffer(json.dumps(header, default=np.generic.item).encode(), np.uint8),
        "vertices": mesh.vertices,
        "cell_indices": mesh.cells.indices,
        "cell_sizes": mesh.cells.sizes,
        "times": solution.times,
        "fixed": solution.fixed,
        **{f"step_{name}": getattr(stats, name) for name in STATS_COLUMNS},
    }
    for group, members in groups.items():
        prefix = _GROUP_PREFIXES[group]
        arrays |= {f"{prefix}_{n}": array for n, array in enumerate(members.values())}
    if len((arcs := arcs_of(mesh)).edges):
        arrays |= {f"arc_{name}": column for name, column in arcs._asdict().items()}
    for name in FRAME_FIELDS:
        if (frames := getattr(solution, name)) is not None:
            # An array that is constant in time is one broadcast row, and only that row is stored.
            arrays[name] = frames[:1] if frames.strides[0] == 0 else frames
    if solution.accuracy is not None:
        arrays |= {"error_times": solution.accuracy.times, "errors": solution.accuracy.by_step}
    if estimate is not None:
        arrays["estimate_cells"] = estimate.cells
    return arrays


def solution_from_arrays(arrays: Mapping[str, np.ndarray]) -> Solution:
    """Rebuild a solution from the arrays of its file, checking their shapes and types."""
    file = _SolutionArchive(arrays)
    header, mesh = file.header, file.mesh()
    vertex_count, frame_count = len(mesh.vertices), len(arrays["times"])
    shape = frame_count, vertex_count
    frames: dict[str, Any] = {"times": file.array("times", (frame_count,)), "exact": None}
    for name in FRAME_FIELDS:
        if name != "exact" or header["has_exact"]:
            frames[name] = np.broadcast_to(file.array(name, shape, (1, vertex_count)), shape)
    fixed = file.array("fixed", (vertex_count,))

    step_count = len(arrays["step_times"])
    columns = {name: file.array(f"step_{name}", (step_count,)) for name in STATS_COLUMNS}
    stats = Stats(**columns, details=file.group("details", (step_count,)))
    notes = tuple(map(str, header["notes"]))
    # Not every file has this note, but the details of its steps show whether it applies.
    if used_active_set_fallback(stats.details) and ACTIVE_SET_FALLBACK_NOTE not in notes:
        notes += (ACTIVE_SET_FALLBACK_NOTE,)

    steady = bool(header["steady"])
    history_times = frames["times"] if steady else np.append(frames["times"][0], stats.times)
    if header["version"] == 1:
        quantities = version_1.history_from_frames(mesh, history_times, frames, fixed, steady)
    else:
        quantities = file.group("quantities", history_times.shape)

    errors = estimate = None
    if header["has_exact"]:
        error_times = file.array("error_times", history_times.shape)
        # Each row has three norms of the error: see `Errors.by_step`.
        errors = Errors(error_times, file.array("errors", (len(history_times), 3)))
    if header["estimate"] is not None:
        indicators = file.array("estimate_cells", (len(mesh.cells),))
        estimate = Estimate.from_dict(header["estimate"], indicators)
    return Solution(
        mesh=mesh,
        fixed=fixed,
        stats=stats,
        books=History(history_times, quantities, steady, version_1.missing_reason(notes)),
        records=file.group("records", (frame_count, ...)),
        accuracy=errors,
        estimate=estimate,
        notes=notes,
        **frames,
        **{name: header[name] for name in _SCALARS},
    )


class _SolutionArchive:
    """Checked access to the arrays of a solution file.

    Its `header` has all the entries of the present format version, even if the file is older.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays = arrays
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] > VERSION:
            raise VemqpError(
                f"the file has format version {header['version']}, but vemqp {__version__} reads "
                f"versions up to {VERSION}. Upgrade vemqp to open it."
            )
        self.header = version_1.upgrade_header(header) if header["version"] == 1 else header

    def array(self, name: str, *shapes: tuple[Any, ...]) -> np.ndarray:
        """Return a read-only array of numbers, which must have one of `shapes`.

        A shape that ends in ``...`` allows any further axes.
        """
        array = self._arrays[name]

        def has_shape(shape: tuple[Any, ...]) -> bool:
            if shape[-1] is ...:
                return array.shape[: len(shape) - 1] == shape[:-1]
            return array.shape == shape

        if not any(map(has_shape, shapes)) or array.dtype.kind not in "bif":
            expected = str(shapes[0]).replace("Ellipsis", "...")
            raise ValueError(f"{name!r} should be numbers of shape {expected}")
        return frozen(array)

    def group(self, group: str, shape: tuple[Any, ...] = (...,)) -> dict[str, Any]:
        """Return the arrays of a group by their keys. Each must have `shape`."""
        prefix = _GROUP_PREFIXES[group]
        return {key: self.array(f"{prefix}_{n}", shape) for n, key in enumerate(self.header[group])}

    def mesh(self) -> Mesh:
        """Return the mesh, with its named parts, its arcs and the list of its repairs."""
        cells = Cells(self._arrays["cell_indices"], self._arrays["cell_sizes"])
        is_smooth = "arc_edges" in self._arrays
        # The two sides of a curved slit overlap slightly wherever their vertices differ.
        builder = MeshBuilder(self._arrays["vertices"], cells, "keep", may_overlap=is_smooth)
        mesh = mesh_from_builder(builder)
        if is_smooth:
            mesh = with_arcs(mesh, self._arcs(mesh))
        mesh = mesh.with_boundaries(self.group("boundaries")).with_curves(self.group("curves"))
        return with_repairs(mesh.with_regions(self.group("regions")), self.header["repairs"])

    def _arcs(self, mesh: Mesh) -> Arcs:
        count = len(self._arrays["arc_edges"])
        arcs = Arcs(
            edges=self.array("arc_edges", (count, 2)).astype(np.intp, casting="same_kind"),
            chords=self.array("arc_chords", (count, 2, 2)),
            angles=self.array("arc_angles", (count, 2)),
            corner=self.array("arc_corner", (count,)),
        )
        are_edges = (edge_positions(arcs.edges, half_edges(mesh.cells)) >= 0).all()
        if not (are_edges and all(np.isfinite(column).all() for column in arcs)):
            raise ValueError("its arcs are not finite, or are not on edges of its mesh")
        return arcs
