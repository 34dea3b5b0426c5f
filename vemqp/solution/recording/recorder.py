"""Collecting the steps of a run into a `Solution`."""

from collections.abc import Iterable

import numpy as np

from vemqp.arrays import Floats, max_norm
from vemqp.errors import VemqpError
from vemqp.qp import ACTIVE_SET_FALLBACK_NOTE, ERROR_ALLOWANCE, used_active_set_fallback
from vemqp.solution.recording.records import RecordBuilder
from vemqp.solution.recording.step_tables import (
    ErrorRecorder,
    HistoryRecorder,
    StatsRecorder,
    history_columns,
)
from vemqp.solution.recording.storage import FrameStore, Keep, check_run_fits, kept_steps
from vemqp.solution.solution import FRAME_FIELDS, Solution
from vemqp.solution.stats import Stats
from vemqp.stepping import Run, Step


class Recorder:
    """Builds the `Solution` of a run from its steps.

    Parameters
    ----------
    run : Run
        A run that has not yet taken a step.
    keep : str, int or sequence of float
        The frames to store, as for `solve`. The latest frame is always stored too.

    Attributes
    ----------
    requested_backend : str
        The backend's name at the start, before ``"auto"`` is replaced by the backend it chooses.
    tol : float
        The solver's tolerance.
    kept : sequence of int
        The steps before the last whose frames are stored. Step 0 is the initial state.
    """

    def __init__(self, run: Run, keep: Keep) -> None:
        problem, steps, vertices = run.problem, run.grid.steps, len(run.mesh.vertices)
        self.run = run
        self.requested_backend = run.solver.name
        self.tol = float(run.options.tol)
        self.kept = kept_steps(keep, run.grid)
        if problem.steady:
            self.kept = []  # Its initial state is only a guess.
        self._exact = run.discretisation.exact

        skips_steps = len(self.kept) < steps and not problem.steady
        self._records = RecordBuilder(run, record_rates=skips_steps)
        data = ["lower", "upper", "exact"] if self._exact else ["lower", "upper"]
        varying = ["values", "multipliers", *(n for n in data if problem.field(n).varies_in_time)]
        check_run_fits(
            steps=steps,
            history_columns=len(history_columns(run)),
            frames=len(self.kept) + 1,
            vertices=vertices,
            arrays_per_frame=len(varying) + self._records.arrays_per_frame,
        )
        self._history = HistoryRecorder(run)
        self._frames = FrameStore(self.kept, vertices, varying)
        self._stats = StatsRecorder(steps)
        self._errors = ErrorRecorder(run)

        self._latest_step: Step | None = None
        self._restored: Solution | None = None
        self._worst_qp_error = 0.0  # the largest `QPResult.accuracy`

        initial, start = run.discretisation.initial, run.grid.start_time
        lower, upper = run.discretisation.obstacles.at(start)
        self._add_frame(0, start, initial, np.zeros_like(initial), lower, upper)

    def collect(self, steps: Iterable[Step]) -> Solution:
        """Record all of `steps`, and return the solution.

        If a step fails, the error's `solution` attribute is set to the run before that step.
        """
        try:
            for step in steps:
                self.add(step)
        except VemqpError as error:
            error.solution = None if self.run.problem.steady else self.solution()
            raise
        return self.solution()

    def add(self, step: Step) -> None:
        """Record the next step."""
        self._history.add(step)
        self._add_frame(
            step.index, step.time, step.values, step.multipliers, step.lower, step.upper
        )
        self._stats.add(step)
        self._records.observe(step)
        self._latest_step = step
        self._worst_qp_error = max(self._worst_qp_error, step.result.accuracy)
        if step.index == 1:  # The initial frame has the rate of the first step.
            self._frames.add_records(self._records.rates(step), frame=0)
        if self._frames.latest_is_kept:
            self._frames.add_records(self._records.build(step))

    def solution(self) -> Solution:
        """Return the run so far.

        Its arrays are views of the recorder's, so its last frame may change if recording goes on.
        """
        run, step = self.run, self._latest_step
        if step is None and self._restored is not None:
            return self._restored
        if step is not None and not self._frames.latest_is_kept:
            self._frames.add_records(self._records.build(step))
        stats = self._stats.result(self._frames.latest_step)
        history = self._history.result(stats.times)
        times, arrays = self._frames.result()
        error_bound = relative_error_bound = run.error_bound.value
        if step is not None:
            error_bound, relative_error_bound = step.error_bound, _relative_error_bound(step)
        return Solution(
            mesh=run.mesh,
            times=times,
            fixed=run.discretisation.dofs.is_dirichlet,
            stats=stats,
            books=history,
            backend=run.solver.name,
            tol=self.tol,
            scheme=str(run.options.scheme),
            mass=run.options.mass,
            energy=None if step is None else _steady_energy(run, step),
            error_bound=error_bound,
            relative_error_bound=relative_error_bound,
            accuracy=self._errors.result(history.times) if self._exact else None,
            notes=self._notes(stats),
            records={name: array for name, array in arrays.items() if name not in FRAME_FIELDS},
            **{name: arrays.get(name) for name in FRAME_FIELDS},  # type: ignore[arg-type]
        )

    def restore(self, earlier: Solution) -> None:
        """Continue from `earlier`, which holds the first steps of the same run."""
        self._restored = earlier
        self._frames.restore(earlier, self._records.restore(earlier))
        self._stats.restore(earlier.stats)
        self._history.restore(earlier)
        if earlier.accuracy is not None:
            self._errors.restore(earlier.accuracy)

    def _add_frame(
        self,
        index: int,
        t: float,
        values: Floats,
        multipliers: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None:
        frame = {"values": values, "multipliers": multipliers, "lower": lower, "upper": upper}
        if self._exact:
            frame["exact"] = self._exact(t)
            self._errors.add(index, values, frame["exact"])
        self._frames.add(index, t, frame)

    def _notes(self, stats: Stats) -> tuple[str, ...]:
        """Return the sentences for `Solution.notes`, without repetitions."""
        requested, used = self.requested_backend, self.run.solver.name
        notes = [*(() if self._restored is None else self._restored.notes), *self.run.notes]
        if used != requested:
            verb = "chose" if requested == "auto" else "handed over to"
            notes.append(f"The backend {requested!r} {verb} {used!r}.")
        if used_active_set_fallback(stats.details):
            notes.append(ACTIVE_SET_FALLBACK_NOTE)
        if ERROR_ALLOWANCE * self.tol < self._worst_qp_error < np.inf:
            notes.append(
                f"In at least one step, the solver's relative error may be up to "
                f"{self._worst_qp_error:.0e}, though tol is {self.tol:g}."
            )
        return tuple(dict.fromkeys(notes))


def _steady_energy(run: Run, step: Step) -> float | None:
    """Return ½ uᵀA u − Fᵀu if the problem is steady and minimises that energy, or else None."""
    problem, u = run.problem, step.values
    if not problem.steady:
        return None
    if problem.drift is not None or problem.depends_on_u or problem.energy is not None:
        return None
    equations = step.equations
    if problem.has_terms:
        # The step's load includes the force of the constraints, which is no part of the energy.
        equations = run.discretisation.equations(step.time, None, u, u)
    return float(u @ (equations.operators.A @ u / 2 - equations.load))


def _relative_error_bound(step: Step) -> float | None:
    """Return the step's error bound divided by ‖u‖_M."""
    if not step.error_bound:  # None or zero
        return step.error_bound
    scale = max_norm(step.values)
    if not scale:
        return np.inf
    u = step.values / scale  # so that the squares neither overflow nor underflow
    return float(step.error_bound / scale / np.sqrt(u @ (step.equations.operators.M @ u)))
