"""The error that points at cells, and the wording shared by messages about meshes."""

from typing import SupportsInt

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError


class Defect(MeshError):
    """A fault in certain cells, kept as numbers so that a reader can find their lines.

    `template` has one ``{}`` for each of `cells`.
    """

    def __init__(self, template: str, *cells: SupportsInt) -> None:
        self.template, self.cells = template, tuple(map(int, cells))
        super().__init__(template.format(*self.cells))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Defect, (self.template, *self.cells)

    def renumbered(self, numbers: Indices) -> "Defect":
        """The same fault, with cell c called ``numbers[c]``."""
        return Defect(self.template, *numbers[list(self.cells)])


def place(point: Floats) -> str:
    """Coordinates for a message: unlike a vertex number, they mean the same in every format."""
    return f"({point[0]:.10g}, {point[1]:.10g})"


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    """A number with its noun.

    >>> counted(1, "cell"), counted(1200, "vertex", "vertices")
    ('1 cell', '1,200 vertices')
    """
    return f"{int(count):,} {one if count == 1 else many or one + 's'}"
