"""The error that points at cells."""

from typing import SupportsInt

from vemqp.arrays import Indices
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
