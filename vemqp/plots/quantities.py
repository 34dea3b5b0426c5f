"""The quantities of a solution that pictures can show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, largest
from vemqp.errors import ProblemError
from vemqp.solution import Solution

_NEEDS = {
    "error": "a Problem with exact=",
    "rate": "a problem with a final_time, and from a version 1 file, every step",
    "estimate": "solve(..., estimate=True) or accuracy=",
}


class Quantity(NamedTuple):
    label: str
    colours: str  # a matplotlib colour map
    signed: bool
    at: Callable[[int], Floats]  # vertex values in a frame; NaN where there is none
    by_cell: bool = False  # then they are cell values, and the same in every frame

    def limits(self, frames: list[int]) -> tuple[float, float]:
        """One colour range for all of `frames`."""
        known = (values[np.isfinite(values)] for values in map(self.at, frames))
        ranges = [(values.min(), values.max()) for values in known if len(values)]
        ends = np.array(ranges or [(0, 0)])
        low, high = (-largest(ends), largest(ends)) if self.signed else (ends.min(), ends.max())
        return (
            (float(low), float(high)) if low < high else (low - self.signed, low + (abs(low) or 1))
        )


def quantities(solution: Solution) -> dict[str, Quantity]:
    """Those that `solution` has, by name."""
    u, exact = solution.values, solution.exact

    def gap(n: int) -> Floats:
        nearest = np.minimum(u[n] - solution.lower[n], solution.upper[n] - u[n])
        return np.where(np.isfinite(nearest), nearest, np.nan)

    found = {
        "solution": Quantity("solution", "viridis", False, lambda n: u[n]),
        "gap": Quantity("gap to the obstacle", "viridis", False, gap),
        "multiplier": Quantity("multiplier", "RdBu_r", True, lambda n: solution.multipliers[n]),
        "contact": Quantity("contact set", "Blues", False, lambda n: 1.0 * solution.contact[n]),
    }
    if exact is not None:
        found["error"] = Quantity("error", "RdBu_r", True, lambda n: u[n] - exact[n])
    if not solution.steady and solution.rates.known.all():
        found["rate"] = Quantity("rate of change", "RdBu_r", True, lambda n: solution.rates[n])
    if (estimate := solution.estimate) is not None:
        label = "sources of the estimated error"
        found["estimate"] = Quantity(label, "YlGnBu", False, lambda n: estimate.cells, by_cell=True)
    return found


def quantity(solution: Solution, name: str) -> Quantity:
    """The quantity called `name`."""
    found = quantities(solution)
    if name not in found:
        cause = f" (it needs {_NEEDS[name]})" if name in _NEEDS else ""
        raise ProblemError(f"no field {name!r}{cause}; choose from {', '.join(found)}")
    return found[name]


def spread_frames(solution: Solution, most: int) -> list[int]:
    """Up to `most` frames, evenly spread, with the first and the last."""
    count = len(solution.times)
    return np.linspace(0, count - 1, min(most, count)).round().astype(int).tolist()
