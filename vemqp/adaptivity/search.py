"""The adaptive search for an accuracy: solve, estimate, mark and refine, until the error is small.

Before the first round, the mesh and the steps are fitted to the data (see `data`).
Each round solves the whole problem, from its start time, on one mesh. Cells are split and never
merged. The first round whose estimate, times a safety factor, is within the accuracy is returned.
If the search has to stop before that, the best round is returned, and its estimate says why.
"""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from vemqp.adaptivity.data import SurveyedData, Unresolved
from vemqp.adaptivity.estimate import ResolvedData
from vemqp.adaptivity.goal import Goal
from vemqp.adaptivity.rounds import (
    AccuracyNotReachable,
    SolvedRound,
    check_data_resolved,
    plan_next_round,
    solve_round,
)
from vemqp.adaptivity.runner import Runner
from vemqp.adaptivity.shape_error import polygon_warning
from vemqp.adaptivity.time_steps import halve_steps, uniform_steps
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arguments import UnnamedScheme
from vemqp.arrays import Floats
from vemqp.errors import ProblemError, ResolutionWarning, SolverError, VemqpError, warn
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.solution import Solution
from vemqp.solution.estimate import INTERRUPTED
from vemqp.solution.interpolation import TIME_TOLERANCE
from vemqp.solution.recording.storage import Keep, kept_steps
from vemqp.stepping import Options
from vemqp.stepping.schemes import TimeGrid
from vemqp.wording import counted

logger = logging.getLogger(__name__)

_FIRST_STEPS = 23  # It is a prime, so that periodic data are unlikely to be sampled in one phase.
_DATA_FRACTION = 0.2  # The mesh and the steps resolve the data to this fraction of the accuracy.
# If max|u| is over this many times the scale of the errors, tol is divided by that ratio, but not
# to below what rounding allows.
_LARGE_OFFSET, _MIN_TOL = 10, 1e-12
# A search retries at most this many failed rounds, since a failure may have another cause than
# coarseness, and each retry costs more.
_MAX_RETRIES = 2
# A later round replaces the best one unless its error is over this many times as large. With about
# the same largest error, its finer mesh makes it better elsewhere.
_TIE_RATIO = 1.2


def solve_to_accuracy(
    problem: Problem,
    mesh: Mesh,
    options: Options,
    keep: Keep,
    goal: Goal,
    report: Callable[[str], object] | None = None,
) -> Solution:
    """Refine `mesh` and the time steps until the estimated error meets `goal`.

    Parameters
    ----------
    problem : Problem
        The problem to solve.
    mesh : Mesh
        The mesh of the first round.
    options : Options
        The options of every run. Its steps or times, if any, are those of the first round.
    keep : str, int or sequence of float
        The frames to store, as for `solve`.
    goal : Goal
        The accuracy, the quantity of interest and the budget.
    report : callable, optional
        It is called with a line of text after each round.

    Returns
    -------
    Solution
        The first solution that meets the goal. If the budget, a failure or Ctrl-C ends the search
        after its first round, the best solution so far, with ``estimate.reached`` False.
    """
    RefinedProblem.unrefined(problem, mesh)  # This checks their types.
    if problem.steady:  # Its one step needs no progress bar.
        options = replace(options, progress=False)
    elif isinstance(options.scheme, UnnamedScheme) and not problem.has_terms:
        # A term in `u.previous` may be meant for backward Euler, so cvxpy terms keep that.
        options = replace(options, scheme="bdf2")
    runner = Runner(options, keep, goal.quantity)
    best: SolvedRound | None = None
    summaries, stop_reason, about_polygon = [], None, None
    try:
        for latest in _rounds(problem, mesh, runner, goal):
            summaries.append(latest.summary)
            if best is None or not best.reliable or latest.error <= _TIE_RATIO * best.error:
                best = latest
            if report:
                report(_progress_line(len(summaries), latest))
            if len(summaries) == 1:
                times = None if latest.monitor is None else latest.monitor.times
                scale = latest.analysis.estimate.scale or 1
                about_polygon = polygon_warning(runner, latest.refined, times, scale, goal.accuracy)
    except (KeyboardInterrupt, MemoryError, VemqpError) as error:
        if best is None:
            raise
        stop_reason = _stop_reason(error)
        logger.info("The search returns its best round so far, because %s.", stop_reason)

    assert best is not None
    for warning in best.deferred_warnings:
        warn(str(warning.message), warning.category)
    notes = best.solution.notes
    if about_polygon:
        warn(about_polygon, ResolutionWarning)
        notes += (about_polygon,)
    estimate = replace(
        best.analysis.estimate,
        accuracy=float(goal.accuracy),
        rounds=tuple(summaries),
        reached=stop_reason is None,
        stopped=stop_reason,
    )
    return replace(best.solution, estimate=estimate, notes=notes)


def _rounds(problem: Problem, mesh: Mesh, runner: Runner, goal: Goal) -> Iterator[SolvedRound]:
    """Yield the rounds of the search, up to the first that meets the goal."""
    tol = runner.options.tol
    goal.check_tol(tol)
    first = _first_round(problem, mesh, runner, goal)
    refined, fitted = first.refined, first.steps
    times = None if fitted is None else fitted.times

    latest, space_errors, failures = None, [], 0
    while True:
        steps = None if fitted is None or times is None else fitted._replace(times=times)
        data = first._replace(
            refined=refined, parents=np.arange(len(refined.mesh.cells)), steps=steps
        )
        try:
            latest = solve_round(runner, data, latest)
        except (ProblemError, SolverError) as error:
            failures += 1
            # If a coarser round was solved, coarseness is not why the solver failed in this one.
            if failures > _MAX_RETRIES or (latest is not None and isinstance(error, SolverError)):
                raise
            refined, times = _refine_after_failure(error, refined, times, goal)
            continue
        yield latest
        check_data_resolved(first.unresolved, latest, goal)
        if latest.reliable and latest.error <= goal.accuracy:
            return
        space_errors.append(latest.space_error)
        refined, times = plan_next_round(latest, space_errors, fitted, goal)
        # The solver's error is relative to max|u|, which an offset makes larger than the scale.
        offset_ratio = latest.analysis.size / latest.analysis.scale
        if offset_ratio > _LARGE_OFFSET and not problem.has_terms:
            tighter = max(tol / 10 ** math.ceil(math.log10(offset_ratio)), min(tol, _MIN_TOL))
            runner.options = replace(runner.options, tol=tighter)


def _first_round(problem: Problem, mesh: Mesh, runner: Runner, goal: Goal) -> ResolvedData:
    """Return the mesh and the steps of the first round, fitted to the data."""
    refined = RefinedProblem.unrefined(problem, mesh)
    goal.check_start("vertices", len(mesh.vertices))
    steps, times = runner.options.steps, runner.options.times
    if steps is None and times is None and not problem.steady:
        steps = min(_FIRST_STEPS, goal.budget("steps"))
    grid = TimeGrid(problem.final_time, steps, times, problem.start_time)
    goal.check_start("steps", grid.steps)
    kept_steps(runner.keep, grid)  # This raises an error if `keep` is invalid.
    if not problem.steady:
        required = _required_times(grid, times, runner.keep)
        longest = grid.duration / (grid.steps if times is None else 1)
        grid = TimeGrid(grid.final_time, None, uniform_steps(required, longest), grid.start_time)
        goal.check_start("steps", grid.steps)

    data = SurveyedData(refined, grid, goal.budget("vertices"))
    tolerance = _DATA_FRACTION * goal.accuracy
    refined, parents, in_space = data.fit_mesh(tolerance)
    fitted, in_time = None, Unresolved()
    if not problem.steady:
        fitted, in_time = data.fit_steps(required, longest, tolerance, goal.budget("steps"))
    runner.options = replace(runner.options, jumping_data=data.jumping_data())
    unresolved = in_space.and_also(in_time)
    return ResolvedData(refined, parents, fitted, unresolved, data.obstacles(), tuple(data.notes))


def _required_times(grid: TimeGrid, times: ArrayLike | None, keep: Keep) -> Floats:
    """Return the start, the end, and the times that the user lists in `times` or `keep`."""
    start, end, slack = grid.start_time, grid.final_time, TIME_TOLERANCE * grid.duration
    lists = [
        np.asarray(given, dtype=float)
        for given in (times, keep)
        if np.iterable(given) and not isinstance(given, str)
    ]
    listed = np.sort(np.concatenate([[start], *lists]))
    distinct = np.diff(listed, prepend=-np.inf) > slack
    interior = (listed > start + slack) & (listed < end - slack)
    return np.concatenate([[start], listed[distinct & interior], [end]])


def _refine_after_failure(
    error: ProblemError | SolverError, refined: RefinedProblem, times: Floats | None, goal: Goal
) -> tuple[RefinedProblem, Floats | None]:
    """Return a finer mesh and times with which to retry a round that failed with `error`.

    Raise `error` again if refinement cannot help, or would exceed the budget.
    """
    if isinstance(error, SolverError) and error.step:
        # The iteration for drift or for nonlinear data may converge on a finer discretisation.
        refined, _ = refined.refined()
        times = None if times is None else halve_steps(times)
        remedy = "every cell split" if times is None else "every cell split and every step halved"
    elif isinstance(error, ProblemError) and times is not None and error.safe_step is not None:
        # A negative reaction makes the QP of a long step nonconvex.
        times = uniform_steps(times, min(error.safe_step, np.diff(times).max()) / 2)
        remedy = "shorter steps"
    else:
        raise error
    too_many_steps = times is not None and len(times) - 1 > goal.budget("steps")
    if too_many_steps or len(refined.mesh.vertices) > goal.budget("vertices"):
        raise error
    logger.info("A round of the search failed, so it is retried with %s: %s", remedy, error)
    return refined, times


def _progress_line(number: int, latest: SolvedRound) -> str:
    vertices, steps, _ = latest.summary
    size = counted(vertices, "vertex", "vertices")
    if not latest.solution.steady:
        size += f", {counted(steps, 'step')}"
    return f"round {number}: {size}, error {latest.analysis.estimate.size}"


def _stop_reason(error: BaseException) -> str:
    """Return the text of `Estimate.stopped` for a search that `error` ended."""
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    if isinstance(error, AccuracyNotReachable):
        return str(error)
    return f"a finer round failed: {str(error) or 'the memory ran out'}"
