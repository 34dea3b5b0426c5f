"""The runs that an estimate or a search makes, and the scale against which they are compared."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vemqp.adaptivity.goal import Quantity, evaluate_quantity
from vemqp.adaptivity.time_steps import SCHEME_ORDERS
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arrays import Floats, max_norm
from vemqp.errors import AccuracyWarning, ProblemError, ResolutionWarning
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.solution import Solution
from vemqp.solution.history import INTEGRAL_PREFIX
from vemqp.solution.recording.recorder import Recorder
from vemqp.solution.recording.storage import FLOAT_BYTES, Keep, check_memory, fits_in_memory
from vemqp.stepping import Options, Run, Step

logger = logging.getLogger(__name__)

StepObserver = Callable[[Step], None]

# A difference below this many times tol may come from the QP solver and not from the problem.
SOLVER_ERROR_OVER_TOL = 100
_ROUNDING = 1e-9  # Two values of a quantity that differ by this fraction count as the same.
_ARRAYS_PER_FRAME = 6  # At most: the values, the multipliers, two obstacles and their forces.
# A quantity is probed by adding this fraction of the spread to u. If it changes by at least the
# second fraction of what a value of u would, then it is measured from the same zero as u is.
_PROBE, _FOLLOWS_OFFSET = 1e-3, 0.5


class RunResult(NamedTuple):
    """The part of a run's result that is compared with other runs."""

    values: Floats  # (n_vertices,): u at the final time
    spread: float  # the range of u over the whole run
    quantity: float  # the quantity of interest, or 0 if there is none


@dataclass(eq=False)
class Runner:
    """Solves a problem with the user's arguments of `solve`, on other meshes and at other times.

    In its methods, `times` has the start and the end of every step, or is None if steady.
    `observer` is called with each step.

    Attributes
    ----------
    kept_frames_suffice : bool
        False once the quantity has been seen to read frames that `keep` leaves out.
    """

    options: Options
    keep: Keep
    quantity: Quantity | None
    kept_frames_suffice: bool = True

    @property
    def order(self) -> int:
        """The order of convergence of the time scheme."""
        return SCHEME_ORDERS[self.options.scheme]

    def solve(
        self, refined: RefinedProblem, times: Floats | None, observer: StepObserver | None = None
    ) -> tuple[Solution, RunResult]:
        """Return a solution for the user, and its result. For a quantity it has every frame."""
        run = _ObservedRun(refined.problem, refined.mesh, times, self.options, observer)
        return self._record(run)

    def solve_for_comparison(
        self,
        refined: RefinedProblem,
        times: Floats | None,
        observer: StepObserver | None = None,
        guess: Floats | None = None,
    ) -> RunResult:
        """Return the result of a run that the user never sees, as cheaply as possible.

        If the user named no backend, it uses "auto". A steady problem starts from the vertex values
        `guess`, if they are given.
        """
        problem, options = refined.problem, self.options
        if problem.steady and guess is not None:
            problem = replace(problem, initial=guess)
        if options.backend is None:
            options = replace(options, backend="auto")
        with _without_warnings():
            run = _ObservedRun(problem, refined.mesh, times, options, observer)
            if self.quantity is not None:
                return self._record(run)[1]
            (last,) = deque(run.steps(), maxlen=1)
        return RunResult(last.values, run.spread, 0.0)

    def result_of(self, solution: Solution) -> RunResult:
        """Return what the frames of `solution` show of its result."""
        quantity = 0.0 if self.quantity is None else evaluate_quantity(self.quantity, solution)
        return RunResult(np.array(solution.values[-1]), float(np.ptp(solution.values)), quantity)

    def repeat(self, refined: RefinedProblem, times: Floats) -> Solution:
        """Return the user's run again, with every frame and without its warnings."""
        with _without_warnings():
            return self.solve(refined, times)[0]

    def notes_on_kept_frames(self, kept: Solution, value: float) -> tuple[str, ...]:
        """Return a note if the quantity of `kept` is not the `value` that all the steps give."""
        assert self.quantity is not None
        with suppress(ProblemError):
            if np.isclose(evaluate_quantity(self.quantity, kept), value, _ROUNDING, atol=0):
                return ()
        self.kept_frames_suffice = False
        return (
            "The quantity reads steps that keep= did not store, so its function gives another "
            "value for this solution. The value from all the steps is estimate.quantity.",
        )

    def scale(self, size: float, spread: float) -> float:
        """Return what errors in u are divided by, given max|u| at the end and the run's spread.

        It is the smaller of the two, unless u is constant to within the solver's error.
        """
        is_constant = spread <= SOLVER_ERROR_OVER_TOL * self.options.tol * size
        return (size if is_constant else min(size, spread)) or 1

    def quantity_scale(self, solution: Solution, size: float, scale: float) -> float:
        """Return the change in the quantity that is due to a change of `scale` in u, if it has one.

        A value at a point, or an integral, includes any constant part of u, such as 293 in kelvin.
        A flux or an area does not, and the result is then infinite.
        """
        assert self.quantity is not None
        if scale >= size:
            return np.inf
        try:
            shifted = evaluate_quantity(self.quantity, _shifted(solution, _PROBE * scale))
        except ProblemError as error:
            logger.info("The quantity's error is relative to its own size, because %s", error)
            return np.inf
        value = evaluate_quantity(self.quantity, solution)
        change = abs(shifted - value) / _PROBE
        return change if change * size / scale > _FOLLOWS_OFFSET * abs(value) else np.inf

    def _record(self, run: "_ObservedRun") -> tuple[Solution, RunResult]:
        keep = self.keep
        if self.quantity is not None and not run.problem.steady:
            keep = self._keep_for_quantity(run.grid.steps + 1, len(run.mesh.vertices))
        solution = Recorder(run, keep).collect(run.steps())
        return solution, self.result_of(solution)._replace(spread=run.spread)

    def _keep_for_quantity(self, frames: int, vertices: int) -> Keep:
        """Return "all", unless that would not fit and the quantity has not been seen to need it."""
        size = FLOAT_BYTES * _ARRAYS_PER_FRAME * frames * vertices
        if isinstance(self.keep, str) and self.keep == "all":
            return "all"
        if not self.kept_frames_suffice:
            what = (
                f"storing all {frames:,} frames, since the quantity reads some that are not kept,"
            )
            check_memory(size, what, "List the times that it reads in keep=.")
        elif not fits_in_memory(size):
            logger.info("All frames would not fit in memory, so the quantity gets the kept ones.")
            return self.keep
        return "all"


class _ObservedRun(Run):
    """A run that passes each step to an `observer`, and measures the `spread` of u so far."""

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        times: Floats | None,
        options: Options,
        observer: StepObserver | None,
    ) -> None:
        super().__init__(problem, mesh, replace(options, steps=None, times=times))
        self._observer = observer
        self.spread = 0.0

    def steps(self) -> Iterator[Step]:
        initial = self.discretisation.initial
        least, greatest = (
            (np.inf, -np.inf) if self.problem.steady else (initial.min(), initial.max())
        )
        for step in super().steps():
            least, greatest = min(least, step.values.min()), max(greatest, step.values.max())
            self.spread = float(greatest - least)
            if self._observer:
                self._observer(step)
            yield step


def relative_difference(runner: Runner, a: RunResult, b: RunResult) -> float:
    """Return the larger of the relative differences in the final values and in the quantity."""
    scale = runner.scale(max(max_norm(a.values), max_norm(b.values)), max(a.spread, b.spread))
    quantity = abs(a.quantity - b.quantity) / (max(abs(a.quantity), abs(b.quantity)) or 1)
    return max(max_norm(a.values - b.values) / scale, quantity)


@contextmanager
def _without_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResolutionWarning)
        warnings.simplefilter("ignore", AccuracyWarning)
        yield


def _shifted(solution: Solution, offset: float) -> Solution:
    """Return `solution` with `offset` added to u, to the obstacles and to the integrals of u."""
    mesh, columns = solution.mesh, dict(solution.books.columns)
    areas = {
        INTEGRAL_PREFIX + name: mesh.areas[cells].sum() for name, cells in mesh.regions.items()
    }
    for name, area in (areas | {"integral": mesh.areas.sum()}).items():
        columns[name] = columns[name] + offset * area
    return replace(
        solution,
        values=solution.values + offset,
        lower=solution.lower + offset,
        upper=solution.upper + offset,
        books=replace(solution.books, columns=columns),
    )
