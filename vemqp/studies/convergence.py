"""Errors and observed orders under refinement."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.problem import Problem
from vemqp.qp import DEFAULT_TOL, Backend
from vemqp.solution.accuracy import Errors
from vemqp.solution.recorder import Recorder
from vemqp.stepping import Options, Run
from vemqp.stepping.times import TimeGrid
from vemqp.studies.jobs import run_jobs
from vemqp.tables import html_table, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Level:
    """One run of a study."""

    vertices: int
    h: float
    steps: int | None
    dt: float | None
    errors: Errors
    seconds: float


@dataclass(frozen=True, repr=False)
class Convergence:
    """A study's levels. Orders are in Δt if `refined` is ``"time"``, and otherwise in h."""

    refined: str  # "space", "time" or "both"
    levels: list[Level]
    concurrent: bool  # whether the levels were timed side by side with other work

    @property
    def sizes(self) -> Floats:
        """h or Δt at each level."""
        return np.array([level.dt if self.refined == "time" else level.h for level in self.levels])

    @property
    def errors(self) -> Floats:
        """The paper's error measure at each level."""
        return np.array([level.errors.total for level in self.levels])

    @property
    def orders(self) -> Floats:
        """The observed order between each level and the next."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.diff(np.log(self.errors)) / np.diff(np.log(self.sizes))

    @property
    def order(self) -> float:
        """The least-squares slope through all levels."""
        if not self.errors.all() or np.ptp(self.sizes) == 0:
            return np.nan
        return float(np.polyfit(np.log(self.sizes), np.log(self.errors), 1)[0])

    def table(self) -> list[dict[str, Any]]:
        """One row per level."""
        return [
            {
                "vertices": level.vertices,
                "h": level.h,
                "steps": level.steps,
                "dt": level.dt,
                "l2": level.errors.l2,
                "h1": level.errors.h1,
                "error": level.errors.total,
                "order": order,
                "seconds": level.seconds,
            }
            for level, order in zip(self.levels, [None, *self.orders.tolist()], strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "refined": self.refined,
            "order": self.order,
            "concurrent": self.concurrent,
            "levels": self.table(),
        }

    def plot(self, *, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
        """Error against h or Δt on logarithmic axes. Pass `ax` to add to an earlier plot."""
        from vemqp.plots.studies import plot_convergence

        return plot_convergence(self, ax, label)

    def __repr__(self) -> str:
        variable = "dt" if self.refined == "time" else "h"
        note = "; times were taken side by side with other work" if self.concurrent else ""
        return f"{text_table(self.table())}\nfitted order in {variable}: {self.order:.2f}{note}"

    def _repr_html_(self) -> str:
        return html_table(self.table())


def convergence_study(
    problem: Problem,
    meshes: Mesh | Sequence[Mesh],
    *,
    steps: int | Sequence[int] | None = None,
    scheme: str = "euler",
    backend: str | Backend | None = None,
    tol: float = DEFAULT_TOL,
    executor: Executor | None = None,
    progress: bool = False,
) -> Convergence:
    """Solve a problem with a known solution under refinement.

    Several `meshes` refine in space, several `steps` in time, and equally many of each in both.
    With an `executor`, the levels run side by side.

    >>> from vemqp import gallery, meshes
    >>> grids = [meshes.distorted_squares(n, box=(-1, 1, -1, 1)) for n in (10, 20)]
    >>> convergence_study(gallery.oscillating_circle(), grids, steps=[20, 80]).orders.round(1)
    array([1.9])
    """
    if problem.exact is None:
        raise ProblemError("a convergence study needs an exact solution: give the Problem exact=")
    grids = [meshes] if isinstance(meshes, Mesh) else list(meshes)
    counts: list[Any] = np.atleast_1d(np.array(steps, dtype=object)).tolist()
    levels = max(len(grids), len(counts))
    if levels < 2 or {len(grids), len(counts)} - {1, levels}:
        raise ProblemError(
            "a convergence study needs several meshes, several steps, or equally many of each; "
            f"it was given {len(grids)} and {len(counts)}"
        )
    for count in counts:
        TimeGrid(problem.final_time, count, None)
    options = Options(scheme=scheme, backend=backend, tol=tol)
    refined = "time" if len(grids) == 1 else "space" if len(counts) == 1 else "both"
    jobs = [
        partial(
            _level, problem, grids[n % len(grids)], replace(options, steps=counts[n % len(counts)])
        )
        for n in range(levels)
    ]
    return Convergence(refined, run_jobs(jobs, executor, progress), executor is not None)


def _level(problem: Problem, mesh: Mesh, options: Options) -> Level:
    began, steps = perf_counter(), options.steps
    run = Run(problem, mesh, options)
    solution = Recorder(run, "last").collect(run.steps())
    dt = problem.final_time / steps if problem.final_time and steps else None
    return Level(len(mesh.vertices), mesh.h, steps, dt, solution.errors(), perf_counter() - began)
