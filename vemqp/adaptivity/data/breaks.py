"""Locating *breaks* on line segments: the points at which a function jumps or has a kink.

A window on each segment is narrowed again and again around its largest second difference. As the
window shrinks, that difference stays the same at a jump, falls in proportion at a kink, and falls
as the square where the function is smooth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vemqp.arrays import Floats, Indices

Function = Callable[[Floats], Floats]  # from points of shape (..., 2) to values of shape (...)

INTERVALS = 12  # A window is sampled at the ends of this many equal intervals.
POSITIONS = np.linspace(0, 1, INTERVALS + 1)
_KEPT = 4  # The next window has this many of them, so that the break is well inside it.
_SHRINKAGE = INTERVALS / _KEPT
# A break is confirmed over this many windows, and located to 1e-8 of its segment over this many.
_TESTED_WINDOWS, _WINDOWS = 7, 16
# A kink's second difference depends on its place between the samples, by up to about this factor.
_KINK_MARGIN = 6
# A segment is searched only if its largest second difference stands out from their median by this
# many times their usual distance from it. A smooth function's are about linear, which gives 2.
_OUTLIER_RATIO = 3
_GAP = 1e-4  # The search for further breaks keeps this fraction of the segment from a known one.
_GENERATIONS = 3  # It is repeated this often, on both sides of each new break.


class Breaks(NamedTuple):
    """Breaks on some segments."""

    segments: Indices  # the segment of each
    fractions: Floats  # its position on that segment, from 0 to 1
    jumps: Floats  # the size of the jump, which is about 0 at a kink
    bends: Floats  # the change of slope per unit length, which is 0 at a jump

    def subset(self, chosen: np.ndarray) -> "Breaks":
        """Return the `chosen` breaks."""
        return Breaks(*(column[chosen] for column in self))


def points_along(starts: Floats, ends: Floats, fractions: Floats) -> Floats:
    """Return the (m, n, 2) points at the (m, n) or (n,) `fractions` of (m, 2) segments."""
    return starts[:, None] + fractions[..., None] * (ends - starts)[:, None]


def strongest_breaks(
    f: Function, starts: Floats, ends: Floats, noise: float, values: Floats | None = None
) -> Breaks:
    """Return at most one break on each of the (m, 2) segments from `starts` to `ends`.

    `values` has f at the `POSITIONS` of each segment, if that is known.
    """
    segments, low, width = np.arange(len(starts)), np.zeros(len(starts)), 1.0
    first = tested = sizes = np.zeros(len(starts))
    for window in range(_WINDOWS):
        if window or values is None:
            fractions = low[:, None] + width * POSITIONS
            values = f(points_along(starts[segments], ends[segments], fractions))
        differences = np.diff(values, 2, axis=1)
        # Subtracting the median removes the curvature of the function's smooth part.
        middle = (INTERVALS - 1) // 2
        deviations = np.abs(differences - np.sort(differences, axis=1)[:, middle, None])
        sizes = deviations.max(axis=1)
        if window == 0:
            first = sizes
            kept = sizes > _OUTLIER_RATIO * np.sort(deviations, axis=1)[:, middle] + noise
        else:
            kept = (sizes * _KINK_MARGIN * _SHRINKAGE**window > first) | (window > _TESTED_WINDOWS)
        if window == _TESTED_WINDOWS:
            tested = sizes
        centre = deviations.argmax(axis=1) + 1
        low = low + width * np.clip(centre - _KEPT // 2, 0, INTERVALS - _KEPT) / INTERVALS
        width /= _SHRINKAGE
        segments, low, first, tested, sizes = (
            a[kept] for a in (segments, low, first, tested, sizes)
        )
        if not len(segments):
            break
    spacing = np.hypot(*(ends - starts)[segments].T) / (INTERVALS * _SHRINKAGE**_TESTED_WINDOWS)
    is_jump = sizes > tested / 2
    bends = np.where(is_jump, 0, 2 * tested / spacing)
    return Breaks(segments, low + width / 2, np.where(is_jump, sizes, 0), bends)


def all_breaks(f: Function, starts: Floats, ends: Floats, noise: float, values: Floats) -> Breaks:
    """Like `strongest_breaks`, but go on to look for further breaks on both sides of each."""
    found = [strongest_breaks(f, starts, ends, noise, values)]
    low, high = np.zeros(len(found[0].segments)), np.ones(len(found[0].segments))
    for _ in range(_GENERATIONS - 1):
        segments, at = np.tile(found[-1].segments, 2), found[-1].fractions
        low, high = np.append(low, at + _GAP), np.append(at - _GAP, high)
        has_room = high - low > _GAP
        segments, low, high = segments[has_room], low[has_room], high[has_room]
        if not len(segments):
            break
        pieces = points_along(starts[segments], ends[segments], np.column_stack([low, high]))
        new = strongest_breaks(f, pieces[:, 0], pieces[:, 1], noise)
        low, high = low[new.segments], high[new.segments]
        fractions = low + new.fractions * (high - low)
        found.append(new._replace(segments=segments[new.segments], fractions=fractions))
    breaks = Breaks(*map(np.concatenate, zip(*found, strict=True)))
    return breaks.subset(np.lexsort((breaks.fractions, breaks.segments)))
