"""Checkpoints: a solution file of the run so far, plus what is needed to go on."""

from collections.abc import Iterable
from pathlib import Path
from time import monotonic

import numpy as np

from vemqp.errors import VemqpError
from vemqp.files.archive import read_archive, reading, write_archive
from vemqp.files.solution import pack, unpack
from vemqp.solution import Solution
from vemqp.solution.recorder import Recorder
from vemqp.stepping import Step
from vemqp.stepping.signature import signature

_SECONDS_BETWEEN = 2.0
_WORK_PER_SAVE = 20  # so that saving takes at most a twentieth of the time


class Checkpoints:
    """Saves a run at intervals, and when it stops early."""

    def __init__(self, path: Path, recorder: Recorder) -> None:
        self.path, self._recorder = path, recorder
        self._signature = signature(recorder.run)

    def collect(self, steps: Iterable[Step]) -> Solution:
        """Record `steps`, saving after the first and last and at intervals between."""
        run, due, whole = self._recorder.run, 0.0, None
        try:
            for step in steps:
                self._recorder.add(step)
                whole = step.index
                if monotonic() >= due or step.index == run.grid.steps:
                    began = monotonic()
                    self._save()
                    due = monotonic() + max(
                        _SECONDS_BETWEEN, _WORK_PER_SAVE * (monotonic() - began)
                    )
        except (KeyboardInterrupt, VemqpError):
            if whole == run.done:  # otherwise a step is half recorded, and the last save stands
                self._save()
            raise
        return self._recorder.solution()

    def restore(self) -> None:
        """Put the run where the checkpoint left it, if it is the same run."""
        recorder = self._recorder
        with reading(self.path, "vemqp checkpoint"):
            arrays = read_archive(self.path)
            earlier = unpack(arrays)
            if difference := self._difference(earlier, arrays):
                raise VemqpError(
                    f"this checkpoint is from a different run: it differs in its {difference}. "
                    "Repeat the original command with --resume, or start again with --force."
                )
            recorder.run.restore(len(earlier.stats), list(arrays["past"]), earlier.error_bound)
            recorder.restore(earlier)

    def _save(self) -> None:
        recorder = self._recorder
        state = {"past": np.array(recorder.run.past), "kept": np.array(recorder.kept, dtype=int)}
        sums = {f"signature_{name}": values for name, values in self._signature.items()}
        write_archive(self.path, pack(recorder.solution()) | state | sums)

    def _difference(self, earlier: Solution, arrays: dict[str, np.ndarray]) -> str | None:
        recorder, mesh = self._recorder, self._recorder.run.mesh
        same = {
            "mesh": _close(earlier.mesh.vertices, mesh.vertices)
            and np.array_equal(earlier.mesh.cells.indices, mesh.cells.indices),
            **{
                name.replace("_", " "): _close(arrays[f"signature_{name}"], values)
                for name, values in self._signature.items()
            },
            "scheme": earlier.scheme == recorder.run.options.scheme,
            "backend": earlier.backend == recorder.backend,
            "tol": earlier.tol == recorder.tol,
            "kept frames": np.array_equal(arrays["kept"], recorder.kept),
        }
        return next((name for name, equal in same.items() if not equal), None)


def _close(a: np.ndarray, b: np.ndarray) -> bool:
    return a.shape == b.shape and bool(np.abs(a - b).max() <= 1e-12 * np.abs(a).max())
