"""Collecting a run's steps into a `Solution`."""

from collections.abc import Iterable

import numpy as np

from vemqp.arrays import Floats, frozen
from vemqp.errors import VemqpError
from vemqp.solution.accuracy import Errors, errors_at_one_time
from vemqp.solution.keep import Keep, check_room, fits, kept_steps
from vemqp.solution.solution import Solution
from vemqp.solution.stats import StatsLog
from vemqp.stepping import Run, Step

_BYTES_PER_STEP = 128


class Recorder:
    """Stores the frames that `keep` names and the latest one, with figures for every step."""

    def __init__(self, run: Run, keep: Keep) -> None:
        self.run, self.backend, self.tol = run, run.solver.name, float(run.options.tol)
        problem, vertices = run.problem, run.mesh.vertices
        self.kept = kept_steps(keep, run.grid)
        if problem.steady:
            self.kept = []
        self._exact = run.discrete.exact

        stored = ["values", "multipliers"] + [
            name
            for name in ("lower", "upper", "exact")
            if (name != "exact" or self._exact) and problem.field(name).varies_in_time
        ]
        shape = len(self.kept) + 1, len(vertices)
        _check_size(run.grid.steps, *shape, 8 * len(stored) + 3)
        self._frames = {name: np.empty(shape) for name in stored}
        self._times = np.empty(shape[0])
        self._constant: dict[str, Floats] = {}
        self._stats = StatsLog(run.grid.steps)
        self._errors = np.zeros((run.grid.steps + 1, 3))
        self._slot = self._done = 0
        self._energy: float | None = None
        initial, start = run.discrete.initial, run.grid.start_time
        self._store(0, start, initial, np.zeros_like(initial), *run.discrete.obstacles.at(start))

    def collect(self, steps: Iterable[Step]) -> Solution:
        """Record `steps`. An error on the way carries what was recorded before it."""
        try:
            for step in steps:
                self.add(step)
        except VemqpError as error:
            unsolved = self.run.problem.steady
            error.solution = None if unsolved else self.solution()
            raise
        return self.solution()

    def add(self, step: Step) -> None:
        self._store(step.index, step.time, step.values, step.multipliers, step.lower, step.upper)
        self._stats.add(step)
        if self.run.problem.steady:
            A, F, u = step.equations.operators.A, step.equations.load, step.values
            self._energy = float(u @ (A @ u / 2 - F))

    def solution(self) -> Solution:
        """The run so far. Its arrays are views, so its last frame changes if recording goes on."""
        count, stats = self._slot + 1, self._stats.first(self._done)
        shape = count, len(self.run.mesh.vertices)
        frames = {name: np.broadcast_to(row, shape) for name, row in self._constant.items()}
        frames |= {name: frozen(array[:count]) for name, array in self._frames.items()}
        first = 1 if self.run.problem.steady else 0
        times = np.append(self.run.grid.start_time, stats.times)
        errors = Errors(times[first:], self._errors[first : self._done + 1])
        return Solution(
            mesh=self.run.mesh,
            times=frozen(self._times[:count]),
            fixed=self.run.discrete.boundary.is_fixed,
            stats=stats,
            backend=self.backend,
            tol=self.tol,
            scheme=self.run.options.scheme,
            energy=self._energy,
            error_bound=self.run.bound.value,
            exact=frames.pop("exact", None),
            accuracy=errors if self._exact else None,
            **frames,
        )

    def restore(self, earlier: Solution) -> None:
        """Go on from what another recorder of the same run had."""
        count, self._done = len(earlier.times), len(earlier.stats)
        self._slot, self._energy = count - 1, earlier.energy
        self._times[:count] = earlier.times
        for name, array in self._frames.items():
            array[:count] = getattr(earlier, name)
        self._stats.restore(earlier.stats)
        if earlier.accuracy is not None:
            self._errors[: self._done + 1] = earlier.accuracy.by_step

    def _store(self, index: int, t: float, *rows: Floats) -> None:
        frame = dict(zip(("values", "multipliers", "lower", "upper"), rows, strict=True))
        if self._exact:
            frame["exact"] = self._exact(t)
            space = self.run.discrete.space
            self._errors[index] = errors_at_one_time(space, frame["values"], frame["exact"])
        # The latest frame is overwritten unless it is one to keep.
        if index and self._slot < len(self.kept) and self.kept[self._slot] == self._done:
            self._slot += 1
        self._done, self._times[self._slot] = index, t
        for name, row in frame.items():
            if name in self._frames:
                self._frames[name][self._slot] = row
            else:
                self._constant[name] = row


def _check_size(steps: int, frames: int, vertices: int, bytes_per_value: int) -> None:
    """Refuse a run that would not fit, with a cure that would make it fit."""
    log, frame = _BYTES_PER_STEP * steps, bytes_per_value * vertices
    if fits(log + 2 * frame):
        what = f"storing {frames:,} frames of {vertices:,} vertices"
        cure = "Store fewer with keep= (vemqp run --keep), or use march(), which stores none."
    elif log > frame:
        what, cure = f"recording {steps:,} steps", "Take fewer steps."
    else:
        what, cure = f"storing a solution on {vertices:,} vertices", "Use a coarser mesh."
    check_room(log + frames * frame, what, cure)
