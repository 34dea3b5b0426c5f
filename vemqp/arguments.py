"""Checks of scalar arguments, with messages that name the argument."""

import math
from numbers import Integral, Real

from vemqp.errors import ProblemError, VemqpError


def positive_integer(name: str, value: object, error: type[VemqpError] = ProblemError) -> int:
    """Return `value` as an int, or raise `error`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise error(f"{name} must be a positive whole number, not {value!r}")
    return int(value)


def positive_number(name: str, value: object, error: type[VemqpError] = ProblemError) -> float:
    """Return `value` as a float, or raise `error`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise error(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)
