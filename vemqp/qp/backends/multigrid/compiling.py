"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},  # full fast-math would assume that no bound is infinite
    "_nrt": False,  # no counting of references in inner loops; so kernels cannot allocate
}


def compiled(kernel: Callable[..., Any]) -> Any:
    """Compiled on first use, and kept on disk if there is a folder for that."""
    try:
        return numba.njit(kernel, cache=True, **_OPTIONS)
    except RuntimeError:  # numba can write neither beside the package nor in the user's cache
        return numba.njit(kernel, **_OPTIONS)


def inlined(part: Callable[..., Any]) -> Any:
    """For use in kernels."""
    return numba.njit(part, inline="always")
