"""Checking the data apart from the solves, and fitting the mesh and the steps to them.

The error estimate compares two runs. If both sample a jump, a cycle or a narrow feature alike,
their difference is zero. Evaluating the data costs far less than solving, so they are examined on
their own. `SurveyedData` is the entry point.

=====================  ========================================================================
`survey`, `snapshots`  Sampling each datum densely, in space and time
`time_series`          A datum's jumps in time, and its distance from what the steps see
`in_time`              Ending the steps at the jumps, and halving them until they follow the data
`examination`          Which cells miss a datum, by `smoothness`, `breaks` and `interfaces`
`in_space`             Splitting those cells, or cutting them along the datum's interface
=====================  ========================================================================
"""

from dataclasses import replace

import numpy as np

from vemqp.adaptivity.data.in_space import fit_mesh, follow_curves
from vemqp.adaptivity.data.in_time import fit_steps
from vemqp.adaptivity.data.snapshots import PIXELS, DenseSamples, Snapshot
from vemqp.adaptivity.data.survey import TIMES, survey
from vemqp.adaptivity.data.time_series import TimeSeries
from vemqp.adaptivity.data.unresolved import Unresolved
from vemqp.adaptivity.time_steps import FittedSteps
from vemqp.adaptivity.transfer import RefinedProblem
from vemqp.arrays import Floats, Indices
from vemqp.mesh.raster import Raster
from vemqp.stepping.data import Discretisation
from vemqp.stepping.data.datum import Datum, function_data, irregular_times, skipped_if_it_fails
from vemqp.stepping.schemes import TimeGrid
from vemqp.vem import Space

__all__ = ["SurveyedData", "Unresolved"]


class SurveyedData:
    """The features of a problem's data on the `given` mesh's domain, during the run of `grid`.

    No mesh that is fitted to them gets more than `max_vertices`.

    Attributes
    ----------
    notes : list of str
        A sentence for each datum that could not be examined, since its function failed.
    """

    def __init__(self, given: RefinedProblem, grid: TimeGrid, max_vertices: int) -> None:
        discretisation = Discretisation(given.problem, Space(given.mesh))
        data = function_data(discretisation, grid)
        data = [replace(d, may_be_nan=True) for d in data if d.varies_in_space or d.varies_in_time]
        # A feature may show only where u is low, or only where it is high.
        data += [replace(d, u=u) for d in data if d.field.depends_on_u for u in set(d.u_range)]
        self._max_vertices = max_vertices
        self._start = given, np.arange(len(given.mesh.cells))
        if any(datum.varies_in_space for datum in data):
            self._start = follow_curves(given, max_vertices)
        mesh = self._start[0].mesh
        self._raster = Raster(mesh, PIXELS)
        owners = self._raster.owners(mesh) if data else np.empty(0, dtype=np.intp)

        self.notes: list[str] = []
        self._snapshots: list[Snapshot] = []
        self._histories: list[TimeSeries] = []
        for datum in data:
            with skipped_if_it_fails(datum, self.notes):
                samples = DenseSamples(datum, mesh, self._raster, owners)
                snapshots, series = survey(datum, samples, grid)
                self._snapshots += snapshots
                self._histories += [series] if series else []
        point_sources = discretisation.sources.point_sources
        if point_sources.varies_in_time and grid.duration:
            with skipped_if_it_fails(None, self.notes):
                series = TimeSeries(
                    point_sources.strengths, irregular_times(grid, TIMES), None, moves=False
                )
                self._histories.append(series)

    def obstacles(self) -> list[Datum]:
        """Return the obstacles that are functions, and that vary in space."""
        data = dict.fromkeys(snapshot.datum for snapshot in self._snapshots)
        return [datum for datum in data if datum.is_obstacle and not datum.is_solution]

    def jumping_data(self) -> frozenset[str]:
        """Return the names of the data in which `fit_steps` has found a jump in time.

        An initial state that is not smooth counts too, since the solution leaves it at once.
        """
        names = [series.name for series in self._histories if series.jumps]
        rough = [each.datum.parameter for each in self._snapshots if len(each.rough)]
        return frozenset(names) | ({"initial"} & {*rough})

    def fit_mesh(self, tolerance: float) -> tuple[RefinedProblem, Indices, Unresolved]:
        """Return the problem on a mesh that resolves the data. See `in_space.fit_mesh`."""
        start, parents = self._start
        fitted, latest_parents, unresolved = fit_mesh(
            start, self._snapshots, self._raster, tolerance, self._max_vertices, self.notes
        )
        return fitted, parents[latest_parents], unresolved

    def fit_steps(
        self, required: Floats, longest: float, tolerance: float, max_steps: int
    ) -> tuple[FittedSteps, Unresolved]:
        """Return steps that resolve the data. See `in_time.fit_steps`."""
        fitted, unresolved = fit_steps(self._histories, required, longest, tolerance, max_steps)
        jump_moves = any(each.has_jumps and each.later is not None for each in self._snapshots)
        return fitted._replace(may_merge=not jump_moves), unresolved
