"""Checking backends against one another."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from vemqp.arguments import positive_number
from vemqp.errors import ProblemError, SolverError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.qp import DEFAULT_TOL, Backend, available_backends, get_backend
from vemqp.qp.backends import BACKENDS, backend_name
from vemqp.solution.keep import check_room
from vemqp.stepping import Options, Run
from vemqp.studies.comparison import Comparison
from vemqp.studies.jobs import run_jobs
from vemqp.studies.trial import MODES, Reference, run_trial


def cross_validate(
    problem: Problem,
    mesh: Mesh,
    *,
    steps: int | None = None,
    times: ArrayLike | None = None,
    scheme: str = "euler",
    backends: Sequence[str | Backend] | None = None,
    reference: str | Backend = "active-set",
    mode: str = "both",
    tolerance: float = 1e-6,
    tol: float = DEFAULT_TOL,
    executor: Executor | None = None,
    progress: bool = False,
) -> Comparison:
    """Run several backends against a reference, and judge whether they agree.

    Parameters
    ----------
    backends
        By default, all that are installed and practical at this size.
    mode
        ``"same-qp"`` gives every backend the reference's QP at each step, which shows the solver's
        error alone. ``"trajectory"`` lets each build on its own answers, which shows the error that
        accumulates. ``"both"`` does both.
    tolerance
        The relative distance from the reference, in max norm, that still counts as agreement.
    tol
        What the backends are asked for, as in `solve`.
    executor
        Runs the backends side by side.

    Examples
    --------
    >>> from vemqp import gallery, meshes
    >>> cross_validate(gallery.torsion(), meshes.voronoi(50), backends=["osqp", "scs"]).agree
    True
    """
    if mode not in (*MODES, "both"):
        raise ProblemError(f"mode must be 'same-qp', 'trajectory' or 'both', not {mode!r}")
    positive_number("tolerance", tolerance)
    options = Options(steps=steps, times=times, scheme=scheme, backend=reference, tol=tol)
    new_run = partial(Run, problem, mesh, options)
    run = Run(problem, mesh, replace(options, tol=min(tol, DEFAULT_TOL), progress=progress))
    unknowns = len(run.discrete.boundary.free)
    what = f"storing {run.grid.steps:,} steps of {unknowns:,} unknowns"
    check_room(8 * run.grid.steps * unknowns, what, "Use fewer steps or a coarser mesh.")

    left_out = []
    if backends is None:
        left_out = [
            name for name in available_backends() if unknowns > BACKENDS[name].practical_size
        ]
        backends = [name for name in available_backends() if name not in left_out]
    contenders = _by_name([backends] if isinstance(backends, str) else backends)

    try:
        answers = [step.result.z for step in run.steps()]
    except SolverError as error:
        error.args = (f"the reference failed, so there is nothing to compare with: {error}",)
        raise
    solved = Reference(new_run, answers, tol, tolerance)
    # A single step has no trajectory to differ in.
    modes = [mode] if mode != "both" else MODES[:1] if run.grid.steps == 1 else MODES
    jobs = [
        partial(run_trial, solved, backend, name, one)
        for one in modes
        for name, backend in contenders.items()
    ]
    trials = run_jobs(jobs, executor, progress)
    return Comparison(run.solver.name, tolerance, unknowns, trials, left_out, executor is not None)


def _by_name(backends: Sequence[str | Backend]) -> dict[str, Backend]:
    """The backends under distinct names, so that one can be compared under several settings."""
    named: dict[str, Backend] = {}
    for position, backend in enumerate(map(get_backend, backends), start=1):
        name = backend_name(backend)
        named[f"{name} ({position})" if name in named else name] = backend
    if not named:
        raise ProblemError("there are no backends to compare")
    return named
