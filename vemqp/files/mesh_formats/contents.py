"""What every reader returns, and how it refuses."""

from dataclasses import dataclass, field

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.mesh import Cells


@dataclass
class Contents:
    """A file's mesh, before any check of its geometry."""

    points: Floats  # (n, 2) or (n, 3)
    cells: Cells
    first_index: int = 0  # what the format calls its first vertex
    cell_lines: Indices | None = None  # in a text format, the line of each cell
    cell_numbers: Indices | None = None  # what the file calls each cell, if it lists other things
    curves: dict[str, Indices] = field(default_factory=dict)  # named (m, 2) edges, 0-based
    regions: dict[str, Indices] = field(default_factory=dict)  # named cells, 0-based
    vertex_sets: dict[str, Indices] = field(default_factory=dict)  # 0-based; they may trace curves
    repairs: list[str] = field(default_factory=list)
    left_out: dict[str, dict[str, None]] = field(default_factory=dict)  # names in order, by kind

    def add_curve(self, name: str, edges: Indices) -> None:
        """Add edges to the curve of this name."""
        self.curves[name] = np.concatenate([self.curves.get(name, edges[:0]), edges])

    def leave_out(self, kind: str, *names: str) -> None:
        """Record named things that a mesh cannot hold. `kind` is a noun whose plural takes an s."""
        for name in names:
            self.left_out.setdefault(kind, {})[name] = None


class LineError(MeshError):
    """A fault on one line of a text file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def are_whole(values: np.ndarray) -> np.ndarray:
    """Which of `values` can serve as a count or an index."""
    with np.errstate(invalid="ignore"):
        return (np.abs(values.astype(float)) < 2.0**53) & (values == np.round(values))


def whole(values: np.ndarray, what: str) -> Indices:
    """`values` as integers, whatever type the file stores them in."""
    good = are_whole(values)
    if not good.all():
        raise MeshError(f"{what} must be whole numbers, but one is {values[~good][0]}")
    return values.astype(np.intp)
