"""Phrases that messages share."""

import math
from typing import Any, SupportsInt


def coordinates(point: Any) -> str:
    """Unlike a vertex number, they mean the same in every format."""
    return f"({point[0]:.10g}, {point[1]:.10g})"


def place(point: Any, t: float | None = None) -> str:
    """A point, and perhaps a time.

    >>> place((1, 0.5), t=2)
    '(x, y) = (1, 0.5), t = 2'
    """
    return f"(x, y) = {coordinates(point)}" + ("" if t is None else f", t = {t:.12g}")


def within(value: float, ends: Any, digits: int = 6) -> str:
    """`value`, with `digits` that tell its place between the first and the last of `ends`.

    >>> within(1 / 3, (0, 1)), within(2026.5417, (2026, 2027), 3)
    ('0.333333', '2026.542')
    """
    first, last = ends[0], ends[-1]
    if first != last:
        digits += max(0, math.ceil(math.log10(max(abs(first), abs(last)) / abs(last - first))))
    return f"{value:.{min(digits, 16)}g}"


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "cell"), counted(1200, "vertex", "vertices")
    ('1 cell', '1,200 vertices')
    """
    return f"{int(count):,} {one if count == 1 else many or one + 's'}"


def roughly(point: Any, size: float, t: float | None = None) -> str:
    """The `place` of something of this size, without digits that would mean nothing.

    >>> roughly([0.123456, 12.3456], 0.05)
    '(x, y) = (0.123, 12.346)'
    """
    digits = 1 - math.floor(math.log10(size))
    return place([round(float(c), digits) + 0.0 for c in point], t)
