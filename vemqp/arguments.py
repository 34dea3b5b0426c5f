"""Checks of scalar arguments, with messages that name the argument."""

import math
from numbers import Real
from typing import Any

from vemqp.errors import ProblemError, VemqpError

# A float counts as a whole number if it is within this relative distance of one. That allows for
# the rounding errors of an expression such as final_time / dt.
_WHOLE_NUMBER_TOLERANCE = 1e-14


class UnnamedScheme(str):
    """The time scheme of a caller who named none. A search for an accuracy may choose another."""


DEFAULT_SCHEME = UnnamedScheme("euler")


def positive_integer(name: str, value: Any, error: type[VemqpError] = ProblemError) -> int:
    """Return `value` as an int if it is a positive whole number, and otherwise raise `error`.

    A float that differs from a whole number only by rounding is accepted.

    >>> positive_integer("steps", 0.3 / 0.1)
    3
    """
    if _is_finite(value):
        whole = round(value)
        if whole >= 1 and abs(value - whole) <= _WHOLE_NUMBER_TOLERANCE * whole:
            return int(whole)
    raise error(f"{name} must be a positive whole number, not {value!r}")


def positive_number(name: str, value: Any, error: type[VemqpError] = ProblemError) -> float:
    """Return `value` as a float if it is positive and finite, and otherwise raise `error`."""
    if not _is_finite(value) or value <= 0:
        raise error(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def finite_number(name: str, value: Any) -> float:
    """Return `value` as a float if it is finite, and otherwise raise `ProblemError`."""
    if not _is_finite(value):
        raise ProblemError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and abs(value) < math.inf
