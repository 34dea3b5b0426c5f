"""Which steps of a run are stored, and whether they fit in memory."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path

import numpy as np

from vemqp.arguments import positive_integer
from vemqp.arrays import unmasked
from vemqp.errors import ProblemError
from vemqp.stepping.times import TimeGrid

Keep = str | int | Sequence[float] | np.ndarray


def kept_steps(keep: Keep, grid: TimeGrid) -> Sequence[int]:
    """The steps before the last that `keep` asks for, in order. Step 0 is the initial state."""
    if isinstance(keep, str):
        if keep in ("all", "last"):
            return range(0, grid.steps, 1 if keep == "all" else grid.steps)
    elif isinstance(keep, Real):
        return range(0, grid.steps, positive_integer("keep", keep))
    else:
        with suppress(TypeError, ValueError):
            times = np.array(unmasked(keep), dtype=float)
            if times.ndim == 1 and ((times >= 0) & (times <= grid.final_time * (1 + 1e-9))).all():
                return sorted({0, *map(grid.nearest, times.tolist())} - {grid.steps})
    raise ProblemError(
        "keep must be 'all', 'last', a whole number k for every k-th step, or a list of times "
        f"from 0 to {grid.final_time:g}, not {keep!r}"
    )


def check_room(size: int, what: str, advice: str) -> None:
    """Refuse `what`, which takes `size` bytes, if it would not fit."""
    if not fits(size):
        raise ProblemError(
            f"{what} takes {size / 1e9:,.1f} GB, but only {_free_memory() / 1e9:.1f} GB of memory "
            f"is free. {advice}"
        )


def fits(size: int) -> bool:
    """Whether `size` bytes would fit in memory."""
    return size <= 0.9 * _free_memory()


def _free_memory() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError):  # a container's limit, which psutil does not see
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(AttributeError):  # ulimit -v, on the systems that have it
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
