"""An order of the unknowns that suits the cache, and lets two threads share a sweep."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from vemqp.arrays import Indices

# With fewer unknowns, waking a thread takes as long as its share of the work.
_LEAST_FOR_THREADS = 200_000


class Team:
    """Runs a kernel over two halves of the rows that do not touch, then over the seam between them.

    The halves can run at the same time, and Gauss–Seidel still gives the same result to the bit.
    """

    def __init__(self, first_end: int, second_end: int, size: int, threaded: bool = False) -> None:
        ends = np.array([0, first_end, second_end, size], dtype=np.uint64)
        self._first, self._second, self._seam = pairwise(ends)
        self._pool = ThreadPoolExecutor(1) if threaded else None

    def run(self, kernel: Callable[..., Any], *arguments: Any, backward: bool = False) -> list[Any]:
        """``kernel(*arguments, first, end)`` for each part; `backward` takes the seam first."""
        seam = [kernel(*arguments, *self._seam)] if backward else []
        if self._pool is None:
            halves = [kernel(*arguments, *self._first), kernel(*arguments, *self._second)]
        else:
            other = self._pool.submit(kernel, *arguments, *self._second)
            halves = [kernel(*arguments, *self._first), other.result()]
        return halves + (seam or [kernel(*arguments, *self._seam)])


def ordering(Q: sparse.csr_array, threads: int | None) -> tuple[Indices, Team]:
    """Reverse Cuthill–McKee, with the seam moved to the end; and the team for that order."""
    order = reverse_cuthill_mckee(Q, symmetric_mode=True).astype(np.intp)
    size, half = len(order), len(order) // 2
    first, second = order[:half], order[half:]
    on_seam = np.isin(second, Q[first].indices)
    order = np.concatenate([first, second[~on_seam], second[on_seam]])
    if threads is None:
        threads = _usable_cores() if size >= _LEAST_FOR_THREADS else 1
    return order, Team(half, size - int(on_seam.sum()), size, threads > 1)


def _usable_cores() -> int:
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdecimal() else os.cpu_count() or 1
