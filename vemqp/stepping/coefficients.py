"""Capacity, reaction and diffusion, as their means over each cell."""

from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats
from vemqp.mesh.geometry import cross
from vemqp.problem import Problem
from vemqp.vem import Space


class CellMeans(NamedTuple):
    """One entry per cell."""

    capacity: Floats
    reaction: Floats
    diffusion: Floats  # numbers, or 2×2 matrices


class Coefficients:
    """The coefficients as functions of time, checked at every quadrature point."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space = space
        self._samples = [problem.field(name).at(space.rule.points) for name in CellMeans._fields]
        self.varies = any(samples.field.varies_in_time for samples in self._samples)

    def at(self, t: float) -> CellMeans:
        """The cell means at time `t`."""
        capacity, _, diffusion = self._samples
        capacity.require(capacity(t) > 0, "positive", t)
        K = diffusion(t)
        if K.ndim == 1:
            diffusion.require(K > 0, "positive definite", t)
        else:
            trace = np.abs(K[:, 0, 0] + K[:, 1, 1])
            diffusion.require(np.abs(K[:, 0, 1] - K[:, 1, 0]) <= 1e-12 * trace, "symmetric", t)
            definite = (K[:, 0, 0] > 0) & (cross(K[:, 0], K[:, 1]) > 0)
            diffusion.require(definite, "positive definite", t)
        return CellMeans(*(self._space.cell_means(samples(t)) for samples in self._samples))
