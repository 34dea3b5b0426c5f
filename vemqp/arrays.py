"""Names for the array types used throughout, and the guard that keeps shared arrays unchanged."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    """Mark `array` read-only and return it."""
    array.flags.writeable = False
    return array


def unmasked(values: Any) -> Any:
    """`values` with NaN for any masked entries, whose hidden numbers `np.asarray` would use.

    >>> unmasked([np.ma.masked_equal([1, -9999], -9999)])
    [array([ 1., nan])]
    """
    if isinstance(values, list | tuple):
        nested = any(issubclass(kind, list | tuple | np.ndarray) for kind in set(map(type, values)))
        return [unmasked(value) for value in values] if nested else values
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        return np.ma.filled(values.astype(float), np.nan)
    return values


def largest(values: Floats) -> float:
    """The max norm, without a temporary array. It is 0 for no values, and NaN if any is."""
    return float(np.maximum(values.max(initial=0), -values.min(initial=0))) + 0.0


def clipped(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """As `numpy.clip`, which takes twice as long when the limits are arrays."""
    result = np.maximum(values, lower)
    return np.minimum(result, upper, out=result)
