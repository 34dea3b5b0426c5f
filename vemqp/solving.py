"""The function `solve`: a run of time steps, recorded, and refined if an accuracy is asked for."""

import sys
from functools import partial

from numpy.typing import ArrayLike

from vemqp.adaptivity import Goal, Quantity, check_quantity, solve_to_accuracy, with_estimate
from vemqp.arguments import DEFAULT_SCHEME
from vemqp.errors import ProblemError, ResolutionWarning, warn
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.qp import DEFAULT_TOL, Backend
from vemqp.solution.recording.recorder import Recorder
from vemqp.solution.recording.storage import Keep
from vemqp.solution.solution import Solution
from vemqp.stepping import Options, Run


def solve(
    problem: Problem,
    mesh: Mesh,
    *,
    steps: int | None = None,
    times: ArrayLike | None = None,
    scheme: str = DEFAULT_SCHEME,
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
    """Solve an obstacle problem on a mesh, with one checked QP per time step.

    Parameters
    ----------
    problem : Problem
        The continuous problem.
    mesh : Mesh
        The mesh to solve it on. With `accuracy`, it is only the first mesh to be tried.
    steps : int, optional
        The number of equal time steps. A steady problem takes neither `steps` nor `times`.
    times : (n_steps + 1,) array_like, optional
        All the times from the problem's start to its end, in place of `steps`.
    scheme : {"euler", "bdf2"}
        Backward Euler, which is the paper's scheme, or the second-order formula BDF2. If none is
        named, a search for an `accuracy` uses BDF2, unless the problem has cvxpy terms.
    mass : {"consistent", "lumped"}
        The paper's mass matrix, or a diagonal one that does not undershoot in short steps.
    backend : str or Backend, optional
        The QP solver: a name from `available_backends`, ``"cvxpy:NAME"``, or an object of your
        own. The default is OSQP.
    tol : float
        The limit on the relative KKT residual of each step's QP, and the relative error that the
        backend aims for. With cvxpy terms the limit is 100·tol, and up to 1e-4 is accepted with an
        `AccuracyWarning`. `tol` says nothing about the discretisation error; see `accuracy`.
    keep : {"all", "last"}, int or array_like
        The steps to store as frames: all, the last, every k-th, or those nearest to a list of
        times. The first and last frames are always stored.
    warm_start : bool
        Whether each step starts from an extrapolation of the earlier ones.
    progress : bool
        Whether to show a progress bar, and a line for each round of refinement.
    estimate : bool
        Whether to estimate the discretisation error a posteriori, by solving again with split
        cells and with halved steps. The result is `Solution.estimate`.
    accuracy : float, optional
        The discretisation error to reach, relative to the smaller of max|u| at the end and the
        range of u during the run. The mesh and the steps are fitted to the data's jumps and narrow
        features, and then refined until the estimate is below it. `steps` or `times` are then
        optional, and only the first to be tried.
    quantity : callable, optional
        A function from a `Solution` to one number. `estimate` and `accuracy` then refer to the
        relative error of that number. It is evaluated with every step, whatever `keep` says.
    max_vertices, max_steps : int, optional
        The limits on the refinement for `accuracy`, by default 200,000 and 10,000.

    Returns
    -------
    Solution
        The stored frames, with `values` of shape (n_frames, n_vertices), and the statistics of
        every step.

    Raises
    ------
    ProblemError
        If the data or the options cannot be used.
    SolverError
        If no answer to a step is accepted. The error's `solution` holds the steps before it.

    Warns
    -----
    ResolutionWarning
        If the mesh or the steps are visibly too coarse, or a polygon that looks like a curve limits
        the accuracy. Also if a limit or Ctrl-C ends the refinement: the best solution so far is
        then returned, and ``estimate.reached`` is False.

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
        solution = solve_to_accuracy(problem, mesh, options, keep, goal, report)
        _warn_unless_reached(solution)
        return solution
    _check_options_without_accuracy(
        estimate, quantity, max_vertices=max_vertices, max_steps=max_steps
    )
    run = Run(problem, mesh, options)
    solution = Recorder(run, keep).collect(run.steps())
    return with_estimate(solution, problem, options, keep, quantity) if estimate else solution


def _warn_unless_reached(solution: Solution) -> None:
    estimate = solution.estimate
    if estimate is not None and not estimate.reached:
        warn(f"the error is {estimate.size}: {estimate.advice}", ResolutionWarning)


def _check_options_without_accuracy(
    estimate: bool, quantity: Quantity | None, **limits: int | None
) -> None:
    if estimate not in (True, False):
        raise ProblemError(
            f"estimate must be True or False, not {estimate!r}; to ask for an error, use accuracy="
        )
    if quantity is not None:
        check_quantity(quantity)
        if not estimate:
            raise ProblemError("quantity= needs accuracy= or estimate=True")
    for name, given in limits.items():
        if given is not None:
            raise ProblemError(f"{name}= limits the search for an accuracy, so it needs accuracy=")
