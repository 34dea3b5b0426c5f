"""Sources that sit at single points."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from vemqp.arguments import finite_number
from vemqp.arrays import Floats
from vemqp.errors import ProblemError

Strength = float | Callable[[float], float]


class PointSources:
    """``{(x, y): strength}``, checked. A strength is a number or a function of t."""

    def __init__(self, given: Mapping[tuple[float, float], Strength] | None) -> None:
        self._given = {} if given is None else given
        if not isinstance(self._given, Mapping) or any(np.shape(p) != (2,) for p in self._given):
            raise ProblemError(f"point_sources must be {{(x, y): strength}}, not {given!r}")
        places = [finite_number("a point source's coordinate", c) for p in self._given for c in p]
        self.points = np.reshape(places, (-1, 2))
        self.varies_in_time = any(map(callable, self._given.values()))
        for point, strength in self._given.items():
            if not callable(strength):
                _checked(point, strength)

    def strengths(self, t: float) -> Floats:
        """One for each of `points`."""
        found = []
        for point, strength in self._given.items():
            try:
                value = strength(t) if callable(strength) else strength
            except Exception as error:
                raise ProblemError(
                    f"point_sources[{point}] must be a number or a function of t alone, but failed "
                    f"at t = {t:.12g}: {type(error).__name__}: {error}"
                ) from error
            found.append(_checked(point, value, f" at t = {t:.12g}"))
        return np.array(found)


def _checked(point: Any, value: Any, when: str = "") -> float:
    if isinstance(value, np.ndarray | np.bool_ | bool):  # as from np.where, or t < 1
        value = np.asanyarray(value)[()] * 1.0
    return finite_number(f"point_sources[{point}]{when}", value)
