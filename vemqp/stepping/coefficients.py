"""Capacity, reaction and diffusion, as their means over each cell."""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh.geometry import cross
from vemqp.problem import Problem
from vemqp.problem.samples import Samples
from vemqp.stepping.sites import InCells
from vemqp.vem import Space


class CellMeans(NamedTuple):
    """One entry per cell."""

    capacity: Floats
    reaction: Floats
    diffusion: Floats  # numbers, or 2×2 matrices


class Coefficients:
    """The coefficients as functions of t and u, checked at every quadrature point."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space, self._steady = space, problem.steady
        fields = [problem.field(name) for name in CellMeans._fields]
        # One point tells a constant, and spares the quadrature rule.
        self.samples = {
            field.name: field.at(
                InCells(space) if field.constant is None else space.mesh.centroids[:1]
            )
            for field in fields
        }
        self.varies = any(field.varies_in_time or field.depends_on_u for field in fields)
        self._latest: dict[str, tuple[Floats, Floats]] = {}

    def at(self, t: float, u: Floats | None = None) -> CellMeans:
        """The cell means at time `t`. One that has not changed is the same object as before."""
        return CellMeans(*(self.mean(name, t, u) for name in CellMeans._fields))

    def mean(self, name: str, t: float, u: Floats | None = None) -> Floats:
        """One of them."""
        samples = self.samples[name]
        values = samples(t, u)
        if name not in self._latest or self._latest[name][0] is not values:
            if name == "capacity":
                samples.require(values > 0, "positive")
            elif name == "diffusion":
                self._check_diffusion(samples, values)
            self._latest[name] = values, self._space.cell_means(values)
        return self._latest[name][1]

    def _check_diffusion(self, diffusion: Samples, K: Floats) -> None:
        """In time, the mass matrix keeps Q definite where K vanishes."""
        least = K
        if K.ndim == 3:
            trace = K[:, 0, 0] + K[:, 1, 1]
            K = K / np.where(trace, np.abs(trace), 1)[:, None, None]
            diffusion.require(np.abs(K[:, 0, 1] - K[:, 1, 0]) <= 1e-12, "symmetric")
            least = np.minimum(trace, cross(K[:, 0], K[:, 1]) + 1e-15 * (not self._steady))
        if self._steady:
            diffusion.require(least > 0, "positive definite in a steady problem")
        else:
            diffusion.require(least >= 0, "positive definite, or semidefinite")
