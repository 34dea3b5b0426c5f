"""The data that are given as functions, in a form that can be examined apart from any solve.

Numbers, arrays and data by region have no features that the mesh could miss. A function may have
any: it may jump inside a cell or a step, or have a peak between the points that a run samples.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.errors import ProblemError
from vemqp.mesh import Mesh
from vemqp.mesh.topology import edge_keys
from vemqp.problem import Problem
from vemqp.problem.data import Field
from vemqp.problem.functions import owning_solution
from vemqp.stepping.data.discretisation import Discretisation
from vemqp.stepping.data.points import edges_of
from vemqp.stepping.schemes import TimeGrid
from vemqp.wording import place

logger = logging.getLogger(__name__)

GOLDEN_RATIO = 0.6180339887498949  # The fractional parts of its multiples fill [0, 1) evenly.

_IN_CELLS = ("source", "initial", "lower", "upper", "diffusion", "capacity", "reaction", "drift")
_AT_VERTICES = ("initial", "lower", "upper", "g")
# A variation below this fraction of a datum's values may be rounding error. So may a whole datum
# whose effect on u is below this fraction of u, as sin(πx) is on the side x = 1.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Datum:
    """One function among a problem's data, with one number at each point and time.

    Attributes
    ----------
    parameter : str
        The argument of `Problem` that it is, or "g", "flux" or "alpha" of a condition.
    field : Field
        The function.
    part : str or None
        The region, boundary or curve that it applies to. None means everywhere.
    later_parts : tuple of str
        The parts whose own data replace it where they overlap with `part`.
    on_edges : bool
        Whether it applies on edges, and not in cells.
    u_range : tuple of float
        Roughly the least and the greatest value of u, if no obstacle acted.
    u : float
        The value at which it is evaluated if it depends on the solution.
    noise : float
        A variation up to this size may be rounding error.
    may_be_nan : bool
        Whether a value that the run would refuse is returned as NaN, and not raised as an error.
    """

    parameter: str
    field: Field
    part: str | None
    later_parts: tuple[str, ...]
    on_edges: bool
    u_range: tuple[float, float]
    u: float
    noise: float
    may_be_nan: bool = False

    @property
    def is_solution(self) -> bool:
        """Whether it is an earlier solution, which has a kink at each edge of its own mesh."""
        assert self.field.function is not None
        return owning_solution(self.field.function.given) is not None

    @property
    def is_obstacle(self) -> bool:
        """Whether it is the lower or the upper obstacle."""
        return self.field.kind == "bound"

    @property
    def at_vertices(self) -> bool:
        """Whether a run reads it at the vertices. Other data are integrated."""
        return self.parameter in _AT_VERTICES

    @property
    def varies_in_space(self) -> bool:
        """Whether its function takes the coordinates."""
        assert self.field.function is not None
        return not {"x", "y"}.isdisjoint(self.field.function.arguments)

    @property
    def varies_in_time(self) -> bool:
        """Whether a run evaluates it at more than one time."""
        return self.field.varies_in_time and self.parameter != "initial"

    def __call__(self, points: Floats, t: float) -> Floats:
        """Return the values at the (m, 2) `points`.

        A pair or a matrix becomes a weighted sum of its entries, which has the features of each.
        """
        function, (x, y) = self.field.function, np.array(points.T, order="C")
        assert function is not None
        if not len(x):  # Not every function accepts empty arrays.
            return x
        arrays = {"x": x, "y": y}
        if self.field.depends_on_u:
            arrays["u"] = np.full(len(x), self.u)
        values = function.evaluate(t, arrays, self.field.shapes)
        if values.ndim > 1:
            weights = GOLDEN_RATIO ** np.arange(np.prod(values.shape[1:]))
            values = values.reshape(len(x), len(weights)) @ (weights / weights.sum())
        if not (invalid := self.field.invalid(values)).any():
            return values.copy()  # The function may use its array again.
        if not self.may_be_nan:
            raise ProblemError(f"it is not finite at {place(points[invalid.argmax()], t)}")
        return np.where(invalid, np.nan, values)

    def reach(self, values: Floats) -> tuple[float, float]:
        """Return the strictest of an obstacle's `values`, and the range of u that may result.

        Far below that range, a lower obstacle has no effect, however large its own range is.
        """
        finite = np.append(values[np.isfinite(values)], np.nan)
        strictest = float(
            np.fmax.reduce(finite) if self.parameter == "lower" else np.fmin.reduce(finite)
        )
        return strictest, float(np.ptp([*self.u_range, strictest]))

    def cells(self, mesh: Mesh) -> Mask:
        """Mark the cells in which it applies."""
        applies = np.full(len(mesh.cells), self.part is None)
        if self.part is not None:
            applies[mesh.regions[self.part]] = True
        for name in self.later_parts:
            applies[mesh.regions[name]] = False
        return applies

    def edges(self, mesh: Mesh) -> Indices:
        """Return the (m, 2) edges on which it applies."""
        edges = mesh.boundary_edges if self.part is None else edges_of(mesh, self.part)
        count = len(mesh.vertices)
        for name in self.later_parts:
            edges = edges[~np.isin(edge_keys(edges, count), edge_keys(edges_of(mesh, name), count))]
        return edges

    def mesh_points(self, mesh: Mesh) -> Floats:
        """Return its vertices, or else the centres of its cells or edges, with shape (m, 2)."""
        if self.on_edges:
            edges = self.edges(mesh)
            if not self.at_vertices:
                return mesh.vertices[edges].mean(axis=1)
            return mesh.vertices[np.unique(edges)]
        cells = self.cells(mesh)
        if not self.at_vertices:
            return mesh.centroids[cells]
        used = np.zeros(len(mesh.vertices), dtype=bool)
        used[mesh.cells.indices[cells[mesh.cells.owner]]] = True
        return mesh.vertices[used]


def function_data(discretisation: Discretisation, grid: TimeGrid) -> list[Datum]:
    """Return every datum of the problem that is a function, and that applies somewhere."""
    mesh = discretisation.space.mesh
    functions = list(_functions(discretisation.problem, mesh))
    if not functions:
        return []
    u_range, u, sizes = _typical_sizes(discretisation, grid)
    data = [Datum(*given, u_range, u, ROUNDING * sizes.get(given[0], 0.0)) for given in functions]
    return [d for d in data if (len(d.edges(mesh)) if d.on_edges else d.cells(mesh).any())]


def irregular_times(grid: TimeGrid, count: int) -> Floats:
    """Return the run's two ends, and a time in the middle two fifths of each of `count` intervals.

    They are irregular, so that no cycle can keep in phase with them.
    """
    jitter = np.random.default_rng(0).uniform(0.3, 0.7, count)
    inside = grid.start_time + grid.duration * (np.arange(count) + jitter) / count
    return np.unique(np.concatenate([[grid.time(0)], inside, [grid.time(grid.steps)]]))


def finite_limits(values: Floats) -> tuple[float, float]:
    """Return numbers to put in place of −∞ and +∞, that lie well beyond the finite `values`."""
    finite = values[np.isfinite(values)]
    least, greatest = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    margin = max(greatest - least, abs(least), abs(greatest)) or 1
    return least - margin, greatest + margin


def without_infinities(values: Floats, limits: tuple[float, float] | None = None) -> Floats:
    """Return `values` with `limits` in place of −∞ and +∞, by default their `finite_limits`."""
    if not np.isinf(values).any():
        return values
    least, greatest = limits or finite_limits(values)
    return np.nan_to_num(values, nan=np.nan, neginf=least, posinf=greatest)


@contextmanager
def skipped_if_it_fails(datum: Datum | None, notes: list[str] | None = None) -> Iterator[None]:
    """Leave the block if the datum's function fails. A run needs it only at its own points.

    The failure is logged, and appended to any `notes`.
    """
    try:
        yield
    except ProblemError as error:
        name = "A point source" if datum is None else datum.field.name
        message = f"{name} is not checked for narrow peaks or jumps, because {error}"
        logger.info("%s", message)
        if notes is not None:
            notes.append(message)


def _functions(
    problem: Problem, mesh: Mesh
) -> Iterator[tuple[str, Field, str | None, tuple[str, ...], bool]]:
    """Yield the first five attributes of each `Datum`."""
    for parameter in _IN_CELLS:
        field = problem.field(parameter)
        if parameter == "initial" and problem.steady:  # It is only a first guess.
            continue
        if field.function:
            yield parameter, field, None, (), False
        names = list(field.parts or ())
        for number, (name, part) in enumerate((field.parts or {}).items(), 1):
            is_obstacle = field.kind == "bound"  # Where obstacles overlap, all of them apply.
            if part.function and name in mesh.regions:
                yield parameter, part, name, () if is_obstacle else tuple(names[number:]), False
            if part.function and is_obstacle and len(edges_of(mesh, name)):
                yield parameter, part, name, (), True
    conditions = problem.conditions()
    for number, (where, fields) in enumerate(conditions.items(), 1):
        later = tuple(name for name in list(conditions)[number:] if name is not None)
        yield from (
            (key, field, where, later, True) for key, field in fields.items() if field.function
        )


def _typical_sizes(
    discretisation: Discretisation, grid: TimeGrid
) -> tuple[tuple[float, float], float, dict[str, float]]:
    """Return a range of u, a value in it, and the sizes of data that would give such a u."""
    initial, t = discretisation.initial, grid.time(1)
    known = np.append(initial, discretisation.boundary.dirichlet_values(grid.final_time))
    response = discretisation.response(t, initial, grid.final_time)
    changes = np.append(discretisation.sources.values(t, initial), 0) * response
    least, greatest = float(known.min() + changes.min()), float(known.max() + changes.max())
    # Data such as u·f(x, y) would show no features at the initial values, which are often zero.
    u = least + GOLDEN_RATIO * (greatest - least or abs(least) / 100 or 1)
    lower, upper = discretisation.obstacles.at(t)
    size = max(-least, greatest)
    sizes = dict.fromkeys(_AT_VERTICES, size) | {"source": size / response}
    return (least, greatest), float(np.clip(u, lower.min(), upper.max())), sizes
