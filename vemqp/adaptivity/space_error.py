"""The space error of a solution, from a reference solution on a finer mesh.

The reference mesh has every cell split once, which halves h. The error is the sum of two parts:

- The *nodal error*, at the coarse vertices. It is O(h²), so Richardson extrapolation gives it as
  4/3 of the difference between the two solutions.
- The *interpolation error*, between the coarse vertices. The reference solution shows it directly,
  as its own distance from its coarse interpolant, so it needs no extrapolation.

The interpolation error arises in the cell where it is seen, while the nodal error may have come
from elsewhere. So the *error indicators*, which guide refinement, are mainly the former.

At a *singular vertex*, such as a re-entrant corner, u behaves like r^α with α < 2, and a split
divides the error by only 2^α. One split then gives a poor reference, so the reference mesh is
split several times more there. Such vertices are recognised by the slow decrease of the
Zienkiewicz–Zhu indicator h |∇u − G∇u| from the coarse mesh to the reference mesh.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemqp.adaptivity.penetration import Penetration
from vemqp.adaptivity.transfer import (
    RefinedProblem,
    evaluation_matrix,
    max_at_vertices,
    max_in_cells,
    prolongation,
)
from vemqp.arrays import Floats, Indices, group_max, max_norm
from vemqp.mesh import Mesh
from vemqp.solution.gradient_recovery import AveragedGradient
from vemqp.solution.patches import TINY
from vemqp.stepping import Step
from vemqp.stepping.data.datum import Datum
from vemqp.vem.interpolant import Interpolant

# A *reduction factor* is the error after one split over that before. It is (1/2)² for a smooth u.
SMOOTH_REDUCTION = 0.25
RICHARDSON_FACTOR = 1 / (1 - SMOOTH_REDUCTION)

# The reduction factor at each singular vertex, by vertex number. It is NaN for a candidate, which
# has not yet been tested with extra splits.
SingularVertices = Mapping[int, float]

# A vertex is singular if its reduction factor is above this, which includes every α up to 1.
_SINGULAR_REDUCTION = 0.45
# With this many more splits at a square-root singularity, the reference's error there is 2^−2.5,
# or under a fifth, of the coarse mesh's.
_EXTRA_SPLITS = 4
# The extra splits cost vertices. So a new candidate needs this fraction of the largest indicator,
# and only this many are taken at a time.
_MIN_CANDIDATE_FRACTION = 0.1
_MAX_NEW_CANDIDATES = 24
# An indicator below this fraction of max|u| shows no singularity. At the default tol, it may be
# nothing but the QP solver's error.
_INDICATOR_NOISE = 1e-7


class SpaceError(NamedTuple):
    """The estimated space error at the final time, in the units of u.

    The *sample points* are the vertices of the reference mesh, followed by its cells' centres.
    """

    at_samples: Floats  # (n_samples,): the signed error
    local_errors: Floats  # (n_cells,): the largest absolute error in each coarse cell
    penetration: float  # how far an obstacle passes through the reference solution, unseen by it
    indicators: Floats  # (n_cells,): the error that arises in each coarse cell
    singular_vertices: SingularVertices
    to_samples: tuple[sparse.csr_array, ...]  # these interpolate to the vertices and the centres

    def sample(self, values: Floats) -> Floats:
        """Interpolate `values` from the coarse vertices to the sample points."""
        return np.concatenate([matrix @ values for matrix in self.to_samples])


class ReferenceComparison:
    """Compares the final values `u_coarse` on the `coarse` mesh with a run on the `fine` one.

    `parents` has the coarse cell of each fine one. Solve on the fine mesh at `times` (None if
    steady), pass each step to `observe`, and then call `space_error`. The `obstacles` are checked
    for `penetration`.

    Attributes
    ----------
    prolongation : sparse array of shape (n_reference_vertices, n_coarse_vertices)
        The interpolation from the coarse mesh to the reference mesh.
    """

    def __init__(
        self,
        coarse: Mesh,
        u_coarse: Floats,
        fine: Mesh,
        parents: Indices,
        times: Floats | None,
        singular_vertices: SingularVertices,
        obstacles: list[Datum],
    ) -> None:
        self._coarse_mesh, self._fine_mesh, self._parents = coarse, fine, parents
        self._u_coarse, self._final_size = u_coarse, max_norm(u_coarse)
        self._singular_vertices = singular_vertices
        interpolant = Interpolant(coarse)
        self.prolongation = prolongation(interpolant, fine, self._parents)
        self._fine_to_centres = _cell_mean_matrix(fine)
        centres = self._fine_to_centres @ fine.vertices
        self._coarse_to_centres = evaluation_matrix(interpolant, centres, self._parents)

        self._step_weights = np.ones(1) if times is None else np.diff(times) / np.ptp(times)
        self._penetration = Penetration(fine, obstacles)
        self._mean_interpolation_error = np.zeros(len(fine.vertices))

    def observe(self, step: Step) -> None:
        """Add a step of the reference run to the time average of the interpolation error."""
        error = np.abs(self._interpolation_error(step.values))
        # If the solution is going to decay, this step's error will decay with it.
        size = max_norm(step.values)
        remaining = self._final_size / size if size > self._final_size > 0 else 1
        self._mean_interpolation_error += self._step_weights[step.index - 1] * remaining * error

        is_last = step.index == len(self._step_weights)
        if is_last or self._penetration.varies:
            # Where u lies on a curved obstacle, the interpolation error already includes this.
            known = max_at_vertices(self._fine_mesh, self._max_over_vertices(error)[self._parents])
            self._penetration.observe(step, known, remaining, is_last)

    def space_error(self, u_fine: Floats) -> SpaceError:
        """Estimate the error of `u_coarse`, given the final values on the fine mesh."""
        mesh, fine = self._coarse_mesh, self._fine_mesh
        restricted = u_fine[: len(mesh.vertices)]
        nodal = _extrapolate_nodal_error(mesh, restricted - self._u_coarse)

        interpolation_at_vertices = self._interpolation_error(u_fine)
        interpolation_at_centres = (
            self._fine_to_centres @ u_fine - self._coarse_to_centres @ restricted
        )
        # At its cells' centres, the reference solution has an interpolation error of its own. The
        # estimate of that from the recovered gradient is too large at a kink, so it is limited.
        fine_gradient = AveragedGradient(fine, u_fine)
        interpolation_at_centres += _minmod(
            fine_gradient.interpolation_errors(), interpolation_at_centres
        )
        at_vertices = self.prolongation @ nodal + interpolation_at_vertices
        at_centres = self._coarse_to_centres @ nodal + interpolation_at_centres

        # The variation of the nodal error within a cell arises locally too.
        nodal_oscillation = (max_in_cells(mesh, nodal) + max_in_cells(mesh, -nodal)) / 2
        penetration = self._max_over_vertices(self._penetration.depths)
        indicators = [
            penetration,
            self._max_over_vertices(interpolation_at_vertices),
            self._max_over_vertices(self._mean_interpolation_error),
            self._max_over_children(interpolation_at_centres),
            nodal_oscillation,
        ]
        local_errors = [self._max_over_vertices(at_vertices), self._max_over_children(at_centres)]

        coarse_gradient = AveragedGradient(mesh, restricted)
        singular_vertices = _update_singular_vertices(
            self._singular_vertices,
            on_coarse=max_at_vertices(mesh, coarse_gradient.indicators()),
            on_fine=max_at_vertices(fine, fine_gradient.indicators())[: len(mesh.vertices)],
            size=max_norm(u_fine),
        )
        return SpaceError(
            at_samples=np.append(at_vertices, at_centres),
            local_errors=np.max(local_errors, axis=0) + penetration,
            penetration=float(penetration.max()),
            indicators=np.max(indicators, axis=0),
            singular_vertices=singular_vertices,
            to_samples=(self.prolongation, self._coarse_to_centres),
        )

    def _interpolation_error(self, u_fine: Floats) -> Floats:
        """Return `u_fine` minus its interpolant on the coarse mesh, at the reference vertices."""
        return u_fine - self.prolongation @ u_fine[: len(self._coarse_mesh.vertices)]

    def _max_over_children(self, in_fine_cells: Floats) -> Floats:
        """Return for each coarse cell the largest absolute value in its reference cells."""
        return group_max(self._parents, np.abs(in_fine_cells), len(self._coarse_mesh.cells))

    def _max_over_vertices(self, at_fine_vertices: Floats) -> Floats:
        """Return for each coarse cell the largest absolute value at its reference vertices."""
        return self._max_over_children(max_in_cells(self._fine_mesh, np.abs(at_fine_vertices)))


def refine_for_reference(
    coarse: RefinedProblem, singular_vertices: SingularVertices
) -> tuple[RefinedProblem, Indices]:
    """Split every cell, and those at singular vertices further. Also return the coarse parents."""
    reference, parents = coarse.refined()
    for _ in range(_EXTRA_SPLITS if singular_vertices else 0):
        is_singular = np.zeros(len(reference.mesh.vertices), dtype=bool)
        is_singular[list(singular_vertices)] = True
        reference, latest_parents = reference.refined(max_in_cells(reference.mesh, is_singular))
        parents = parents[latest_parents]
    return reference, parents


def _extrapolate_nodal_error(mesh: Mesh, difference: Floats) -> Floats:
    """Apply Richardson extrapolation to the smooth part of the difference between the solutions.

    On an irregular mesh, the error also oscillates from vertex to vertex. The reference solution
    does not share that oscillation, so the difference already contains all of it.
    """
    cell_means = _cell_mean_matrix(mesh)
    smooth = cell_means.T @ (cell_means @ difference) / cell_means.sum(axis=0)
    return difference + (RICHARDSON_FACTOR - 1) * _minmod(smooth, difference)


def _update_singular_vertices(
    previous: SingularVertices, on_coarse: Floats, on_fine: Floats, size: float
) -> dict[int, float]:
    """Return those of the `previous` singular vertices that are confirmed, and new candidates.

    `on_coarse` and `on_fine` have the Zienkiewicz–Zhu indicator at each coarse vertex, on the two
    meshes. `size` is max|u|.
    """
    reduction = on_fine / np.maximum(on_coarse, _INDICATOR_NOISE * size + TINY)
    tested = list(previous)
    reduction[tested] **= 1 / (1 + _EXTRA_SPLITS)  # the mean factor of their several splits
    is_slow = reduction > _SINGULAR_REDUCTION
    confirmed = {vertex: float(reduction[vertex]) for vertex in tested if is_slow[vertex]}

    priority = np.where(is_slow & (on_fine > _MIN_CANDIDATE_FRACTION * on_fine.max()), on_fine, 0)
    priority[tested] = 0
    candidates = np.argsort(-priority)[: min(_MAX_NEW_CANDIDATES, np.count_nonzero(priority))]
    return confirmed | dict.fromkeys(candidates.tolist(), np.nan)


def _minmod(a: Floats, b: Floats) -> Floats:
    """Return whichever of `a` and `b` is nearer to zero, or zero where their signs differ."""
    return np.clip(a, np.minimum(b, 0), np.maximum(b, 0))


def _cell_mean_matrix(mesh: Mesh) -> sparse.csr_array:
    """Return the matrix (n_cells, n_vertices) that averages the values at each cell's vertices."""
    cells = mesh.cells
    return sparse.csr_array((1 / cells.sizes[cells.owner], cells.indices, cells.offsets))
