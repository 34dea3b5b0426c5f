"""Solving a problem in one call."""

from numpy.typing import ArrayLike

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
        Whether to show a progress bar.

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
    run = Run(problem, mesh, options)
    return Recorder(run, keep).collect(run.steps())
