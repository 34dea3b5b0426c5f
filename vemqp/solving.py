"""Solving a problem in one call."""

import sys
from functools import partial

from numpy.typing import ArrayLike

from vemqp.adaptivity import Goal, search, with_estimate
from vemqp.adaptivity.quantity import Quantity, check_quantity
from vemqp.errors import ProblemError, ResolutionWarning, warn
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.qp import DEFAULT_TOL, Backend
from vemqp.solution.keep import Keep
from vemqp.solution.recorder import Recorder
from vemqp.solution.solution import Solution
from vemqp.stepping import Options, Run


def solve(
    problem: Problem,
    mesh: Mesh,
    *,
    steps: int | None = None,
    times: ArrayLike | None = None,
    scheme: str = "euler",
    mass: str = "consistent",
    backend: str | Backend | None = None,
    tol: float = DEFAULT_TOL,
    keep: Keep = "all",
    warm_start: bool = True,
    progress: bool = False,
    estimate: bool = False,
    accuracy: float | None = None,
    quantity: Quantity | None = None,
    max_vertices: int | None = None,
    max_steps: int | None = None,
) -> Solution:
    """Solve `problem` on `mesh`, with one certified QP per step.

    Parameters
    ----------
    steps, times
        The number of equal steps, or all the times from the problem's start to its end. A steady
        problem takes neither.
    scheme
        ``"euler"`` (backward) or ``"bdf2"``.
    mass
        ``"consistent"``, the paper's mass matrix, or ``"lumped"``, a diagonal one that does not
        undershoot when the steps are short.
    backend
        A name from `available_backends`, ``"cvxpy:NAME"``, or a `Backend` object.
    tol
        The relative error that the backend aims for in each step, and the limit on the residual.
    keep
        The frames to store: ``"all"``, ``"last"``, every k-th step, or the steps nearest to a list
        of times. The first and last frames are always stored.
    warm_start
        Whether each step starts from an extrapolation of the earlier ones.
    progress
        Whether to show a progress bar, and a line for each round of a search.
    estimate
        Whether to find the error of the mesh and the steps, as `Solution.estimate`, by solving
        again with split cells and with halved steps.
    accuracy
        Refine `mesh` and choose the steps, until that error is under this. `steps` or `times` are
        then optional, and only the first to be tried.
    quantity
        A function from a solution to one number. The error is then that number's relative error.
    max_vertices, max_steps
        The search's budget, by default 200,000 and 10,000.

    Warns
    -----
    ResolutionWarning
        If the budget or Ctrl-C ends a search. The best solution so far is returned, and its
        ``estimate.reached`` is False.

    Raises
    ------
    SolverError
        If a step cannot be certified. Its `solution` holds the steps before.

    Examples
    --------
    >>> from vemqp import gallery, meshes
    >>> mesh = meshes.distorted_squares(10, box=(-1, 1, -1, 1))
    >>> solution = solve(gallery.oscillating_circle(), mesh, steps=20)
    >>> solution.values.shape, round(solution.errors().total, 2)
    ((21, 121), 0.08)
    """
    options = Options(
        steps=steps,
        times=times,
        scheme=scheme,
        mass=mass,
        backend=backend,
        tol=tol,
        warm_start=warm_start,
        progress=progress,
    )
    if accuracy is not None:
        goal = Goal(accuracy, quantity, max_vertices, max_steps)
        report = partial(print, file=sys.stderr) if progress else None
        return _flagged(search(problem, mesh, options, keep, goal, report))
    _check_without_accuracy(estimate, quantity, max_vertices=max_vertices, max_steps=max_steps)
    run = Run(problem, mesh, options)
    solution = Recorder(run, keep).collect(run.steps())
    return with_estimate(solution, problem, options, keep, quantity) if estimate else solution


def _flagged(solution: Solution) -> Solution:
    if solution.estimate is not None and not solution.estimate.reached:
        warn(
            f"the error is {solution.estimate.size}: {solution.estimate.advice}", ResolutionWarning
        )
    return solution


def _check_without_accuracy(
    estimate: bool, quantity: Quantity | None, **budget: int | None
) -> None:
    if estimate not in (True, False):
        raise ProblemError(
            f"estimate must be True or False, not {estimate!r}; to ask for an error, use accuracy="
        )
    check_quantity(quantity)
    if quantity is not None and not estimate:
        raise ProblemError("quantity= needs accuracy= or estimate=True")
    for name, given in budget.items():
        if given is not None:
            raise ProblemError(f"{name}= limits the search for an accuracy, so it needs accuracy=")
