"""Testing whether a datum is smooth on the scale of each cell or edge, by least-squares fits."""

from itertools import product
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices, Mask, group_max

# A datum is smooth if a cubic leaves at most this fraction of what a linear fit leaves. A jump or a
# kink leaves about half. A wave is smooth from about three cells for each wavelength.
_SMOOTH_RATIO = 0.05
_RIDGE = 1e-13  # This is added to the normal equations, which too few samples leave singular.


class Misfit(NamedTuple):
    """For each cell or edge, the largest residual of a cubic, and whether the datum is smooth."""

    sizes: Floats
    is_smooth: Mask


def misfit(points: Floats, values: Floats, groups: Indices, count: int) -> Misfit:
    """Fit the (n,) `values` at the (n, 1) or (n, 2) `points`, in each of `count` groups.

    Values that are NaN are left out.
    """
    known = ~np.isnan(values)
    points, values, groups = points[known], values[known], groups[known]
    sizes = np.maximum(np.bincount(groups, minlength=count), 1)

    def mean(samples: Floats) -> Floats:
        return np.bincount(groups, samples, count) / sizes

    # Gram–Schmidt makes the coordinates orthonormal in each group, however thin its cell is.
    coordinates: list[Floats] = []
    for x in points.T:
        x = x - mean(x)[groups]
        for earlier in coordinates:
            x = x - mean(x * earlier)[groups] * earlier
        deviation = np.sqrt(mean(x * x))
        coordinates.append(x / np.where(deviation, deviation, 1)[groups])
    residuals = values - mean(values)[groups]
    for x in coordinates:
        residuals = residuals - mean(x * residuals)[groups] * x
    of_linear = group_max(groups, np.abs(residuals), count, initial=0.0)

    powers = [[np.ones_like(x), x, x * x, x * x * x] for x in coordinates]
    monomials = [
        np.prod([along[k] for along, k in zip(powers, degrees, strict=True)], axis=0)
        for degrees in product(range(4), repeat=len(coordinates))
        if sum(degrees) < 4
    ]
    gram = np.empty((count, len(monomials), len(monomials)))
    for i, a in enumerate(monomials):
        for j, b in enumerate(monomials[: i + 1]):
            gram[:, i, j] = gram[:, j, i] = mean(a * b)
    moments = np.column_stack([mean(a * residuals) for a in monomials])
    coefficients = np.linalg.solve(gram + _RIDGE * np.eye(len(monomials)), moments[..., None])
    for a, coefficient in zip(monomials, coefficients[..., 0].T, strict=True):
        residuals = residuals - coefficient[groups] * a
    of_cubic = group_max(groups, np.abs(residuals), count, initial=0.0)
    return Misfit(of_cubic, of_cubic <= _SMOOTH_RATIO * of_linear)
