"""Calling a user's function: finding which of x, y, t and u it takes, and checking its result."""

import inspect
import sys
from collections.abc import Callable, Sized
from functools import partial
from typing import Any

import numpy as np

from vemqp.arrays import Floats, unmasked
from vemqp.errors import ProblemError
from vemqp.wording import place

# The shapes that the value at one point may have: () for a number, (2,) or (2, 2).
Shapes = list[tuple[int, ...]]

_TIME_NAMES = ("t", "time")
# The variable that each recognised parameter name stands for.
_VARIABLES = {"x": "x", "y": "y", "t": "t", "time": "t", "u": "u"}
# Rounding can put a boundary vertex just outside an interpolator's grid. A point that is outside by
# at most this fraction of the grid's width is moved onto the grid.
_GRID_TOLERANCE = 1e-9


class UserFunction:
    """A user's function behind one calling convention, ``f(x=..., y=..., t=..., u=...)``.

    Parameters
    ----------
    name : str
        What error messages call the function, such as "source".
    function : callable
        A vectorised function, a SciPy interpolator, or a method of a `Solution`.
    use_last_frame : bool
        Evaluate a `Solution` at its last frame, and not at the time t. The initial state and the
        data of a steady problem need this.

    Attributes
    ----------
    given : callable
        The function as the user gave it.
    arguments : tuple of str
        Those of "x", "y", "t" and "u" that the function takes.
    is_interpolator : bool
        Whether it is one of SciPy's interpolators.

    Examples
    --------
    >>> UserFunction("diffusion", lambda x, y, u: 1 + u).arguments
    ('x', 'y', 'u')
    """

    def __init__(
        self, name: str, function: Callable[..., Any], use_last_frame: bool = False
    ) -> None:
        self.name, self.given, self._function = name, function, function
        self._keywords: dict[str, str] = {}
        interpolator = _adapt_scipy_interpolator(name, function)
        self.is_interpolator = interpolator is not None
        if interpolator is not None:
            self._function, self._positional = interpolator
        elif use_last_frame and owning_solution(function) is not None:
            self._positional = ("x", "y")  # Without t, a Solution evaluates its last frame.
        else:
            self._positional, self._keywords = _read_signature(name, function)
        self.arguments = (*self._positional, *self._keywords.values())

    def __call__(self, **variables: Any) -> Any:
        """Pass the function those `variables` that it takes, and return its result unchecked."""
        positional = [variables[variable] for variable in self._positional]
        keywords = {keyword: variables[variable] for keyword, variable in self._keywords.items()}
        return self._function(*positional, **keywords)

    def evaluate(self, t: float, arrays: dict[str, Floats], shapes: Shapes) -> Floats:
        """Return the function's values at m points, as an array of shape (m, *shape).

        `arrays` has x, y and, if the function takes it, u, each of shape (m,). `ProblemError` is
        raised if the call fails, or if the value at a point is not real or has none of `shapes`.
        """
        count = len(arrays["x"])

        def first_point() -> Floats:
            return np.ravel([arrays["x"][:1], arrays["y"][:1]])

        try:
            # np.where computes both branches, so an unused one may raise floating-point warnings.
            # The values that are used get checked afterwards.
            with np.errstate(all="ignore"):
                result = self(t=t, **arrays)
            values = as_point_values(result, shapes)
        except Exception as error:
            raise ProblemError(
                f"{self.name} failed on arrays of {count} points, the first "
                f"{place(first_point(), t)}: {type(error).__name__}: {error}"
                + self._vectorisation_advice(t, arrays)
            ) from error
        if values.dtype.kind not in "biuf":
            found = "None" if result is None else f"{values.dtype} values"
            raise ProblemError(f"{self.name} must return real numbers, not {found}")
        for shape in shapes:
            if values.shape == (count, *shape):
                return values.astype(float, copy=False)
            if values.shape == shape:
                return np.broadcast_to(values.astype(float, copy=False), (count, *shape))
        expected = " or ".join(str((count, *shape)) for shape in shapes)
        raise ProblemError(
            f"{self.name} returned shape {values.shape} for {count} points, the first "
            f"{place(first_point())}; expected {expected}"
        )

    def _vectorisation_advice(self, t: float, arrays: dict[str, Floats]) -> str:
        """Return advice to vectorise, if the function fails on arrays but works on one point."""
        try:
            self(t=t, **{variable: float(array[0]) for variable, array in arrays.items()})
        except Exception:
            return ""
        return "\nFunctions must be vectorised: use np.sin and np.where, not math.sin and if."


def as_point_values(data: Any, shapes: Shapes) -> np.ndarray:
    """Convert `data` to an array whose first axis runs over the points, if there are several.

    A pair ``(bx, by)`` or a matrix ``[[a, b], [c, d]]`` may mix numbers and arrays of shape (m,).
    It becomes an array of shape (m, 2) or (m, 2, 2). The caller checks the shape of the result.

    >>> as_point_values((np.array([1, 2, 3]), 0), [(2,)]).shape
    (3, 2)
    """
    data, shape = unmasked(data), shapes[-1]
    if shape and isinstance(data, list | tuple) and len(data) == 2:
        rows = [data] if shape == (2,) else data
        if all(isinstance(row, Sized) and np.iterable(row) and len(row) == 2 for row in rows):
            entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
            if entries[0].ndim <= 1:
                return np.stack(entries, axis=-1).reshape(*entries[0].shape, *shape)
    values = np.asarray(data)
    points_come_last = shape and values.shape[:-1] == shape and values.shape[-1] != 2
    return np.moveaxis(values, -1, 0) if points_come_last else values


def owning_solution(data: Any) -> Any:
    """Return the `Solution` that `data` is, or that `data` is a method of. Otherwise return None.

    A `Solution` is recognised by its attributes, because this layer cannot import its class.
    """
    while isinstance(data, partial) and not (data.args or data.keywords):
        data = data.func
    owner = getattr(data, "__self__", data)
    return owner if all(hasattr(owner, name) for name in ("mesh", "times", "evaluate")) else None


def _read_signature(name: str, function: Any) -> tuple[tuple[str, ...], dict[str, str]]:
    """Return the variables to pass by position, and ``{keyword: variable}`` for the others.

    A function that does not take u gets (x, y) or (x, y, t), whatever it calls them.
    """
    function = getattr(function, "pyfunc", function)  # np.vectorize hides the signature.
    if isinstance(function, np.ufunc):
        return (("x", "y", "t") if function.nin == 3 else ("x", "y")), {}
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some built-in functions have no signature.
        return ("x", "y"), {}
    # partial(f, t=0) has fixed the time on purpose, and `lambda x, y, u=u` has fixed u.
    already_bound = getattr(function, "keywords", ())
    parameters = [p for p in signature.parameters.values() if p.name not in already_bound]
    required = [p.name for p in parameters if p.default is p.empty]
    # If either of the first two has an unknown name, as in `lambda u, v`, they are the coordinates.
    coordinates = [] if set(required[:2]) <= set(_VARIABLES) else required[:2]
    if "u" in required and "u" not in coordinates:
        return _match_by_name(name, signature, parameters, coordinates)

    takes_two, takes_three = _accepts(signature, 2), _accepts(signature, 3)
    time_is_misplaced = any(
        p.name in _TIME_NAMES and (position < 2 or not takes_three)
        for position, p in enumerate(parameters)
    )
    if time_is_misplaced or not (takes_two or takes_three):
        raise ProblemError(f"{name} must be a function of (x, y) or (x, y, t), not of {signature}")
    takes_time = takes_three
    if takes_two and takes_three:
        # An optional third argument is the time only if it is so named, or is *args. The k in
        # `lambda x, y, k=k` is not the time.
        third = list(signature.parameters.values())[:3][-1]
        takes_time = third.name in _TIME_NAMES or third.kind is third.VAR_POSITIONAL
    return (("x", "y", "t") if takes_time else ("x", "y")), {}


def _accepts(signature: inspect.Signature, count: int) -> bool:
    """Return whether a call with `count` positional arguments fits the signature."""
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def _match_by_name(
    name: str,
    signature: inspect.Signature,
    parameters: list[inspect.Parameter],
    coordinates: list[str],
) -> tuple[tuple[str, ...], dict[str, str]]:
    """Read the signature of a function that takes u. Its parameters may come in any order."""
    variables = _VARIABLES | dict(zip(coordinates, "xy", strict=False))
    positional, keywords = [], {}
    for p in parameters:
        optional = p.default is not p.empty
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) or (optional and p.name not in _TIME_NAMES):
            continue
        if p.name not in variables:
            raise ProblemError(
                f"{name} takes {p.name!r} in {signature}; beside u, the names are x, y and t"
            )
        if optional or p.kind is p.KEYWORD_ONLY:
            keywords[p.name] = variables[p.name]
        else:
            positional.append(variables[p.name])
    return tuple(positional), keywords


def _adapt_scipy_interpolator(
    name: str, f: Any
) -> tuple[Callable[..., Any], tuple[str, ...]] | None:
    """Return a SciPy interpolator as a function of separate coordinates, with their names.

    The third dimension of an interpolator is the time. For any other `f`, return None.
    """
    # If the user has not imported the module, f is no interpolator, and the import can be saved.
    interpolate = sys.modules.get("scipy.interpolate")
    if interpolate is None:
        return None
    if isinstance(f, interpolate.BivariateSpline):
        return f.ev, ("x", "y")  # A plain call would evaluate on the grid of all pairs (x_i, y_j).
    if isinstance(f, interpolate.Rbf) and len(f.xi) in (2, 3):
        return f, ("x", "y", "t")[: len(f.xi)]

    # The remaining interpolators take one array of points, of shape (m, dimension).
    scattered = (
        interpolate.LinearNDInterpolator,
        interpolate.NearestNDInterpolator,
        interpolate.CloughTocher2DInterpolator,
    )
    grid = None
    if isinstance(f, interpolate.RegularGridInterpolator):
        grid, dimension = f.grid, len(f.grid)
        if np.ma.is_masked(f.values):
            outside = {"bounds_error": f.bounds_error, "fill_value": f.fill_value}
            f = interpolate.RegularGridInterpolator(grid, unmasked(f.values), f.method, **outside)
    elif isinstance(f, interpolate.RBFInterpolator):
        dimension = f.y.shape[1]
    elif isinstance(f, interpolate.NdBSpline):
        dimension = len(f.t)
    elif isinstance(f, interpolate.NdPPoly):
        dimension = len(f.x)
    elif isinstance(f, scattered):
        dimension = f.points.shape[1]
    else:
        return None
    if dimension not in (2, 3):
        raise ProblemError(f"{name} interpolates in {dimension} dimensions, not in (x, y)")

    def adapted(*coordinates: Floats) -> Any:
        points = np.column_stack(np.broadcast_arrays(*coordinates))
        if grid is not None:
            low, high = np.array([(axis.min(), axis.max()) for axis in grid]).T
            nearest = np.clip(points, low, high)
            is_close = np.abs(nearest - points) <= _GRID_TOLERANCE * (high - low)
            points = np.where(is_close, nearest, points)
        values = f(points)
        return values[:, 0] if values.shape[1:] == (1,) else values

    return adapted, ("x", "y", "t")[:dimension]
