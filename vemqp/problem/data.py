"""A problem's data: checking what the user gives, and evaluating it at points.

A `Field` is one datum, such as the source or an obstacle, in whichever form the user gave it.
``field.at(points)`` fixes where it is evaluated, and gives a `SampledField`. Calling that with a
time gives the values.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Indices, Mask, frozen, unmasked
from vemqp.errors import ProblemError
from vemqp.problem.functions import Shapes, UserFunction, as_point_values
from vemqp.wording import place


@dataclass(frozen=True, eq=False)
class PerCell:
    """Data with one value for each cell of the mesh.

    A plain array means one value for each vertex, so values for cells need this wrapper.

    Parameters
    ----------
    values : array_like of shape (n_cells,), (n_cells, 2) or (n_cells, 2, 2)
        The values, in the order of ``mesh.cells``: numbers, pairs for a drift, or matrices for
        an anisotropic diffusion.
    """

    values: ArrayLike


Data = ArrayLike | Callable[..., Any] | PerCell | Mapping[str, Any]
Kind = Literal["scalar", "bound", "vector", "tensor"]

_VALUE_SHAPES: dict[Kind, Shapes] = {
    "scalar": [()],
    "bound": [()],
    "vector": [(2,)],
    "tensor": [(), (2, 2)],
}
# A function of the time is called at every step, on about this many points at once. NumPy
# expressions run about three times faster on arrays that fit the processor's cache.
POINTS_PER_CALL = 12_000


class InvalidDataError(ProblemError):
    """A field has a value that is not allowed, such as NaN or a negative diffusion.

    If the field depends on u, the cause may be a poor iterate. The nonlinear iteration therefore
    catches this error, and not every `ProblemError`.
    """


class Field:
    """One datum of a problem, checked as far as is possible without a mesh.

    Exactly one of `constant`, `function`, `per_vertex`, `per_cell` and `parts` is not None.

    Parameters
    ----------
    name : str
        What error messages call it.
    data : float, array_like, callable, PerCell or mapping
        What the user gave.
    kind : {"scalar", "bound", "vector", "tensor"}
        The value at a point is a finite number, a number that may be infinite, a pair, or a
        number or 2×2 matrix. It is never NaN.
    use_last_frame : bool
        See `UserFunction`.

    Attributes
    ----------
    constant : ndarray of shape (), (2,) or (2, 2), or None
        The value at every point.
    function : UserFunction or None
        The function that gives the values.
    per_vertex, per_cell : ndarray or None
        The values, with the vertices or the cells along the first axis.
    parts : dict of str to Field, or None
        A field for each named region, boundary or curve.
    varies_in_time, depends_on_u : bool
        Whether any of its functions takes t, and whether any takes u.

    Examples
    --------
    >>> Field("source", lambda x, y, t: x + t).at(np.array([[1.0, 0.0], [2.0, 0.0]]))(0.5)
    array([1.5, 2.5])
    """

    def __init__(
        self, name: str, data: Any, kind: Kind = "scalar", use_last_frame: bool = False
    ) -> None:
        self.name, self.kind, self.shapes = name, kind, _VALUE_SHAPES[kind]
        self.constant: Floats | None = None
        self.function: UserFunction | None = None
        self.per_vertex: Floats | None = None
        self.per_cell: Floats | None = None
        self.parts: dict[str, Field] | None = None
        if isinstance(data, Mapping):
            self.parts = {
                part: Field(f"{name}[{part!r}]", value, kind, use_last_frame)
                for part, value in data.items()
                if not (kind == "bound" and value is None)  # None means that there is no bound.
            }
            if any(part.parts is not None for part in self.parts.values()):
                raise ProblemError(f"{name} must map names to data, not to further mappings")
        elif callable(data):
            self.function = UserFunction(name, data, use_last_frame)
        elif isinstance(data, PerCell):
            self.per_cell = self._as_array(data.values, per_cell=True)
        else:
            values = self._as_array(data, per_cell=False)
            if values.shape not in self.shapes:
                # These are checked on evaluation, when a message can say where a bad one lies.
                self.per_vertex = values
            elif self.invalid(values).any():
                raise ProblemError(f"{name} must be finite, not {values.tolist()}")
            else:
                self.constant = values
        functions = [leaf.function for leaf in self.leaves() if leaf.function]
        self.varies_in_time = any("t" in function.arguments for function in functions)
        self.depends_on_u = any("u" in function.arguments for function in functions)

    def at(self, points: "Floats | EvaluationPoints") -> "SampledField":
        """Return the field at fixed `points`, of shape (m, 2), as a function of the time."""
        if not isinstance(points, EvaluationPoints):
            points = EvaluationPoints(points)
        return SampledField(self, points)

    def leaves(self) -> Iterator["Field"]:
        """Iterate over the field's named parts, or over the field itself if it has none."""
        return iter([self] if self.parts is None else self.parts.values())

    def invalid(self, values: Floats) -> Mask:
        """Mark the `values` that are not finite. In a bound, only NaN is marked."""
        return np.isnan(values) if self.kind == "bound" else ~np.isfinite(values)

    def _as_array(self, data: Any, per_cell: bool) -> Floats:
        """Convert `data` to an array of values. Unless `per_cell`, it may be a single value."""
        try:
            values = as_point_values(data, self.shapes)
        except ValueError:  # The data is ragged, and is rejected below.
            values = np.asarray(unmasked(data), dtype=object)
        is_many = values.ndim > 0 and values.shape[1:] in self.shapes
        is_single = not per_cell and values.shape in self.shapes
        if values.dtype.kind in "biuf" and (is_many or is_single):
            return frozen(values.astype(float))
        found = f"{values.dtype} values of shape {values.shape}" if values.ndim else repr(data)
        if per_cell:
            raise ProblemError(f"{self.name} must hold one value per cell, not {found}")
        descriptions = {"vector": "a pair", "tensor": "a number, a 2×2 matrix of numbers"}
        raise ProblemError(
            f"{self.name} must be {descriptions.get(self.kind, 'a number')} or a function (or "
            f"vertex values, PerCell(values) or data by name), not {found}"
        )


class EvaluationPoints:
    """The m points at which a field is evaluated.

    This base class has only coordinates. Subclasses know where the points lie in a mesh, and so
    can also evaluate data that is given per cell or by name. In each method, `name` is the
    field's name for error messages.
    """

    # The value at points that no named part covers. For a bound it is -inf (lower) or inf (upper).
    background = 0.0

    def __init__(self, points: Floats) -> None:
        self._points = points

    @property
    def points(self) -> Floats:
        """The coordinates, of shape (m, 2)."""
        return self._points

    def from_vertices(self, name: str, values: Floats) -> Floats:
        """Map `values` at the vertices to these points. Here the points are the vertices."""
        return checked_length(name, values, len(self.points), "vertices")

    def from_cells(self, name: str, values: Floats) -> Floats:
        """Map `values` in the cells to these points."""
        raise ProblemError(f"{name} cannot be given per cell")

    def parts(self, field: Field) -> dict[str, Indices]:
        """Return the indices of the points that lie in each of the field's named parts."""
        raise ProblemError(f"{field.name} cannot be given by name")


class SampledField:
    """A field at fixed points, as a function of the time t and the solution u.

    The last values are cached, so data that depends on neither is evaluated only once. If `subset`
    is given, only the points with those indices are used.
    """

    def __init__(
        self, field: Field, points: EvaluationPoints, subset: Indices | None = None
    ) -> None:
        self.field, self._points = field, points
        self._subset = slice(None) if subset is None else subset
        self._cached: tuple[float, Floats | None, Floats] | None = None  # t, u and the values
        self._parts: list[tuple[Indices, SampledField]] = []
        if field.parts is not None:
            indices = points.parts(field)
            for name, part in field.parts.items():
                if indices[name].size:
                    self._parts.append((indices[name], SampledField(part, points, indices[name])))

    def __call__(self, t: float, u: Floats | None = None) -> Floats:
        """Return the read-only values, of shape (m,), (m, 2) or (m, 2, 2).

        `u` is the solution at the vertices. The cache recognises it by identity, so it must not be
        changed in place between calls.
        """
        if self._cached is not None:
            cached_t, cached_u, values = self._cached
            t_changed = self.field.varies_in_time and cached_t != t
            u_changed = self.field.depends_on_u and cached_u is not u
            if not (t_changed or u_changed):
                return values
        values = frozen(self._evaluate(t, u))
        self._cached = t, u, values
        return values

    def require(self, satisfied: Mask, requirement: str) -> None:
        """Raise `InvalidDataError` unless the last values meet a requirement at every point.

        `satisfied` has shape (m,). `requirement` completes "... must be", as "positive" does.
        """
        if not satisfied.all():
            assert self._cached is not None
            raise self._error(requirement, int(satisfied.argmin()), *self._cached)

    @cached_property
    def _coordinates(self) -> Floats:
        """The contiguous rows x and y, of shape (2, m)."""
        return frozen(np.array(self._points.points[self._subset].T, order="C"))

    def _from_vertices(self, values: Floats) -> Floats:
        return self._points.from_vertices(self.field.name, values)[self._subset]

    def _evaluate(self, t: float, u: Floats | None) -> Floats:
        field = self.field
        if field.constant is not None:
            count = len(self._points.points[self._subset])
            return np.broadcast_to(field.constant, (count, *field.constant.shape))
        if field.parts is not None:
            return self._combine_parts(t, u)
        if field.per_vertex is not None:
            values = self._from_vertices(field.per_vertex)
        elif field.per_cell is not None:
            values = self._points.from_cells(field.name, field.per_cell)[self._subset]
        else:
            values = self._call_function(t, u)
        invalid = field.invalid(values)
        if invalid.any():
            requirement = "a number" if field.kind == "bound" else "finite"
            raise self._error(requirement, int(np.argwhere(invalid)[0, 0]), t, u, values)
        return values

    def _call_function(self, t: float, u: Floats | None) -> Floats:
        field, (x, y) = self.field, self._coordinates
        assert field.function is not None
        arrays = {"x": x, "y": y}
        if field.depends_on_u:
            if u is None:
                raise ProblemError(f"{field.name} cannot depend on u here")
            arrays["u"] = frozen(self._from_vertices(u))
        calls = 1 + len(x) // POINTS_PER_CALL if field.varies_in_time else 1
        if calls == 1:
            return np.array(field.function.evaluate(t, arrays, field.shapes))
        chunks = {variable: np.array_split(array, calls) for variable, array in arrays.items()}
        results = []
        for i in range(calls):
            chunk = {variable: chunks[variable][i] for variable in arrays}
            results.append(field.function.evaluate(t, chunk, field.shapes))
        return np.concatenate(results)

    def _combine_parts(self, t: float, u: Floats | None) -> Floats:
        """Evaluate each named part at its own points, and gather the values in one array."""
        evaluated = [(indices, part(t, u)) for indices, part in self._parts]
        shape = max([self.field.shapes[0], *(values.shape[1:] for _, values in evaluated)])
        background = self._points.background
        combined = np.full((len(self._points.points), *shape), background)
        for indices, values in evaluated:
            if values.shape[1:] != shape:
                # Another part has a matrix, so this isotropic one becomes a multiple of I.
                values = values[:, None, None] * np.eye(2)
            if self.field.kind == "bound":
                # Where two parts meet, both bounds apply.
                stricter = np.maximum if background < 0 else np.minimum
                values = stricter(combined[indices], values)
            combined[indices] = values
        return combined

    def _error(
        self, requirement: str, index: int, t: float, u: Floats | None, values: Floats
    ) -> InvalidDataError:
        """Return the error that says how, where and when ``values[index]`` is invalid."""
        field = self.field
        where = place(self._coordinates[:, index], t if field.varies_in_time else None)
        if field.depends_on_u and u is not None:
            where += f", where u = {self._from_vertices(u)[index]:.6g}"
        if np.isnan(values[index]).any() and field.function and field.function.is_interpolator:
            where += ". An interpolator gives NaN beyond its data, or where that is masked"
        return InvalidDataError(
            f"{field.name} must be {requirement}, but is {values[index].tolist()} at {where}"
        )


def checked_length(name: str, values: Floats, count: int, noun: str, advice: str = "") -> Floats:
    """Return `values` if there are `count` of them, and otherwise raise `ProblemError`.

    `noun` says what the mesh has `count` of, and `advice` is appended to the message.
    """
    if len(values) != count:
        raise ProblemError(
            f"{name} has {len(values)} values, but the mesh has {count} {noun}{advice}"
        )
    return values
