"""Checkpoints, from which an interrupted run can be resumed.

A checkpoint is the solution file of the run so far, with further arrays: the values of the last
few steps, which the time scheme needs, and enough about the run to recognise it again.
"""

import logging
from collections.abc import Iterable
from pathlib import Path
from time import monotonic

import numpy as np

from vemqp.errors import VemqpError
from vemqp.files import version_1
from vemqp.files.archive import read_archive, reading, write_archive
from vemqp.files.solution import solution_from_arrays, solution_to_arrays
from vemqp.mesh import Mesh
from vemqp.mesh.geometry import as_complex
from vemqp.mesh.smooth.arcs import arcs_of
from vemqp.solution import Solution
from vemqp.solution.recording.recorder import Recorder
from vemqp.stepping import Step
from vemqp.stepping.fingerprint import fingerprint

logger = logging.getLogger(__name__)

_MIN_SECONDS_BETWEEN_SAVES = 2.0  # This much work is cheap to repeat if the process is killed.
# The time until the next save is also at least this many times as long as the last save took. So
# saving takes about a twentieth of a run's time at most.
_MIN_INTERVAL_TO_SAVE_RATIO = 20

_FINGERPRINT_PREFIX = "signature_"  # in the names of the arrays that identify the problem's data
_SAME_DATA_TOL = 1e-12  # A relative difference up to this counts as rounding error.


class Checkpoints:
    """Records a run with `recorder`, and saves it to `path` at intervals and if it stops early.

    Attributes
    ----------
    path : Path
        The checkpoint file.
    saved : int
        The number of steps in that file.
    """

    def __init__(self, path: Path, recorder: Recorder) -> None:
        self.path = path
        self.saved = 0
        self._recorder = recorder
        self._fingerprint = fingerprint(recorder.run)

    def collect(self, steps: Iterable[Step]) -> Solution:
        """Record `steps`, saving after the first, after the last, and at intervals between."""
        run = self._recorder.run
        next_save, last_recorded = 0.0, None
        try:
            for step in steps:
                self._recorder.add(step)
                last_recorded = step.index
                if monotonic() >= next_save or step.index == run.grid.steps:
                    began = monotonic()
                    self._save()
                    interval = _MIN_INTERVAL_TO_SAVE_RATIO * (monotonic() - began)
                    next_save = monotonic() + max(_MIN_SECONDS_BETWEEN_SAVES, interval)
        except (KeyboardInterrupt, VemqpError):
            # If the latest step is only partly recorded, the previous checkpoint has to stay.
            if last_recorded == run.steps_done and run.steps_done != self.saved:
                try:
                    self._save()
                except VemqpError as error:
                    logger.info("The last save failed, so any earlier checkpoint stays: %s", error)
            raise
        return self._recorder.solution()

    def restore(self) -> None:
        """Put the run and its recorder in the saved state.

        Raise a `VemqpError` if the file cannot be read, or belongs to a different run.
        """
        try:
            with reading(self.path, "vemqp checkpoint"):
                self._restore(read_archive(self.path))
        except VemqpError as error:
            raise VemqpError(
                f"{error}\nTo start again, give --force in place of --resume."
            ) from None
        self.saved = self._recorder.run.steps_done

    def _restore(self, arrays: dict[str, np.ndarray]) -> None:
        earlier, recorder = solution_from_arrays(arrays), self._recorder
        if difference := self._first_difference(earlier, arrays):
            raise VemqpError(
                f"this checkpoint is from a different run: it differs in its {difference}. "
                "To go on with that run, repeat its own command with --resume."
            )
        recorder.run.restore(len(earlier.stats), list(arrays["past"]), earlier.error_bound)
        recorder.restore(earlier)

    def _save(self) -> None:
        recorder = self._recorder
        arrays = {
            **solution_to_arrays(recorder.solution()),
            "past": np.array(recorder.run.recent_values),
            "kept": np.array(recorder.kept, dtype=int),
            "backend": np.frombuffer(recorder.requested_backend.encode(), np.uint8),
            **{_FINGERPRINT_PREFIX + name: sums for name, sums in self._fingerprint.items()},
        }
        write_archive(self.path, arrays)
        self.saved = recorder.run.steps_done

    def _first_difference(self, earlier: Solution, arrays: dict[str, np.ndarray]) -> str | None:
        """Name the first thing in which the saved run differs from this one, or return None."""
        recorder, run = self._recorder, self._recorder.run
        saved_backend = arrays["backend"].tobytes().decode() if "backend" in arrays else None
        same = {
            "mesh": _same_geometry(earlier.mesh, run.mesh),
            "mass matrix": earlier.mass == run.options.mass,
            **self._compare_fingerprints(arrays),
            "named parts of the mesh": _same_named_parts(earlier.mesh, run.mesh),
            "smooth boundaries": _same_arcs(earlier.mesh, run.mesh),
            "scheme": earlier.scheme == run.options.scheme,
            "backend": saved_backend == recorder.requested_backend,
            "tol": earlier.tol == recorder.tol,
            "kept frames": np.array_equal(arrays["kept"], recorder.kept),
        }
        if version_1.wrote_checkpoint(arrays):
            same |= version_1.compare_checkpoint(earlier, recorder.requested_backend)
        return next((name for name, equal in same.items() if not equal), None)

    def _compare_fingerprints(self, arrays: dict[str, np.ndarray]) -> dict[str, bool]:
        """For each part of the data, return whether it has the same fingerprint in both runs."""
        current = self._fingerprint
        saved = {
            name.removeprefix(_FINGERPRINT_PREFIX): sums
            for name, sums in arrays.items()
            if name.startswith(_FINGERPRINT_PREFIX)
        }
        same = {}
        for name in current | saved:
            in_both = name in saved and name in current
            same[name.replace("_", " ")] = in_both and _nearly_equal(saved[name], current[name])
        return same


def _same_geometry(a: Mesh, b: Mesh) -> bool:
    same_cells = np.array_equal(a.cells.indices, b.cells.indices)
    return same_cells and _nearly_equal(a.vertices, b.vertices)


def _same_named_parts(a: Mesh, b: Mesh) -> bool:
    """Compare the boundaries, curves and regions, on which the history's columns depend."""
    pairs = (a.boundaries, b.boundaries), (a.curves, b.curves), (a.regions, b.regions)
    return all(
        in_a.keys() == in_b.keys() and all(np.array_equal(in_a[name], in_b[name]) for name in in_a)
        for in_a, in_b in pairs
    )


def _same_arcs(a: Mesh, b: Mesh) -> bool:
    """Compare the curved edges, which decide what a refinement of the mesh converges to."""
    in_a, in_b = (arcs.take(arcs.is_curved) for arcs in (arcs_of(a), arcs_of(b)))
    rows = in_b.rows_of(in_a.edges)
    if len(in_a.edges) != len(in_b.edges) or (rows < 0).any():
        return False
    midpoints = as_complex(a.vertices[in_a.edges].mean(axis=1))
    difference = in_a.offsets(midpoints) - in_b.take(rows).offsets(midpoints)
    return bool((np.abs(difference) <= _SAME_DATA_TOL * np.abs(a.vertices).max()).all())


def _nearly_equal(a: np.ndarray, b: np.ndarray) -> bool:
    return a.shape == b.shape and bool(np.abs(a - b).max() <= _SAME_DATA_TOL * np.abs(a).max())
