"""The result of a run."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Indices, Mask, frozen
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.solution import level_sets
from vemqp.solution.accuracy import Errors
from vemqp.solution.estimate import Estimate
from vemqp.solution.fronts import FrontFinder
from vemqp.solution.stats import Stats
from vemqp.vem.interpolant import Interpolant

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The stored frames of a run. Methods take a time `t`, which by default is the last.

    Attributes
    ----------
    times
        Of the frames, the initial state first. A steady problem has one frame, at 0.
    values, lower, upper, exact
        Frames × vertices: the solution, the obstacles, and the exact solution or None.
    multipliers
        Frames × vertices: the obstacles' force per unit area, in the units of the source. It is
        positive on the lower obstacle and negative on the upper. It is zero in the initial frame
        and at the `fixed` vertices, which have Dirichlet data.
    error_bound
        A guaranteed limit on the last frame's distance, in the norm of the mass matrix, from the
        run with exactly solved QPs. It says nothing of the discretisation error. It is None where
        no bound is proved: for steady problems, BDF2, and reactions with c + Δt r ≤ 0.
    energy
        For a steady problem, ∫ ½∇u·K∇u + ½ru² − fu, plus the boundary's ∮ ½αu² − flux u.
    """

    mesh: Mesh
    times: Floats
    values: Floats
    multipliers: Floats
    lower: Floats
    upper: Floats
    exact: Floats | None
    fixed: Mask
    stats: Stats
    accuracy: Errors | None
    error_bound: float | None
    energy: float | None
    backend: str
    tol: float
    scheme: str
    estimate: Estimate | None = None

    def __repr__(self) -> str:
        span = "steady" if self.steady else f"{len(self.times)} frames to t = {self.times[-1]:g}"
        return f"<Solution: {span}, {len(self.mesh.vertices):,} vertices, by {self.backend}>"

    @property
    def steady(self) -> bool:
        """Whether the problem had no time."""
        return self.energy is not None

    @cached_property
    def contact(self) -> Mask:
        """Frames × vertices: where the solution equals an obstacle."""
        return frozen((self.values == self.lower) | (self.values == self.upper))

    def errors(self) -> Errors:
        """The paper's error measure against ``problem.exact``, over all steps, kept or not."""
        if self.accuracy is None:
            raise ProblemError("errors need an exact solution: give the Problem exact=")
        return self.accuracy

    def summary(self) -> dict[str, Any]:
        """The run's main figures by name."""
        return {
            "cells": len(self.mesh.cells),
            "vertices": len(self.mesh.vertices),
            "h": self.mesh.h,
            "steps": len(self.stats),
            "final_time": None if self.steady else float(self.times[-1]),
            "scheme": None if self.steady else self.scheme,
            "backend": self.backend,
            "tol": self.tol,
            "iterations": int(self.stats.iterations.sum()),
            "residual": float(self.stats.residuals.max(initial=0)),
            "error_bound": self.error_bound,
            "errors": self.accuracy and self.accuracy.to_dict(),
            "energy": self.energy,
            "contact_area": self.contact_area(),
            "setup_seconds": float(self.stats.setup_times.sum()),
            "solve_seconds": float(self.stats.solve_times.sum()),
        }

    def frame(self, t: float | None = None) -> int:
        """The number of the stored frame nearest to `t`."""
        before, after, weight = self._bracket(_one_time(t))
        return int(after if weight > 0.5 else before)

    def evaluate(self, x: ArrayLike, y: ArrayLike, t: ArrayLike | None = None) -> Any:
        """The solution at any points and times, which broadcast together; NaN outside the domain.

        It is linear between frames, and on triangles that split each cell. So it is a mean of
        vertex values, and stays within an obstacle wherever that is linear.
        """
        before, after, weight = self._bracket(t)
        try:
            arrays = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float), weight)
        except (TypeError, ValueError) as error:
            raise ProblemError(f"x, y and t must be numbers that broadcast: {error}") from error
        shape = arrays[0].shape
        shares, inside = self.interpolant.at(np.column_stack([a.ravel() for a in arrays[:2]]))

        def at(frames: Indices) -> np.ndarray:
            own = np.broadcast_to(frames, shape).ravel()[shares.row]
            terms = shares.data * self.values[own, shares.col]
            return np.bincount(shares.row, terms, len(inside)).reshape(shape)

        values = (1 - weight) * at(before) + weight * at(after)
        return np.where(inside.reshape(shape), values, np.nan)[()]

    def free_boundary(self, t: float | None = None) -> list[Floats]:
        """The edge of the contact set inside the domain, as (m, 2) polylines, the longest first.

        A closed polyline repeats its first point.
        """
        pieces = self.interpolant.pieces
        lines = [line for level in self.levels(t) for line in level_sets.zero_lines(pieces, level)]
        return sorted(lines, key=level_sets.length, reverse=True)

    def contact_area(self, t: float | None = None) -> float:
        """The area that `free_boundary` encloses."""
        pieces = self.interpolant.pieces
        # Where the obstacles coincide, the solution touches both.
        nearest = np.min([np.full(len(pieces.nodes), np.inf), *self.levels(t)], axis=0)
        return level_sets.negative_area(pieces, nearest)

    def levels(self, t: float | None = None) -> list[Floats]:
        """For each obstacle in contact, values on the split cells that are negative in contact."""
        before, after, weight = self._bracket(_one_time(t))
        frames = [(int(n), w) for n, w in ((before, 1 - weight), (after, weight)) if w > 0]
        levels = []
        for obstacle in (self.lower, self.upper):
            gaps = [(np.abs(self.values[n] - obstacle[n]), w) for n, w in frames]
            if len(gaps) == 2 and sum(self._has_front(gap) for gap, _ in gaps) == 1:
                # A front that appears or vanishes has no two places to lie between.
                start, end = self.times[[before, after]]
                if ((self.stats.times > start) & (self.stats.times < end)).any():
                    raise ProblemError(
                        f"the frames at t = {start:g} and {end:g} do not tell where the free "
                        f"boundary is at t = {t:g}: store a frame there with keep="
                    )
                gaps = [(gaps[int(weight > 0.5)][0], 1.0)]
            if any((gap == 0).any() for gap, _ in gaps):
                level = sum(w * self._fronts.level(gap) for gap, w in gaps)
                levels.append(self.interpolant.extension @ level)
        return levels

    def plot(
        self, t: float | None = None, *, field: str = "solution", ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the frame nearest to `t`, with its contact set and free boundary.

        `field` is ``"solution"``, ``"gap"``, ``"multiplier"``, ``"contact"`` or ``"error"``.
        """
        from vemqp.plots.solution import plot_solution

        return plot_solution(self, self.frame(t), field, ax)

    def animate(self, path: str | Path, *, field: str = "solution", fps: float = 12) -> None:
        """Write a GIF of up to 60 frames."""
        from vemqp.plots.solution import animate

        animate(self, path, field, fps)

    def report(self, path: str | Path, *, title: str = "vemqp run") -> None:
        """Write an interactive page, as one HTML file that works offline."""
        from vemqp.plots.page.run import write_run_page

        write_run_page(self, path, title)

    def save(self, path: str | Path) -> None:
        """Write everything to one file, which `load_solution` reads."""
        from vemqp.files.solution import save_solution

        save_solution(self, path)

    def write_paraview(self, path: str | Path) -> None:
        """Write a ``.pvd`` time series, with its ``.vtu`` frames in a folder beside it."""
        from vemqp.files.paraview import write_series

        write_series(self, path)

    def _repr_html_(self) -> str:
        from vemqp.plots.notebook import solution_html

        return solution_html(self)

    @cached_property
    def interpolant(self) -> Interpolant:
        """The triangles and weights behind `evaluate`."""
        return Interpolant(self.mesh)

    @cached_property
    def _fronts(self) -> FrontFinder:
        return FrontFinder(self.mesh, self.fixed)

    def _has_front(self, gap: Floats) -> bool:
        touching = gap[~self.fixed] == 0
        return bool(touching.any() and not touching.all())

    def _bracket(self, t: ArrayLike | None) -> tuple[Any, Any, Any]:
        """The frames on either side of each time, and the weight of the later one."""
        times = self.times
        try:
            wanted = np.asarray(times[-1] if t is None else t, dtype=float)
        except (TypeError, ValueError) as error:
            raise ProblemError(f"t must be a time, or None for the last, not {t!r}") from error
        slack = np.inf if self.steady else 1e-9 * times[-1]
        if not ((wanted >= -slack) & (wanted <= times[-1] + slack)).all():
            raise ProblemError(f"t = {wanted} is outside the run, which covers 0 to {times[-1]:g}")
        position = np.round(np.interp(wanted, times, np.arange(len(times))), 10)
        before = position.astype(np.intp)
        return before, np.minimum(before + 1, len(times) - 1), position - before


def _one_time(t: float | None) -> float | None:
    if np.ndim(t):  # type: ignore[arg-type]
        raise ProblemError("t must be one time here; only evaluate takes several")
    return t
