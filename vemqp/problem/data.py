"""Users' data, checked as far as that can be done without a mesh."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from vemqp.arrays import Floats, Mask, frozen, unmasked
from vemqp.errors import ProblemError
from vemqp.problem.functions import Function
from vemqp.problem.samples import Samples, Sites, stacked


@dataclass(frozen=True, eq=False)
class PerCell:
    """Data with one value for each cell of the mesh, in the mesh's order."""

    values: ArrayLike


Data = ArrayLike | Callable[..., Any] | PerCell | Mapping[str, Any]
Kind = Literal["scalar", "vertex", "bound", "vector", "tensor"]

# The shapes that the value at one point may have.
_SHAPES: dict[str, list[tuple[int, ...]]] = {"vector": [(2,)], "tensor": [(), (2, 2)]}
_PLAIN = {"vector": "a pair", "tensor": "a number, a 2×2 matrix of numbers"}


class Field:
    """Data with a name for its error messages. A bound may be infinite; nothing may be NaN.

    It has one form: `constant`, `function`, `per_vertex`, `per_cell`, or `parts` by name.

    >>> Field("source", lambda x, y, t: x + t).at(np.array([[1.0, 0.0], [2.0, 0.0]]))(0.5)
    array([1.5, 2.5])
    """

    def __init__(self, name: str, data: Any, kind: Kind = "scalar", timeless: bool = False) -> None:
        self.name, self.kind, self.shapes = name, kind, _SHAPES.get(kind, [()])
        self.constant: Floats | None = None
        self.function: Function | None = None
        self.per_vertex: Floats | None = None
        self.per_cell: Floats | None = None
        self.parts: dict[str, Field] | None = None
        if isinstance(data, Mapping):
            self.parts = {
                part: Field(f"{name}[{part!r}]", value, kind, timeless)
                for part, value in data.items()
                if value is not None or kind != "bound"
            }
            if any(part.parts is not None for part in self.parts.values()):
                raise ProblemError(f"{name} must map names to data, not to further mappings")
        elif callable(data):
            self.function = Function(name, data, timeless)
        elif isinstance(data, PerCell):
            self.per_cell = self._numbers(data.values, single=False)
        elif (values := self._numbers(data, single=True)).shape not in self.shapes:
            self.per_vertex = values  # checked later, with their points
        elif self.invalid(values).any():
            raise ProblemError(f"{name} must be finite, not {values.tolist()}")
        else:
            self.constant = values
        arguments = {word for f in self.leaves() if f.function for word in f.function.arguments}
        self.varies_in_time, self.depends_on_u = "t" in arguments, "u" in arguments

    def at(self, sites: Floats | Sites) -> Samples:
        """The field at fixed (n, 2) points, as a function of time."""
        return Samples(self, sites if isinstance(sites, Sites) else Sites(sites))

    def leaves(self) -> Iterator["Field"]:
        """The field itself, or its parts."""
        return iter([self] if self.parts is None else self.parts.values())

    def invalid(self, values: Floats) -> Mask:
        """Where `values` cannot be this field's."""
        return np.isnan(values) if self.kind == "bound" else ~np.isfinite(values)

    def _numbers(self, data: Any, single: bool) -> Floats:
        """`data` as an array of values, or perhaps as a `single` one."""
        try:
            values = stacked(data, self.shapes)
        except ValueError:  # ragged
            values = np.asarray(unmasked(data), dtype=object)
        several = values.ndim > 0 and values.shape[1:] in self.shapes
        if values.dtype.kind in "biuf" and (several or (single and values.shape in self.shapes)):
            return frozen(values.astype(float))
        found = f"{values.dtype} values of shape {values.shape}" if values.ndim else repr(data)
        if not single:
            raise ProblemError(f"{self.name} must hold one value per cell, not {found}")
        raise ProblemError(
            f"{self.name} must be {_PLAIN.get(self.kind, 'a number')} or a function (or vertex "
            f"values, PerCell(values) or data by name), not {found}"
        )
