"""Running a problem step by step."""

from collections.abc import Iterator
from itertools import islice

from numpy.typing import ArrayLike

from vemqp.arguments import positive_integer
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.qp import DEFAULT_TOL, Backend, BoxQP
from vemqp.stepping.options import Options
from vemqp.stepping.run import Run
from vemqp.stepping.step import Step


def march(
    problem: Problem,
    mesh: Mesh,
    *,
    steps: int | None = None,
    times: ArrayLike | None = None,
    scheme: str = "euler",
    mass: str = "consistent",
    backend: str | Backend | None = None,
    tol: float = DEFAULT_TOL,
    warm_start: bool = True,
    progress: bool = False,
) -> Iterator[Step]:
    """Yield each computed step, in constant memory. The options are those of `solve`.

    >>> from vemqp import Neumann, meshes
    >>> drain = Problem(initial=1, source=-1, boundary=Neumann(0), final_time=2)
    >>> [round(float(step.values.max()), 6) for step in march(drain, meshes.squares(2), steps=4)]
    [0.5, 0.0, 0.0, 0.0]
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
    return Run(problem, mesh, options).steps()


def step_qp(
    problem: Problem,
    mesh: Mesh,
    *,
    steps: int | None = None,
    step: int = 1,
    times: ArrayLike | None = None,
    scheme: str = "euler",
    mass: str = "consistent",
    backend: str | Backend | None = None,
) -> BoxQP:
    """The QP of step number `step`, counted from 1.

    Its unknowns are the vertices without Dirichlet data, in the mesh's order. `backend` solves the
    steps before it, and is ``"active-set"`` by default. With drift, or data that depends on u, the
    QP is the last of the step's loop: the one that the solution solves. With cvxpy terms it is no
    `BoxQP`, but has ``to_cvxpy()`` too.
    """
    earlier = positive_integer("step", step) - 1
    if backend is None and not getattr(problem, "has_terms", False):
        backend = "active-set"
    options = Options(steps=steps, times=times, scheme=scheme, mass=mass, backend=backend)
    run = Run(problem, mesh, options)
    if step > run.grid.steps:
        raise ProblemError(f"step {step} is out of range: the run has steps 1 to {run.grid.steps}")
    for _ in islice(run.steps(), earlier):
        pass
    return run.state().qp if run.kind.is_plain else next(run.steps()).qp
