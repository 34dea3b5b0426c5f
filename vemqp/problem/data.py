"""Users' data: a number, a function of (x, y) or (x, y, t), or an array of vertex values."""

import inspect
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Mask, frozen
from vemqp.errors import ProblemError
from vemqp.wording import place

Data = ArrayLike | Callable[..., ArrayLike]
Kind = Literal["scalar", "vertex", "bound", "tensor"]

_ACCEPTED = {
    "scalar": "a number or a function",
    "vertex": "a number, a function or an array of vertex values",
    "bound": "None, a number, a function or an array of vertex values",
    "tensor": "a number, a 2×2 matrix of numbers or a function",
}
# NumPy expressions run about three times faster on pieces that fit the cache.
_CHUNK = 12_000
_TIME = ("t", "time")


class Field:
    """Data with a name for its error messages. A bound may be infinite; nothing may be NaN.

    >>> Field("source", lambda x, y, t: x + t).at(np.array([[1.0, 0.0], [2.0, 0.0]]))(0.5)
    array([1.5, 2.5])
    """

    def __init__(self, name: str, data: Data, kind: Kind = "scalar") -> None:
        self.name, self.kind = name, kind
        self.function = data if callable(data) else None
        self.varies_in_time = callable(data) and _takes_time(name, data)
        self.constant = None if callable(data) else self._checked_constant(data)

    def at(self, points: Floats) -> "Samples":
        """The field at fixed (n, 2) points, as a function of time."""
        return Samples(self, points)

    def _checked_constant(self, data: Any) -> Floats:
        try:
            values = np.asarray(data)
        except ValueError:  # ragged
            values = np.asarray(data, dtype=object)
        shaped = {"scalar": False, "tensor": values.shape == (2, 2)}.get(
            self.kind, values.ndim == 1
        )
        if values.dtype.kind not in "biuf" or not (values.ndim == 0 or shaped):
            found = f"{values.dtype} values of shape {values.shape}" if values.ndim else repr(data)
            raise ProblemError(f"{self.name} must be {_ACCEPTED[self.kind]}, not {found}")
        values = values.astype(float)
        # Vertex values are checked later, with their points.
        if values.ndim != 1 and self.invalid(values).any():
            raise ProblemError(f"{self.name} must be finite, not {values.tolist()}")
        return frozen(values)

    def invalid(self, values: Floats) -> Mask:
        """Where `values` cannot be this field's."""
        return np.isnan(values) if self.kind == "bound" else ~np.isfinite(values)


class Samples:
    """A field at fixed points. Data without time is evaluated once."""

    def __init__(self, field: Field, points: Floats) -> None:
        self.field = field
        self.x, self.y = frozen(np.array(points.T, order="C"))
        self._latest: tuple[float, Floats] | None = None

    def __call__(self, t: float) -> Floats:
        """One value per point, or one 2×2 matrix per point for a tensor."""
        if self._latest is None or (self.field.varies_in_time and self._latest[0] != t):
            self._latest = t, frozen(self._evaluate(t))
        return self._latest[1]

    def require(self, holds: Mask, quality: str, t: float) -> None:
        """Refuse the field unless it has `quality` at every point."""
        if not holds.all():
            point = int(holds.argmin())
            self._refuse(quality, self(t), point, t)

    def _refuse(self, quality: str, values: Floats, point: int, t: float) -> None:
        where = place((self.x[point], self.y[point]), t if self.field.varies_in_time else None)
        raise ProblemError(
            f"{self.field.name} must be {quality}, but is {values[point].tolist()} at {where}"
        )

    def _evaluate(self, t: float) -> Floats:
        field, count = self.field, len(self.x)
        if field.constant is not None:
            if field.constant.ndim == 1 and len(field.constant) != count:
                raise ProblemError(
                    f"{field.name} has {len(field.constant)} values, "
                    f"but the mesh has {count} vertices"
                )
            values = self._spread(field.constant, slice(None))
        elif field.varies_in_time and count > _CHUNK:
            pieces = [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]
            values = np.concatenate([self._call(piece, t) for piece in pieces])
        else:
            values = np.array(self._call(slice(None), t))
        invalid = field.invalid(values)
        if invalid.any():
            quality = "a number" if field.kind == "bound" else "finite"
            self._refuse(quality, values, int(np.argwhere(invalid)[0, 0]), t)
        return values

    def _call(self, piece: slice, t: float) -> Floats:
        field, x, y = self.field, self.x[piece], self.y[piece]
        assert field.function is not None
        try:
            # np.where computes both branches, and what matters is checked afterwards.
            with np.errstate(all="ignore"):
                result = field.function(x, y, t) if field.varies_in_time else field.function(x, y)
            values = np.asarray(result)
        except Exception as error:
            raise ProblemError(
                f"{field.name} failed on arrays of {len(x)} points, the first "
                f"{place((x[0], y[0]), t)}: {type(error).__name__}: {error}\n"
                "Functions must be vectorised: use np.sin and np.where, not math.sin and if."
            ) from error
        if values.dtype.kind not in "biuf":
            found = "None" if result is None else f"{values.dtype} values"
            raise ProblemError(f"{field.name} must return real numbers, not {found}")
        return self._spread(values.astype(float, copy=False), piece)

    def _spread(self, values: Floats, piece: slice) -> Floats:
        x, y = self.x[piece], self.y[piece]
        if values.shape in ((), x.shape):
            return np.broadcast_to(values, x.shape)
        if self.field.kind == "tensor" and values.shape in ((2, 2), (len(x), 2, 2)):
            return np.broadcast_to(values, (len(x), 2, 2))
        expected = f"{x.shape} or {(len(x), 2, 2)}" if self.field.kind == "tensor" else x.shape
        raise ProblemError(
            f"{self.field.name} returned shape {values.shape} for {len(x)} points, "
            f"the first {place((x[0], y[0]))}; expected {expected}"
        )


def _takes_time(name: str, function: Callable[..., Any]) -> bool:
    function = getattr(function, "pyfunc", function)  # np.vectorize hides the signature
    if isinstance(function, np.ufunc):
        return function.nin == 3
    try:
        signature = inspect.signature(function)
    except ValueError:
        return False

    def binds(count: int) -> bool:
        try:
            signature.bind(*range(count))
        except TypeError:
            return False
        return True

    # partial(f, t=0) has fixed the time on purpose.
    names = [word for word in signature.parameters if word not in getattr(function, "keywords", ())]
    time_misplaced = any(
        word in _TIME and (position < 2 or not binds(3)) for position, word in enumerate(names)
    )
    if time_misplaced or not (binds(2) or binds(3)):
        raise ProblemError(f"{name} must be a function of (x, y) or (x, y, t), not of {signature}")
    if binds(2) and binds(3):
        # An optional third argument is the time only if it says so: `lambda x, y, k=k` is not.
        third = list(signature.parameters.values())[:3][-1]
        return third.name in _TIME or third.kind is third.VAR_POSITIONAL
    return binds(3)
