"""Time schemes. Each turns a step into (M + τA) U = M Ū + τF, by giving τ and Ū."""

from collections.abc import Callable, Sequence

import numpy as np

from vemqp.arrays import Floats
from vemqp.stepping.times import TimeGrid

Scheme = Callable[[TimeGrid, int, Sequence[Floats]], tuple[float, Floats]]


def backward_euler(grid: TimeGrid, n: int, past: Sequence[Floats]) -> tuple[float, Floats]:
    """The paper's scheme. `past` ends with the values at step n − 1."""
    return grid.length(n), past[-1]


def bdf2(grid: TimeGrid, n: int, past: Sequence[Floats]) -> tuple[float, Floats]:
    """The two-step backward difference formula for uneven steps, started by backward Euler."""
    if n == 1:
        return backward_euler(grid, n, past)
    ratio = grid.length(n) / grid.length(n - 1)
    tau = grid.length(n) * (1 + ratio) / (1 + 2 * ratio)
    return tau, past[-1] + ratio**2 / (1 + 2 * ratio) * (past[-1] - past[-2])


SCHEMES: dict[str, Scheme] = {"euler": backward_euler, "bdf2": bdf2}


def extrapolate(grid: TimeGrid, n: int, past: Sequence[Floats]) -> Floats:
    """The polynomial through `past`, at step n: the solver's warm start."""
    times = [grid.time(k) for k in range(n - len(past), n + 1)]
    total = np.zeros_like(past[-1])
    for i, values in enumerate(past):
        weight = 1.0
        for other in times[:i] + times[i + 1 : -1]:
            weight *= (times[-1] - other) / (times[i] - other)
        total += weight * values
    return total
