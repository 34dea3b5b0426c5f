"""The continuous problem. It knows no mesh."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vemqp.arguments import positive_number
from vemqp.errors import ProblemError
from vemqp.problem.conditions import Condition, Dirichlet
from vemqp.problem.data import Data, Field, Kind

_KINDS: dict[str, Kind] = {
    "source": "scalar",
    "initial": "vertex",
    "lower": "bound",
    "upper": "bound",
    "exact": "scalar",
    "diffusion": "tensor",
    "capacity": "scalar",
    "reaction": "scalar",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """lower ≤ u ≤ upper, and c ∂u/∂t − ∇·(K∇u) + r u = f wherever u touches neither bound.

    Data is a number, or a vectorised function of ``(x, y)`` or ``(x, y, t)``. Use
    `dataclasses.replace` to vary a problem.

    Parameters
    ----------
    source
        f.
    initial
        u at t = 0. It may be an array of vertex values, and so may the bounds.
    boundary
        Dirichlet data, one condition, or ``{boundary name: condition}``. Edges that a mapping
        leaves out have zero flux. Where parts overlap, the later entry holds; at a corner,
        Dirichlet data holds over a flux.
    lower, upper
        The obstacles. None is no bound.
    final_time
        None makes the problem steady.
    exact
        The exact solution, if it is known, for `Solution.errors`.
    diffusion
        K: positive scalars, or symmetric positive definite 2×2 matrices.
    capacity, reaction
        c > 0, and r.

    Examples
    --------
    >>> Problem(source=-1, boundary={"left": Dirichlet(lambda x, y, t: t)}, final_time=1).steady
    False
    """

    source: Data = 0
    initial: Data = 0
    boundary: Data | Condition | Mapping[str, Data | Condition] = 0
    lower: Data | None = 0
    upper: Data | None = None
    final_time: float | None = None
    exact: Data | None = None
    diffusion: Data = 1
    capacity: Data = 1
    reaction: Data = 0

    def __post_init__(self) -> None:
        if self.final_time is not None:
            positive_number("final_time", self.final_time)
        for name in _KINDS:
            if name != "exact" or self.exact is not None:
                self.field(name)
        self.conditions()

    @property
    def steady(self) -> bool:
        """Whether the problem has no time."""
        return self.final_time is None

    def field(self, name: str) -> Field:
        """The data called `name`, ready to evaluate."""
        data = getattr(self, name)
        if data is None and _KINDS[name] == "bound":
            data = -np.inf if name == "lower" else np.inf
        return Field(name, data, _KINDS[name])

    def conditions(self) -> dict[str | None, dict[str, Field]]:
        """For each part of the boundary, its condition's data by name. None is the whole."""
        parts = self.boundary if isinstance(self.boundary, Mapping) else {None: self.boundary}
        conditions: dict[str | None, dict[str, Field]] = {}
        for part, given in parts.items():
            if isinstance(given, type):
                raise ProblemError(f"boundary needs {given.__name__}(...), not the bare class")
            condition = given if isinstance(given, Condition) else Dirichlet(given)
            label = "boundary" if part is None else f"boundary[{part!r}]"
            conditions[part] = {
                name: Field(label if name == "g" else f"{label} {name}", data)
                for name, data in vars(condition).items()
            }
        return conditions
