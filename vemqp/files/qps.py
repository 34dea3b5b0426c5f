"""The QPS format, in its free layout, for QPs with bounds only. Its objective is cᵀz + ½zᵀQz."""

from pathlib import Path

import numpy as np
from scipy import sparse

from vemqp.errors import ProblemError
from vemqp.files.decoding import plain
from vemqp.qp import BoxQP

_INFINITY = 1e30  # and beyond, by the format's convention
_SECTIONS = ("NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX")


def write_qps(qp: BoxQP, path: Path) -> None:
    """Write every number with all its digits."""
    lines = ["NAME vemqp", "ROWS", " N obj", "COLUMNS"]
    lines += [f"    z{i} obj {c!r}" for i, c in enumerate((-qp.linear).tolist())]
    lines += ["RHS", "BOUNDS"]
    for i, (lower, upper) in enumerate(zip(qp.lower.tolist(), qp.upper.tolist(), strict=True)):
        if upper < np.inf:
            below = f" MI bnd z{i}" if lower == -np.inf else f" LO bnd z{i} {lower!r}"
            lines += [below, f" UP bnd z{i} {upper!r}"]
        else:
            lines.append(f" FR bnd z{i}" if lower == -np.inf else f" LO bnd z{i} {lower!r}")
    half = sparse.triu(qp.hessian, format="coo")
    entries = zip(half.row.tolist(), half.col.tolist(), half.data.tolist(), strict=True)
    lines += ["QUADOBJ", *(f"    z{i} z{j} {q!r}" for i, j, q in entries), "ENDATA", ""]
    path.write_text("\n".join(lines), encoding="ascii")


def read_qps(path: Path) -> BoxQP:
    """Read a QPS file. An objective's constant is dropped, since it moves no minimiser."""
    reader = _Reader()
    for number, line in enumerate(plain(path.read_bytes()).decode().split("\n"), start=1):
        words = line.split()
        if not words or words[0].startswith("*"):
            continue
        if words[0].upper() == "ENDATA":
            return reader.qp()
        try:
            reader.take(words)
        except KeyError as error:
            raise ProblemError(f"line {number}: unknown name {error}") from error
        except ValueError as error:
            raise ProblemError(f"line {number}, {line.strip()[:60]!r}: {error}") from error
    raise ProblemError("the file ends before ENDATA, so it is cut short or is not QPS")


class _Reader:
    def __init__(self) -> None:
        self._section = ""
        self._objective: str | None = None
        self._columns: dict[str, int] = {}
        self._costs: dict[int, float] = {}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._entries: dict[tuple[int, int], float] = {}

    def take(self, words: list[str]) -> None:
        first = words[0].upper()
        header = len(words) == 1 or (first in ("NAME", "OBJSENSE") and not self._columns)
        if first in _SECTIONS and header:
            self._section, words = first, words[1:]
        match self._section, words:
            case (_, []) | ("NAME", _) | ("RHS", [*_, _, _]):
                pass
            case "OBJSENSE", [sense] if sense.upper().startswith("MIN"):
                pass
            case "ROWS", [kind, name] if kind.upper() == "N" and self._objective is None:
                self._objective = name
            case "ROWS", [_, _]:
                raise ValueError("a BoxQP has no constraints but bounds")
            case "COLUMNS", [name, row, cost] if row == self._objective:
                self._costs[self._columns.setdefault(name, len(self._columns))] = _number(cost)
            case "BOUNDS", [kind, _, name, *value] if len(value) <= 1:
                self._bound(kind.upper(), self._columns[name], [_number(v) for v in value])
            case "QUADOBJ" | "QMATRIX", [one, other, value]:
                i, j = self._columns[one], self._columns[other]
                self._entries[i, j] = _number(value)
                if self._section == "QUADOBJ":  # which lists one triangle
                    self._entries[j, i] = _number(value)
            case _:
                raise ValueError("this is no line of a QPS file that minimises subject to bounds")

    def _bound(self, kind: str, i: int, values: list[float]) -> None:
        match kind, values:
            case "LO", [value]:
                self._lower[i] = value if value > -_INFINITY else -np.inf
            case "UP", [value]:
                self._upper[i] = value if value < _INFINITY else np.inf
            case "FX", [value]:
                self._lower[i] = self._upper[i] = value
            case "MI", _:
                self._lower[i] = -np.inf
            case "PL", _:
                self._upper[i] = np.inf
            case "FR", _:
                self._lower[i], self._upper[i] = -np.inf, np.inf
            case _:
                raise ValueError("a bound is LO, UP or FX with a value, or MI, PL or FR")

    def qp(self) -> BoxQP:
        every = range(len(self._columns))
        places = np.array(list(self._entries), dtype=int).reshape(-1, 2).T
        return BoxQP(
            sparse.coo_array((list(self._entries.values()), places), shape=(len(every),) * 2),
            [-self._costs[i] for i in every],
            [self._lower.get(i, 0.0) for i in every],
            [self._upper.get(i, np.inf) for i in every],
        )


def _number(word: str) -> float:
    return float(word.lower().replace("d", "e"))  # Fortran's exponent
