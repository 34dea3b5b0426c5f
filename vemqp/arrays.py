"""Type aliases for NumPy arrays, and the array operations that several layers share."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SMALL_SIZE = 2000  # Below this size, a temporary array costs less than a second reduction.

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    """Mark `array` read-only and return it."""
    array.flags.writeable = False
    return array


def unmasked(values: Any) -> Any:
    """Return `values` with NaN in place of the masked entries of any masked array in it.

    `numpy.asarray` drops the mask, and would treat the numbers beneath it as data.

    >>> unmasked([np.ma.masked_equal([1, -9999], -9999)])
    [array([ 1., nan])]
    """
    if isinstance(values, list | tuple):
        # Testing each distinct type once is much faster than testing each item of a long list.
        item_types = set(map(type, values))
        nested = any(issubclass(item_type, list | tuple | np.ndarray) for item_type in item_types)
        return [unmasked(value) for value in values] if nested else values
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        return np.ma.filled(values.astype(float), np.nan)
    return values


def max_norm(values: Floats) -> float:
    """Return the max norm of `values`, without allocating a large temporary array.

    The result is 0 for an empty array, and NaN if any value is NaN.
    """
    if values.size < _SMALL_SIZE:
        return float(np.abs(values).max(initial=0))
    # Adding 0.0 turns -0.0 into 0.0.
    return float(np.maximum(values.max(initial=0), -values.min(initial=0))) + 0.0


def clipped(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """Project `values` onto the box [lower, upper]. All three have the same shape.

    `numpy.clip` gives the same result, but takes twice as long when the limits are arrays.
    """
    result = np.maximum(values, lower)
    return np.minimum(result, upper, out=result)


def has_pattern(matrix: Any, indptr: Indices, indices: Indices) -> bool:
    """Return whether a CSR matrix has the sparsity pattern that these two index arrays describe."""
    return np.array_equal(matrix.indptr, indptr) and np.array_equal(matrix.indices, indices)


def group_min(
    groups: Indices, values: NDArray[Any], count: int, initial: float | NDArray[Any] = np.inf
) -> NDArray[Any]:
    """Return the smallest value in each of `count` groups, for example at each vertex.

    `values[i]` belongs to the group `groups[i]`, and `values` is broadcast to the shape of
    `groups`. The result has shape (count,), and is at most `initial`, a number or an array of
    that shape. An empty group gets `initial`. Integer values give an integer result only if
    `initial` is an integer too.

    >>> group_min(np.array([0, 2, 0]), np.array([5.0, 7.0, 3.0]), 3)
    array([ 3., inf,  7.])
    """
    result = np.full(count, initial, dtype=np.result_type(values, initial))
    np.minimum.at(result, groups, values)
    return result


def group_max(
    groups: Indices, values: NDArray[Any], count: int, initial: float | NDArray[Any] = -np.inf
) -> NDArray[Any]:
    """Return the largest value in each of `count` groups. The arguments are as for `group_min`.

    >>> group_max(np.array([0, 2, 0]), np.array([5, 7, 3]), 3, initial=-1)
    array([ 5, -1,  7])
    """
    result = np.full(count, initial, dtype=np.result_type(values, initial))
    np.maximum.at(result, groups, values)
    return result
