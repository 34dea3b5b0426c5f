"""Phrases that messages share."""

from typing import Any, SupportsInt


def place(point: Any, t: float | None = None) -> str:
    """Coordinates, and perhaps a time. Unlike a vertex number, they mean the same everywhere.

    >>> place((1, 0.5), t=2)
    '(1, 0.5), t = 2'
    """
    return f"({point[0]:.10g}, {point[1]:.10g})" + ("" if t is None else f", t = {t:.6g}")


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "cell"), counted(1200, "vertex", "vertices")
    ('1 cell', '1,200 vertices')
    """
    return f"{int(count):,} {one if count == 1 else many or one + 's'}"
