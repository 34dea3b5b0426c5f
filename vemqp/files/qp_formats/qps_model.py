"""What the lines of a QPS file add up to."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vemqp.arrays import Floats
from vemqp.errors import ProblemError
from vemqp.files.qp_formats.reduction import Rows, box_qp, tightened, with_infinities
from vemqp.qp import BoxQP


class _Row(NamedTuple):
    place: int
    kind: str
    line: int


class Model:
    """As in HiGHS, entries of Q add up, and of any other number the first counts.

    A column exists from wherever it is first named.
    """

    def __init__(self) -> None:
        self.name, self.maximise = "", False
        self.objective: str | None = None
        self.named_objective: str | None = None
        self.rows: dict[str, _Row] = {}
        self.columns: dict[str, int] = {}
        self.ignored: list[str] = []
        self.line = 0  # the one being read
        self._coefficients: dict[tuple[int, int], float] = {}
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._entries: list[tuple[int, int, float]] = []

    def add_row(self, kind: str, name: str) -> None:
        if name in self.rows:
            raise ProblemError(f"there is already a row {name!r}")
        if kind == "N" and self.objective is None:
            if self.named_objective not in (None, name):
                raise ProblemError("solvers differ on OBJNAME: make its row the first of type N")
            self.objective = name
        self.rows[name] = _Row(len(self.rows), kind, self.line)

    def add_column(self, name: str, coefficients: list[tuple[str, float]]) -> None:
        j = self._column(name)
        if j != len(self.columns) - 1:
            raise ProblemError(f"the lines of column {name!r} must stand together")
        for row, value in coefficients:
            if (i := self._row(row)) is not None and value:
                if (i, j) in self._coefficients:
                    self._ignore(f"a second coefficient of {name} in {row}")
                self._coefficients.setdefault((i, j), value)

    def set_side(self, section: str, row: str, value: float) -> None:
        if (i := self._row(row)) is not None:
            if i in self._sides[section]:
                self._ignore(f"a second value in {section} for {row}")
            self._sides[section].setdefault(i, value)

    def set_bounds(self, name: str, lower: float | None, upper: float | None) -> None:
        j = self._column(name)
        if (lower is not None and j in self._lower) or (upper is not None and j in self._upper):
            self._ignore(f"a second bound on {name}")
            return
        if lower is not None:
            self._lower[j] = lower
        if upper is not None:
            self._upper[j] = upper

    def add_entry(self, one: str, other: str, value: float, mirrored: bool) -> None:
        i, j = self._column(one), self._column(other)
        self._entries.append((i, j, value))
        if mirrored and i != j:
            self._entries.append((j, i, value))

    def qp(self, infinity: float, power: int = 0) -> BoxQP:
        """With bounds from `infinity` dropped, and the objective divided by 2 to that `power`."""
        size, sign = len(self.columns), -1 if self.maximise else 1
        Q = _matrix(self._entries, (size, size))
        Q.data = sign * np.ldexp(Q.data, -power)
        A = _matrix([(*at, a) for at, a in self._coefficients.items()], (len(self.rows), size))
        cost = np.zeros(size)
        if self.objective is not None:
            cost = A[[self.rows[self.objective].place]].toarray()[0]

        lower, upper = with_infinities(
            _vector(self._lower, size, 0.0), _vector(self._upper, size, np.inf), infinity
        )
        low, high = with_infinities(*self._row_limits(), infinity)
        names = [f"line {row.line}: row {name!r}" for name, row in self.rows.items()]
        lower, upper = tightened(lower, upper, Rows(A, low, high, names.__getitem__))
        if (crossed := np.flatnonzero(lower > upper)).size:
            j = crossed[0]
            hint = "" if lower[j] or j in self._lower else " (without LO or MI, a lower bound is 0)"
            raise ProblemError(
                f"the QP is infeasible: it asks for {lower[j]:g} <= {list(self.columns)[j]} "
                f"<= {upper[j]:g}{hint}"
            )
        return box_qp(Q, -sign * np.ldexp(cost, -power), lower, upper)

    def _row_limits(self) -> tuple[Floats, Floats]:
        kind = np.array([row.kind for row in self.rows.values()], dtype=str)
        side = _vector(self._sides["RHS"], len(kind), 0.0)
        extent = _vector(self._sides["RANGES"], len(kind), np.nan)
        width = np.where(np.isnan(extent), np.where(kind == "E", 0, np.inf), np.abs(extent))
        upward = (kind == "G") | ((kind == "E") & (extent > 0))
        with np.errstate(invalid="ignore"):  # an infinite side, less an infinite width
            low = np.where(upward, side, np.where(width == np.inf, -np.inf, side - width))
            high = np.where(upward, np.where(width == np.inf, np.inf, side + width), side)
        return np.where(kind == "N", -np.inf, low), np.where(kind == "N", np.inf, high)

    def _column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def _row(self, name: str) -> int | None:
        if name in self.rows:
            return self.rows[name].place
        self._ignore(f"the undeclared row {name}")
        return None

    def _ignore(self, what: str) -> None:
        self.ignored.append(f"{what} (line {self.line})")


def _vector(entries: dict[int, float], size: int, default: float) -> Floats:
    vector = np.full(size, default)
    vector[list(entries)] = list(entries.values())
    return vector


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    i, j, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.csr_array((values, (i.astype(int), j.astype(int))), shape=shape)
