"""Detecting reaction layers that are thinner than the cells, by the cell Damköhler numbers.

Where Da = r h²/K is large, diffusion is negligible on the scale of a cell, and u should satisfy the
reduced equation c ∂u/∂t + b·∇u + r u = f. That is harmless if its solution is smooth. If it jumps,
or does not meet the boundary condition, the true solution has a layer about √(K/r) thick. The mesh
spreads that layer over a whole cell, where it leaves a large residual in the reduced equation.
"""

from typing import TYPE_CHECKING

import numpy as np

from vemqp.arrays import Floats, Indices, Mask, max_norm
from vemqp.mesh.cells import Cells
from vemqp.stepping.data import Discretisation
from vemqp.vem import Space
from vemqp.wording import approximate_place

if TYPE_CHECKING:
    from vemqp.stepping.step import Step

# Above this Da, the consistent mass matrix makes a layer oscillate. A lumped one does not, but it
# makes the flux into the layer more than 50% too large.
_MAX_DAMKOHLER = 6
# As a fraction of the solution's range, the residual is 0.1 to 0.7 for a layer that spans the
# range, and at most about 0.05 for a smooth solution with five cells to a half wave.
_VISIBLE = 0.07
_STEEP = 2 * _VISIBLE  # A layer's residual is about half of the rise of u across its cell.
_SOLVER_NOISE = 1e-5  # A residual below this fraction of u's size may be the solver's error.
_SMOOTHING_SWEEPS = 3  # These remove most of the error that lumping makes in a smooth solution.
# To keep the cost low, a step before the last is examined only if u has changed by this fraction of
# its range, and so many steps have passed, since the latest examination.
_NOTABLE_CHANGE, _STEPS_BETWEEN = 0.25, 20


class ReactionLayerCheck:
    """Finds the cells with a large Da in which u is far from satisfying the reduced equation."""

    def __init__(self, discretisation: Discretisation, steps: int) -> None:
        self._discretisation, self._space, self._steps = discretisation, discretisation.space, steps
        self._examined, self._next_index = discretisation.initial, 0

    def __call__(self, step: "Step") -> str | None:
        """Include one more step, and return a warning if it shows an unresolved layer."""
        if not self._is_due(step):
            return None
        self._examined, self._next_index = step.values, step.index + _STEPS_BETWEEN
        coarse = self._coarse_cells(step)
        if not coarse.any():
            return None

        # A layer needs a steep cell. This cheap test spares most smooth solutions the rest.
        u, (_, r, K) = step.values, step.equations.operators.means
        rises, noise = _rises(self._space.mesh.cells, u), _SOLVER_NOISE * max_norm(u)
        steep = coarse & (rises > max(_STEEP * np.ptp(u), noise))
        if not steep.any():
            return None

        residual, size_of_terms = self._reduced_residual(step, coarse)
        mean_squares = self._space.cell_means(self._rough_part(residual, coarse) ** 2)
        least = max(_VISIBLE * max(np.ptp(u), size_of_terms), noise)
        cells = np.flatnonzero(steep & (mean_squares > least**2))
        h, K = _along_gradient(self._space, u, cells, rises[cells], K[cells])
        # Without diffusion there is no layer, but a true jump, which no mesh would resolve.
        unresolved = (r[cells] * h**2 > _MAX_DAMKOHLER * K) & (K > 0)
        if not unresolved.any():
            return None
        worst = (mean_squares[cells] * unresolved).argmax()
        return self._message(step, cells[worst], h[worst], np.sqrt(K[worst] / r[cells[worst]]))

    def _is_due(self, step: "Step") -> bool:
        u = step.values
        return step.index == self._steps or (
            step.index >= self._next_index
            and max_norm(u - self._examined) > _NOTABLE_CHANGE * float(np.ptp(u))
        )

    def _coarse_cells(self, step: "Step") -> Mask:
        """Mark the cells in which Da may be large in some direction, and the reaction matters."""
        problem, (c, r, K) = self._discretisation.problem, step.equations.operators.means
        if K.ndim == 3:  # The least eigenvalue gives the largest Da.
            (xx, xy), (_, yy) = K.transpose(1, 2, 0)
            K = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
        coarse = (r > 0) & (r * self._space.mesh.diameters**2 > _MAX_DAMKOHLER * K)
        # Before the time c/r, the thickness of a layer is set by the time and not by the reaction.
        return coarse if problem.steady else coarse & (r * (step.time - problem.start_time) >= c)

    def _reduced_residual(self, step: "Step", coarse: Mask) -> tuple[Floats, float]:
        """Return u − (f − c ∂u/∂t − b·∇u)/r at the quadrature points, or 0 outside `coarse`.

        The quotient is clipped to the obstacles. Also return the size of (c ∂u/∂t + b·∇u)/r, since
        the error in these terms is part of the residual.
        """
        discretisation, equations, u = self._discretisation, step.equations, step.values
        space, (c, r, _) = self._space, equations.operators.means
        owner, (value, dx, dy) = space.rule.owner, space.projection
        terms = np.zeros(len(owner))
        if equations.tau is not None:
            terms += c[owner] * _at_points(space, u - equations.history) / equations.tau
        if discretisation.drift is not None:
            b_x, b_y = discretisation.drift.velocity(step.time).T
            terms += b_x * (dx @ u)[owner] + b_y * (dy @ u)[owner]
        inverse_reaction = (coarse / np.where(coarse, r, 1))[owner]
        reduced = inverse_reaction * (discretisation.sources.values(step.time, u) - terms)
        for obstacle, clip in (step.lower, np.maximum), (step.upper, np.minimum):
            if (finite := np.isfinite(obstacle)).any():
                covered = np.logical_and.reduceat(finite[value.indices], value.indptr[:-1])
                clipped = clip(reduced, _at_points(space, np.where(finite, obstacle, 0)))
                reduced = np.where(covered[owner], clipped, reduced)
        return coarse[owner] * (_at_points(space, u) - reduced), max_norm(inverse_reaction * terms)

    def _rough_part(self, residual: Floats, coarse: Mask) -> Floats:
        """Subtract the part of `residual` that a change of the unknowns could remove.

        That is its L² projection, which is approximated by Jacobi sweeps with the lumped mass.
        """
        space, cells = self._space, self._space.mesh.cells
        means, projected = space.cell_means(residual), np.zeros(len(space.mesh.vertices))
        for _ in range(_SMOOTHING_SWEEPS):
            remainder = coarse * (means - space.projection.value @ projected)
            loads = np.bincount(cells.indices, remainder[cells.owner] * space.corner_areas)
            projected += loads / space.vertex_areas
            projected[self._discretisation.dofs.dirichlet] = 0
        return residual - coarse[space.rule.owner] * _at_points(space, projected)

    def _message(self, step: "Step", cell: int, h: float, thickness: float) -> str:
        t = None if step.equations.tau is None else step.time
        where = approximate_place(self._space.mesh.centroids[cell], h, t)
        return (
            f"the cells are too coarse for the reaction near {where}: the solution has a thin "
            f"layer there, and the cell Damköhler number rh²/K is {(h / thickness) ** 2:.3g}. "
            f"Above {_MAX_DAMKOHLER}, the values and fluxes at a layer are unreliable. Use cells "
            f"shorter than {thickness:.2g} across the layer, along all of its length."
        )


def _at_points(space: Space, u: Floats) -> Floats:
    """Return the elliptic projection of the vertex values `u` at the quadrature points."""
    points, _, owner = space.rule
    value, dx, dy = (matrix @ u for matrix in space.projection)
    x, y = space.mesh.centroids.T
    return (value - x * dx - y * dy)[owner] + points[:, 0] * dx[owner] + points[:, 1] * dy[owner]


def _rises(cells: Cells, u: Floats) -> Floats:
    """Return max u − min u over the vertices of each cell."""
    values, starts = u[cells.indices], cells.offsets[:-1]
    return np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)


def _along_gradient(
    space: Space, u: Floats, cells: Indices, rises: Floats, K: Floats
) -> tuple[Floats, Floats]:
    """Return the length h and the diffusion along ∇u of `cells`, given their `rises` and `K`.

    The other direction does not count, since a cell may be long along a layer.
    """
    _, dx, dy = space.projection
    gradient = np.column_stack([(dx @ u)[cells], (dy @ u)[cells]])
    slope = np.hypot(*gradient.T)
    slope[slope == 0] = np.inf  # Such a cell has no direction, and gets h = 0.
    if K.ndim == 3:
        direction = gradient / slope[:, None]
        K = np.einsum("ci,cij,cj->c", direction, K, direction)
    return np.minimum(rises / slope, space.mesh.diameters[cells]), K
