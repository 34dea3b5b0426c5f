"""An a posteriori estimate of the discretisation error, by Richardson extrapolation.

If a method has order p, halving its step or its cells removes the fraction 1 − 2⁻ᵖ of its error.
So the error of the coarser run is about (finer − coarser) / (1 − 2⁻ᵖ) [1]_. The problem is solved
again twice, to find the two parts of the error at the final time:

- with every step halved, on the same mesh, for the time error;
- with every cell split, at the same times, for the space error (see `space_error`).

The two parts are added point by point, with their signs, since they can cancel. Two further runs
are possible: the meshes are compared with longer steps where that is cheaper and safe, and the fine
run is repeated with extra splits if it reveals a singularity.

The finer runs must resolve the data, or they could share the error of the coarse one (see `data`).
A search has fitted its own mesh and steps to the data. For a single estimate, the finer runs are.

References
----------
.. [1] L. F. Richardson, "The approximate arithmetical solution by finite differences of physical
   problems involving differential equations, with an application to the stresses in a masonry
   dam", Phil. Trans. R. Soc. A 210 (1911), 307–357.
"""

import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from vemqp.adaptivity.data import SurveyedData, Unresolved
from vemqp.adaptivity.goal import Quantity, check_quantity
from vemqp.adaptivity.runner import Runner, RunResult, relative_difference
from vemqp.adaptivity.space_error import (
    RICHARDSON_FACTOR,
    ReferenceComparison,
    SingularVertices,
    SpaceError,
    refine_for_reference,
)
from vemqp.adaptivity.time_steps import FittedSteps, halve_steps
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arrays import Floats, Indices, frozen, max_norm
from vemqp.errors import VemqpError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.solution import Solution
from vemqp.solution.estimate import Estimate
from vemqp.solution.recording.storage import Keep
from vemqp.stepping import Options
from vemqp.stepping.data.datum import Datum
from vemqp.stepping.schemes import TimeGrid

logger = logging.getLogger(__name__)

# This fraction of each cell's local error is added to its indicator, so that there are cells to
# refine even if interpolation shows no error anywhere.
_LOCAL_ERROR_WEIGHT = 0.01

# The space error hardly changes with the steps while the relative time error is about this small.
# Longer steps are chosen to cause about that error, and rejected if they cause three times as much.
_HARMLESS_TIME_ERROR = 0.02
_MAX_TIME_ERROR = 3 * _HARMLESS_TIME_ERROR
# At most this many steps are merged into one, and about this many must remain to sample the data.
_MAX_STRIDE = 8
_MIN_LONGER_STEPS = 16

# A single estimate has no accuracy to aim for, so its finer runs resolve the data to these
# fractions, in space and in time. The second is larger, since jumps in time are located exactly.
_SPACE_TOLERANCE, _TIME_TOLERANCE = 1e-4, 1e-3
# For that, before they are halved, they may have this many times the vertices or steps of the
# run, and this many more.
_BUDGET_RATIO, _EXTRA_VERTICES, _EXTRA_STEPS = 3, 15_000, 3000


class ResolvedData(NamedTuple):
    """A mesh and steps that resolve the data: those of a solution, or refinements of them."""

    refined: RefinedProblem
    parents: Indices  # for each of its cells, the cell of the solution's mesh
    steps: FittedSteps | None  # None if the problem is steady
    unresolved: Unresolved  # what they still miss
    obstacles: list[Datum]  # those that may pass through the solution between vertices
    notes: tuple[str, ...]  # on data that could not be examined


class ErrorAnalysis(NamedTuple):
    """An estimate, with the details that guide refinement. The cells' errors are relative."""

    estimate: Estimate
    local_errors: Floats  # (n_cells,): the largest space error in each cell
    indicators: Floats  # (n_cells,): the space error that arises in each cell
    singular_vertices: SingularVertices
    time_errors: Floats  # (n_vertices,): the signed error due to the steps, in the units of u
    size: float  # max|u| at the final time
    scale: float  # what errors in u are divided by


def with_estimate(
    solution: Solution,
    problem: Problem,
    options: Options,
    keep: Keep = "all",
    quantity: Quantity | None = None,
) -> Solution:
    """Return a copy of `solution` that has an `estimate` of its discretisation error.

    `solution` is the finished run of `problem` with `options` and `keep`. If one of the extra runs
    fails, its error is raised with `solution` attached.
    """
    check_quantity(quantity)
    try:
        return _with_estimate(Runner(options, keep, quantity), problem, solution)
    except VemqpError as error:
        error.args = (f"the problem was solved, but its error could not be estimated: {error}",)
        error.solution = solution
        raise


def _with_estimate(runner: Runner, problem: Problem, solution: Solution) -> Solution:
    mesh, steps, unresolved = solution.mesh, None, Unresolved()
    refined = RefinedProblem.unrefined(problem, mesh)
    times = None if problem.steady else np.append(problem.start_time, solution.stats.times)
    grid = TimeGrid(problem.final_time, None, times, problem.start_time)
    data = SurveyedData(refined, grid, _BUDGET_RATIO * len(mesh.vertices) + _EXTRA_VERTICES)
    if times is not None:
        max_steps = _BUDGET_RATIO * grid.steps + _EXTRA_STEPS
        steps, unresolved = data.fit_steps(times, grid.duration, _TIME_TOLERANCE, max_steps)
    fitted, parents, in_space = data.fit_mesh(_SPACE_TOLERANCE)
    unresolved = unresolved.and_also(in_space)
    resolved = ResolvedData(fitted, parents, steps, unresolved, data.obstacles(), tuple(data.notes))

    every_frame, notes = solution, solution.notes + resolved.notes
    if runner.quantity is not None and len(solution.times) <= grid.steps and times is not None:
        every_frame = runner.repeat(refined, times)
    runner.options = replace(runner.options, jumping_data=data.jumping_data())
    computed = runner.result_of(every_frame)
    if every_frame is not solution:
        notes += runner.notes_on_kept_frames(solution, computed.quantity)
    analysis = analyse_error(runner, refined, every_frame, computed, resolved)
    return replace(solution, estimate=analysis.estimate, notes=notes)


def analyse_error(
    runner: Runner,
    refined: RefinedProblem,
    solution: Solution,
    computed: RunResult,
    data: ResolvedData,
    singular_vertices: SingularVertices | None = None,
) -> ErrorAnalysis:
    """Estimate the error of `solution`, which is the run of `refined` with the result `computed`.

    `singular_vertices` are those that an earlier round found. If it is None, and the run on the
    reference mesh shows some, that run is repeated with extra splits at them.
    """
    # The time error: solve with steps that resolve the data, and again with every step halved.
    steps, times, resolved, halved = data.steps, None, computed, computed
    if steps is not None:
        if not np.array_equal(steps.times[1:], solution.stats.times):
            resolved = runner.solve_for_comparison(refined, steps.times)
        halved = runner.solve_for_comparison(refined, halve_steps(steps.times))
    time_richardson_factor = 1 / (1 - 0.5**runner.order)

    def time_error(name: str) -> Floats:
        u, u_resolved, u_halved = (getattr(run, name) for run in (computed, resolved, halved))
        return np.atleast_1d(u_resolved - u + time_richardson_factor * (u_halved - u_resolved))

    # The space error: solve again with every cell split, and with longer steps if that is safe.
    coarse = resolved
    if steps is not None:
        times, coarse = _lengthen_steps(runner, refined, steps, resolved, halved)
    compare = partial(_compare_meshes, runner, refined.mesh, coarse, data, times)
    space, fine = compare(singular_vertices or {})
    if singular_vertices is None and space.singular_vertices:
        space, fine = compare(space.singular_vertices)

    # The best available max|u| and spread. A run with longer steps gives no good spread.
    size = max_norm(space.sample(halved.values) + space.at_samples)
    divisor = scale = runner.scale(size, (fine if coarse is resolved else halved).spread)
    if runner.quantity is None:
        in_space, in_time = space.at_samples, space.sample(time_error("values"))
    else:
        in_space = np.array([RICHARDSON_FACTOR * (fine.quantity - coarse.quantity)])
        in_time = time_error("quantity")
        extrapolated = computed.quantity + (in_space + in_time)[0]
        divisor = abs(extrapolated) or abs(computed.quantity) or 1
        divisor = min(divisor, runner.quantity_scale(solution, size, scale))

    # What no comparison of runs can show is added to the part that would remove it.
    unresolved = data.unresolved
    unseen_in_time = unresolved.error if unresolved.resource == "steps" else 0
    unseen_in_space = unresolved.error - unseen_in_time + space.penetration / scale
    relative_space_error = max_norm(in_space) / divisor + unseen_in_space
    x, y = refined.mesh.centroids[space.indicators.argmax()].tolist()
    estimate = Estimate(
        total=max_norm(in_space + in_time) / divisor + unseen_in_space + unseen_in_time,
        space=relative_space_error,
        time=max_norm(in_time) / divisor + unseen_in_time,
        cells=frozen(space.indicators / (space.indicators.max() or 1) * relative_space_error),
        worst=(x, y),
        quantity=None if runner.quantity is None else computed.quantity,
        scale=float(divisor),
        of_spread=scale < size if runner.quantity is None else divisor < abs(extrapolated),
    )
    indicators = space.indicators + _LOCAL_ERROR_WEIGHT * space.local_errors
    indicators = _raise_to_local_mean(refined.mesh, indicators) / scale
    return ErrorAnalysis(
        estimate,
        space.local_errors / scale,
        indicators,
        space.singular_vertices,
        time_error("values"),
        size,
        scale,
    )


def _compare_meshes(
    runner: Runner,
    mesh: Mesh,
    coarse: RunResult,
    data: ResolvedData,
    times: Floats | None,
    singular_vertices: SingularVertices,
) -> tuple[SpaceError, RunResult]:
    """Solve on the reference mesh. Return the space error of `coarse`, and the reference result."""
    reference, parents = refine_for_reference(data.refined, singular_vertices)
    comparison = ReferenceComparison(
        mesh,
        coarse.values,
        reference.mesh,
        data.parents[parents],
        times,
        singular_vertices,
        data.obstacles,
    )
    guess = comparison.prolongation @ coarse.values
    fine = runner.solve_for_comparison(reference, times, comparison.observe, guess)
    return comparison.space_error(fine.values), fine


def _lengthen_steps(
    runner: Runner,
    refined: RefinedProblem,
    steps: FittedSteps,
    computed: RunResult,
    halved: RunResult,
) -> tuple[Floats, RunResult]:
    """Return the times at which to compare the two meshes, and the coarse mesh's result at them.

    The run on the reference mesh is the costly one. If the time error is small, it can use every
    k-th of the times, and the jumps. Otherwise, return all the times and the `computed` result.
    """
    # Steps that are k times as long have kᵖ times the time error.
    root, times = 1 / runner.order, steps.times
    time_error = relative_difference(runner, computed, halved)
    harmless_stride = _HARMLESS_TIME_ERROR**root / time_error**root if time_error else np.inf
    stride = int(min(_MAX_STRIDE, len(times) / _MIN_LONGER_STEPS, harmless_stride))
    if stride < 2 or not steps.may_merge:
        return times, computed

    fewer_times = np.union1d(np.append(times[:-1:stride], times[-1]), steps.jumps)
    try:
        result = runner.solve_for_comparison(refined, fewer_times)
    except VemqpError as error:
        cause = f"failed ({error})"
    else:
        if relative_difference(runner, computed, result) < _MAX_TIME_ERROR:
            return fewer_times, result
        cause = "changed the solution too much"
    logger.info("Longer steps %s, so the space error is estimated with the original steps.", cause)
    return times, computed


def _raise_to_local_mean(mesh: Mesh, indicators: Floats) -> Floats:
    """Raise each indicator to at least the cell's area times the mean per area around it.

    An indicator that is smaller than its neighbours suggest is probably small only by chance.
    """
    cells = mesh.cells

    def sum_around(values: Floats) -> np.ndarray:
        at_vertices = np.bincount(cells.indices, values[cells.owner])
        return np.bincount(cells.owner, at_vertices[cells.indices])

    return np.maximum(indicators, mesh.areas * sum_around(indicators) / sum_around(mesh.areas))
