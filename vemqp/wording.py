"""Phrases that messages share."""

from typing import Any, SupportsInt


def coordinates(point: Any) -> str:
    """Unlike a vertex number, they mean the same in every format."""
    return f"({point[0]:.10g}, {point[1]:.10g})"


def place(point: Any, t: float | None = None) -> str:
    """A point, and perhaps a time.

    >>> place((1, 0.5), t=2)
    '(x, y) = (1, 0.5), t = 2'
    """
    return f"(x, y) = {coordinates(point)}" + ("" if t is None else f", t = {t:.6g}")


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "cell"), counted(1200, "vertex", "vertices")
    ('1 cell', '1,200 vertices')
    """
    return f"{int(count):,} {one if count == 1 else many or one + 's'}"
