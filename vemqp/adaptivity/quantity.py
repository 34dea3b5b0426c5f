"""A number that the user reads from a solution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vemqp.errors import ProblemError
from vemqp.solution.solution import Solution

Quantity = Callable[[Solution], Any]


def check_quantity(quantity: Any, name: str = "quantity") -> None:
    """Refuse anything but a function, or None."""
    if quantity is not None and not callable(quantity):
        raise ProblemError(
            f"{name} must be a function of a solution, such as lambda s: s.contact_area(), "
            f"not {quantity!r}"
        )


def value_of(quantity: Quantity, solution: Solution, name: str = "quantity") -> float:
    """The one finite number that `quantity` gives."""
    where = f"on a mesh of {len(solution.mesh.vertices):,} vertices"
    try:
        given = quantity(solution)
        value = np.asarray(given)
    except Exception as error:
        raise ProblemError(f"{name} failed {where}: {type(error).__name__}: {error}") from error
    if value.size != 1 or value.dtype.kind not in "iuf":
        found = f"an array of shape {value.shape}" if value.size != 1 else repr(given)
        raise ProblemError(f"{name} must return one number, not {found}")
    if not np.isfinite(value).all():
        hint = "; evaluate gives NaN outside the domain" if np.isnan(value).any() else ""
        raise ProblemError(f"{name} must be finite, but is {value.item()} {where}{hint}")
    return float(value.item())
