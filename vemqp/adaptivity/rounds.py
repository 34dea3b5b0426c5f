"""The rounds of an adaptive search: solving and judging one, and planning the next.

`solve_round` solves, estimates the error, and multiplies the estimate by safety factors. If the
result is too large, `plan_next_round` divides the allowed error between space and time, and has
`marking` and `time_steps` reduce each part to its allowance.

The safety factors and limits below are empirical. benchmarks/accuracy.py measures their effect.

A *reduction* is the wanted ratio of a new error to the present one, so 1 means no refinement.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from vemqp.adaptivity.data import Unresolved
from vemqp.adaptivity.estimate import ErrorAnalysis, ResolvedData, analyse_error
from vemqp.adaptivity.goal import Goal, Resource
from vemqp.adaptivity.marking import plan_mesh, vertices_needed
from vemqp.adaptivity.runner import SOLVER_ERROR_OVER_TOL, Runner
from vemqp.adaptivity.time_steps import FittedSteps, StepSizeMonitor, plan_last_steps, plan_times
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arrays import Floats
from vemqp.errors import ResolutionWarning, VemqpError
from vemqp.mesh import Mesh
from vemqp.mesh.refinement import refinable
from vemqp.solution import Solution
from vemqp.solution.estimate import Round
from vemqp.solution.recording.thinning import with_kept_frames

# Judging a round
# An estimate can be too small, so it is multiplied by a safety factor. A quantity's estimate is
# less reliable. BDF2 gets a further factor, since a moving free boundary can lower its order.
_SAFETY = 1.5
_QUANTITY_SAFETY = 2.0
_BDF2_SAFETY = 1.15
# A quantity's space error is taken to be at least this fraction of what the round before predicts.
_PREDICTION_WEIGHT = 0.7

# Planning the next round
_TARGET_FRACTION = 0.8  # The plan aims below the accuracy, since a near miss costs a whole round.
# If the space and time errors partly cancel, the allowed sum is raised by at most this factor.
_MAX_CANCELLATION = 1.3
_UNRELIABLE_REDUCTION = 0.5  # An error whose estimate is unreliable is at least halved.
# One round divides an error by at most this, since indicators from a coarse mesh are rough.
_MAX_GAIN_PER_ROUND = 12
# The plan aims for at least this growth of work per round, so the last round dominates.
_WORK_GROWTH = 2
# If some singular vertex has a reduction factor above this, a few more cells may be all that is
# needed. The least growth of the mesh is then raised to this power.
_STRONG_SINGULARITY = 0.55
_SINGULAR_GROWTH_EXPONENT = 0.4
_WORTHWHILE_GROWTH = 1.1  # A refinement that the budget limits to less than this is not made.

# Giving up
_MAX_UNRESOLVED = 0.3  # The data that are missed may take up this fraction of the accuracy.
_MINOR_CAUSE = 0.01  # If they are this fraction of the error, the rest gives better advice.
_MAX_ROUNDS = 30  # The work grows geometrically, so a search that converges needs far fewer.
# The search stops early if it predicts a need of this many times the budget, but not while a round
# is cheap. The cost is vertices × steps, with a minimum of steps that stands for the set-up.
_HOPELESS_RATIO = 4
_CHEAP_COST = 200_000
_MIN_COST_IN_STEPS = 20
# The error has stalled if two rounds leave more than the first of these fractions of it, although
# the worst cell is narrower than the second fraction of the domain.
_STALLED_REDUCTION = 0.6
_TINY_CELL_FRACTION = 1e-6
# The advice is to raise a budget by at least this factor, since the prediction may be too low.
_MIN_ADVISED_INCREASE = 1.5


class AccuracyNotReachable(VemqpError):
    """The search must stop before its goal. The message says why, and what to do about it."""


@dataclass(frozen=True, eq=False)
class SolvedRound:
    """One round of a search, with its solution and its estimated error.

    Attributes
    ----------
    refined : RefinedProblem
        The problem on this round's mesh.
    monitor : StepSizeMonitor or None
        The times of this round, and the local errors of its steps. None if the problem is steady.
    solution : Solution
        The result of the run.
    analysis : ErrorAnalysis
        The error estimate and the error indicators.
    deferred_warnings : list of warnings.WarningMessage
        The run's warnings. They are issued only if the search returns this round.
    space_error, time_error, error : float
        The estimated errors, multiplied by the safety factors.
    reliable : bool
        False for a first round whose estimate may be small by chance. It is never accepted.
    """

    refined: RefinedProblem
    monitor: StepSizeMonitor | None
    solution: Solution
    analysis: ErrorAnalysis
    deferred_warnings: list[warnings.WarningMessage]
    space_error: float
    time_error: float
    error: float
    reliable: bool

    @property
    def summary(self) -> Round:
        """This round's entry in `Estimate.rounds`."""
        vertices = len(self.refined.mesh.vertices)
        return Round(vertices, len(self.solution.stats), self.analysis.estimate.total)


def solve_round(runner: Runner, data: ResolvedData, previous: SolvedRound | None) -> SolvedRound:
    """Solve on the mesh and with the steps of `data`, and estimate the error of that solution."""
    refined, steps = data.refined, data.steps
    monitor = None if steps is None else StepSizeMonitor(refined.mesh, steps, runner.order)
    with warnings.catch_warnings(record=True) as deferred_warnings:
        warnings.simplefilter("always", ResolutionWarning)
        times, observer = (None, None) if monitor is None else (monitor.times, monitor.observe)
        solution, result = runner.solve(refined, times, observer)
    singular_vertices = None if previous is None else previous.analysis.singular_vertices
    analysis = analyse_error(runner, refined, solution, result, data, singular_vertices)
    kept, notes = with_kept_frames(solution, runner.keep), solution.notes + data.notes
    if kept is not solution:
        notes += runner.notes_on_kept_frames(kept, result.quantity)
    solution = replace(kept, notes=notes)

    estimate = analysis.estimate
    space_error = estimate.space
    time_error = estimate.time * (_BDF2_SAFETY if runner.order > 1 else 1)
    if runner.quantity is None:
        safety = _SAFETY
        # Cancellation may be accidental, so each part must be small enough by itself too.
        error = max(estimate.total + time_error - estimate.time, space_error, time_error)
    else:
        safety = _QUANTITY_SAFETY
        if previous is not None:  # One number can agree on two meshes by chance.
            predicted = _predicted_space_error(previous, refined.mesh, analysis)
            space_error = max(space_error, predicted * _PREDICTION_WEIGHT)
        error = space_error + time_error

    # A first round has no earlier one to confirm that its runs do not just agree by chance.
    solver_error = SOLVER_ERROR_OVER_TOL * runner.options.tol * (analysis.size or 1)
    has_mesh_error = analysis.local_errors.max() * analysis.scale >= solver_error
    doubtful_quantity = runner.quantity is not None and has_mesh_error
    doubtful_steps = monitor is not None and monitor.is_under_resolved
    return SolvedRound(
        refined,
        monitor,
        solution,
        analysis,
        deferred_warnings,
        space_error=safety * space_error,
        time_error=safety * time_error,
        error=safety * error,
        reliable=previous is not None or not (doubtful_quantity or doubtful_steps),
    )


def _predicted_space_error(previous: SolvedRound, mesh: Mesh, analysis: ErrorAnalysis) -> float:
    """Scale the previous space error by the decrease in the integral of the indicators."""
    before = float(previous.analysis.indicators @ previous.refined.mesh.areas)
    now = float(analysis.indicators @ mesh.areas)
    return previous.analysis.estimate.space * min(now / (before or np.inf), 1)


def plan_next_round(
    latest: SolvedRound, space_errors: list[float], fitted: FittedSteps | None, goal: Goal
) -> tuple[RefinedProblem, Floats | None]:
    """Return the mesh and the times of the next round, or raise `AccuracyNotReachable`.

    `space_errors` has the space error of every round so far, and ends with that of `latest`.
    `fitted` has the steps of the first round, which resolve the data.
    """
    space_reduction, time_reduction = _reductions_needed(latest, goal)
    _check_progress(latest, space_errors, space_reduction)
    needed = _resources_needed(latest, space_reduction, time_reduction)
    vertices, steps, _ = latest.summary
    if len(space_errors) > 1 and vertices * max(steps, _MIN_COST_IN_STEPS) > _CHEAP_COST:
        for resource, count in needed.items():
            if count > _HOPELESS_RATIO * goal.budget(resource):
                raise _over_budget(resource, goal, count, latest)

    # A large reduction is spread equally over several rounds.
    strongest = min(space_reduction, time_reduction)
    rounds_left = max(1, math.ceil(-math.log(strongest) / math.log(_MAX_GAIN_PER_ROUND)))
    refines_both = max(space_reduction, time_reduction) < 1
    min_growth = _WORK_GROWTH ** (0.5 if refines_both else 1)  # of the vertices, and of the steps
    refined = latest.refined
    if space_reduction < 1:
        refined = _next_mesh(latest, space_reduction ** (1 / rounds_left), min_growth, goal)
    times = None if latest.monitor is None else latest.monitor.times
    if latest.monitor is not None and fitted is not None and time_reduction < 1:
        reduction = time_reduction ** (1 / rounds_left)
        times = _next_times(latest, fitted, reduction, min_growth, goal)

    # If the budget blocks one part, refining the other helps only until it is half as large.
    finer_mesh = refined is not latest.refined
    more_steps = times is not None and len(times) > steps + 1
    mesh_helps = finer_mesh and (time_reduction >= 1 or latest.space_error > latest.time_error / 2)
    steps_help = more_steps and (space_reduction >= 1 or latest.time_error > latest.space_error / 2)
    if not (mesh_helps or steps_help or (finer_mesh and more_steps)):
        blocked: Resource = "vertices" if space_reduction < 1 and not finer_mesh else "steps"
        raise _over_budget(blocked, goal, needed[blocked], latest)
    return refined, times


def _reductions_needed(latest: SolvedRound, goal: Goal) -> tuple[float, float]:
    """Return the reductions of the space error and of the time error that would meet the goal."""
    space_error, time_error, monitor = latest.space_error, latest.time_error, latest.monitor
    allowed = _TARGET_FRACTION * goal.accuracy
    if monitor is not None:
        cancellation = (space_error + time_error) / (latest.error or 1)
        allowed *= max(1, min(_MAX_CANCELLATION, cancellation))

    # Work is least when the space and time errors are in the ratio p : 1, for a scheme of order p.
    allowed_in_time = allowed / (1 + (1 if monitor is None else monitor.order))
    # A part that is already below its allowance leaves the remainder to the other.
    allowed_in_space = allowed - min(allowed_in_time, time_error)
    allowed_in_time = max(allowed_in_time, allowed - space_error)
    space_reduction = allowed_in_space / max(space_error, allowed_in_space)
    time_reduction = allowed_in_time / max(time_error, allowed_in_time)

    if not latest.reliable:
        if goal.quantity is not None:
            space_reduction = min(space_reduction, _UNRELIABLE_REDUCTION)
        if monitor is not None and monitor.is_under_resolved:
            time_reduction = min(time_reduction, _UNRELIABLE_REDUCTION)
    return space_reduction, time_reduction


def _next_mesh(
    latest: SolvedRound, reduction: float, min_growth: float, goal: Goal
) -> RefinedProblem:
    """Return the problem on a finer mesh, or on the same one if the budget leaves no room."""
    vertices, analysis = len(latest.refined.mesh.vertices), latest.analysis
    if any(factor > _STRONG_SINGULARITY for factor in analysis.singular_vertices.values()):
        min_growth **= _SINGULAR_GROWTH_EXPONENT
    refined, limited = plan_mesh(
        latest.refined, analysis, reduction, vertices * min_growth, goal.budget("vertices")
    )
    if limited and len(refined.mesh.vertices) < _WORTHWHILE_GROWTH * vertices:
        return latest.refined
    return refined


def _next_times(
    latest: SolvedRound,
    fitted: FittedSteps,
    reduction: float,
    min_growth: float,
    goal: Goal,
) -> Floats:
    """Return times with more steps, or the same ones if the budget leaves no room."""
    monitor = latest.monitor
    assert monitor is not None
    reduction = min(reduction, min_growth**-monitor.order)
    if goal.quantity is None:  # A quantity may read any time.
        times = plan_last_steps(monitor, monitor.memory(latest.analysis.time_errors), reduction)
        if times is not None and len(times) <= goal.budget("steps") + 1:
            return times
    times, limited = plan_times(monitor, fitted, reduction, goal.budget("steps"))
    if limited and len(times) < _WORTHWHILE_GROWTH * len(monitor.times):
        return monitor.times
    return times


def _resources_needed(
    latest: SolvedRound, space_reduction: float, time_reduction: float
) -> dict[Resource, float]:
    """Predict the numbers of vertices and of steps that would give these reductions."""
    vertices, steps = float(latest.summary.vertices), float(latest.summary.steps)
    if space_reduction < 1:
        vertices = vertices_needed(latest.refined.mesh, latest.analysis, space_reduction)
    if latest.monitor is not None:
        steps *= time_reduction ** (-1 / latest.monitor.order)
    return {"vertices": vertices, "steps": steps}


def _over_budget(
    resource: Resource, goal: Goal, needed: float, latest: SolvedRound
) -> AccuracyNotReachable:
    """Return the error that advises a larger budget, rounded to two significant digits."""
    budget = goal.budget(resource)
    advised = float(f"{max(needed, _MIN_ADVISED_INCREASE * budget):.2g}")
    bdf2_would_help = resource == "steps" and latest.solution.scheme != "bdf2"
    alternative = ', or take scheme="bdf2"' if bdf2_would_help else ""
    return AccuracyNotReachable(
        f"it would take about {advised:,.0f} {resource}, and max_{resource} is {budget:,}. "
        f"Raise max_{resource} (--max-{resource}){alternative}"
    )


def check_data_resolved(unresolved: Unresolved, latest: SolvedRound, goal: Goal) -> None:
    """Raise `AccuracyNotReachable` if the data that are `unresolved` leave no room for the goal."""
    if unresolved.error <= max(_MAX_UNRESOLVED * goal.accuracy, _MINOR_CAUSE * latest.error):
        return
    if (resource := unresolved.resource) is None:
        raise AccuracyNotReachable(
            f"{unresolved.name} is not resolved, though the cells are as small as rounding allows. "
            "It may be unbounded: if so, limit it"
        )
    raise AccuracyNotReachable(
        f"resolving {unresolved.name} would take more than max_{resource}, which is "
        f"{goal.budget(resource):,}. Raise max_{resource} (--max-{resource})"
    )


def _check_progress(latest: SolvedRound, space_errors: list[float], space_reduction: float) -> None:
    """Raise `AccuracyNotReachable` if refinement has stopped reducing the error."""
    if len(space_errors) >= _MAX_ROUNDS:
        raise AccuracyNotReachable(f"the error has not settled in {_MAX_ROUNDS} rounds")
    mesh, worst_cell = latest.refined.mesh, latest.analysis.indicators.argmax()
    width = mesh.diameters[worst_cell]
    is_tiny = width < _TINY_CELL_FRACTION * np.ptp(mesh.vertices, axis=0).max()
    stalled = len(space_errors) > 2 and space_errors[-1] > _STALLED_REDUCTION * space_errors[-3]
    if space_reduction < 1 and ((is_tiny and stalled) or not refinable(mesh)[worst_cell]):
        raise AccuracyNotReachable(
            f"the error does not fall, though the worst cell is only {width:.1g} "
            "wide. The solution jumps or is unbounded there, as at a jump in the boundary data "
            "or at a point source. Smooth the data, or aim at a quantity that is finite"
        )
