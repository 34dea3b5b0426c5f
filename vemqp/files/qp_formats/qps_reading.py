"""Reading QPS and MPS by the rules of HiGHS, but keeping the small entries that HiGHS drops."""

import gzip
import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from vemqp.errors import ProblemError
from vemqp.files.decoding import plain
from vemqp.files.qp_formats.qps_model import Model
from vemqp.files.qp_formats.qps_writing import INFINITY, NAME, SCALED
from vemqp.qp import BoxQP
from vemqp.qp.checks import checked_vector
from vemqp.qp.posed import posed

_ONE_TRIANGLE, _BOTH_TRIANGLES = ("QUADOBJ", "QSECTION"), ("QMATRIX", "QCMATRIX")
_READ = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_NOT_READ = (
    *("SOS", "SETS", "CSECTION", "INDICATORS", "GENCONS", "LAZYCONS", "USERCUTS", "MODELCUTS"),
    *("DELAYEDROWS", "PWLOBJ", "PWLNAM", "PWLCON"),
)
_SECTIONS = {*_READ, *_ONE_TRIANGLE, *_BOTH_TRIANGLES, *_NOT_READ}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_OWN_INFINITY = 1e30  # in the files that `BoxQP.save` writes
_ONLY_BOUNDS = "and a BoxQP has no constraints but bounds"


class _Unreadable(ProblemError):
    """A line that makes no sense in the layout that was tried."""


def read_qps(path: Path) -> BoxQP:
    """Read the free layout, or else the fixed one. The objective's constant is dropped."""
    data = path.read_bytes()
    text = plain(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()
    try:
        model = _parse(text, str.split)
    except _Unreadable as error:
        try:
            model = _parse(text, _fixed_fields)
        except _Unreadable:
            raise error from None
    if model.name != NAME:
        qp = model.qp(INFINITY)
    else:
        power = re.search(rf"^{re.escape(SCALED)} (-?\d+)\s*$", text, re.MULTILINE)
        qp = model.qp(_OWN_INFINITY, int(power[1]) if power else 0)
        noted = [re.findall(rf"^\* {x} z\d+ (\S+)", text, re.M) for x in ("start", "answer")]
        if any(noted):
            start, answer = (checked_vector("a comment", v, qp.size) if v else None for v in noted)
            qp = posed(qp, start, answer)
    if model.ignored:
        more = f", and {len(model.ignored) - 1} more" if model.ignored[1:] else ""
        warnings.warn(f"{path}: ignored, as by HiGHS: {model.ignored[0]}{more}.", stacklevel=3)
    return qp


def _parse(text: str, split: Callable[[str], list[str]]) -> Model:
    reader = _Reader()
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        if not words or words[0].startswith("*"):
            continue
        if words[0].upper() == "ENDATA" and len(words) < 3:
            return reader.model
        reader.model.line = number
        try:
            if not reader.opens_section(words):
                reader.take(split(line))
        except ValueError as error:
            kind = ProblemError if isinstance(error, ProblemError) else _Unreadable
            raise kind(f"line {number}, {line.strip()[:60]!r}: {error}") from error
    raise ProblemError("the file ends before ENDATA, so it is cut short or is not QPS")


def _fixed_fields(line: str) -> list[str]:
    """The words by their columns, which lets names hold spaces."""
    fields = [line[begin:end].strip() for begin, end in _FIXED_FIELDS]
    if "".join("".join(fields).split()) != "".join(line.split()):
        raise ValueError("it has text between the fields")
    return list(filter(None, fields))


class _Reader:
    """Tells the model what each line says."""

    def __init__(self) -> None:
        self.model, self._section, self._integer = Model(), "", False

    def opens_section(self, words: list[str]) -> bool:
        """Keywords are allowed as names, so a longer line that begins with one is data."""
        keyword, rest = words[0].upper(), words[1:]
        if keyword not in _SECTIONS:
            return False
        if keyword == "NAME" and not self.model.rows:
            self.model.name = " ".join(rest)
        elif keyword != "CSECTION" and (rest[1:] or (rest and words[0] in self.model.rows)):
            return False
        if keyword in _NOT_READ:
            raise ProblemError(f"a {keyword} section is not read, {_ONLY_BOUNDS}")
        if keyword in ("QSECTION", "QCMATRIX") and rest != [self.model.objective]:
            raise ProblemError(f"this is a quadratic constraint, {_ONLY_BOUNDS}")
        self._section = keyword
        if keyword in ("OBJSENSE", "OBJNAME") and rest:
            self.take(rest)
        return True

    def take(self, words: list[str]) -> None:
        model = self.model
        match self._section, words:
            case "NAME", _:
                pass
            case "OBJSENSE", [sense] if sense.upper().startswith(("MIN", "MAX")):
                model.maximise = sense.upper().startswith("MAX")
            case "OBJNAME", [name]:
                model.named_objective = name
            case "ROWS", [kind, name] if kind.upper() in ("N", "E", "G", "L"):
                model.add_row(kind.upper(), name)
            case "COLUMNS", [_, marker, kind] if marker.upper() == "'MARKER'":
                self._integer = kind.upper() == "'INTORG'"
            case "COLUMNS", [name, *pairs]:
                if self._integer:
                    raise ProblemError(f"{name} is an integer variable, {_ONLY_BOUNDS}")
                model.add_column(name, _pairs(pairs))
            case "RHS" | "RANGES", _:  # an odd word out is the name of the set
                for row, value in _pairs(words[len(words) % 2 :]):
                    model.set_side(self._section, row, value)
            case "BOUNDS", [kind, *rest]:
                self._bound(kind.upper(), rest)
            case section, [name, *pairs] if section in _ONE_TRIANGLE + _BOTH_TRIANGLES:
                for other, value in _pairs(pairs):
                    model.add_entry(name, other, value, mirrored=section in _ONE_TRIANGLE)
            case _:
                raise ValueError(f"this is no line of {self._section or 'a QPS file'}")

    def _bound(self, kind: str, words: list[str]) -> None:
        """The name of the set is optional, and so is a value that means nothing."""
        if kind in ("BV", "LI", "UI", "SI", "SC"):
            variable = "a semi-continuous" if kind == "SC" else "an integer"
            raise ProblemError(f"this makes {variable} variable, {_ONLY_BOUNDS}")
        if kind in ("LO", "UP", "FX") and len(words) in (2, 3):
            name, value = words[-2], _number(words[-1])
            lower, upper = None if kind == "UP" else value, None if kind == "LO" else value
        elif kind in ("MI", "PL", "FR") and len(words) in (1, 2, 3):
            name, known = words[min(1, len(words) - 1)], self.model.columns
            if len(words) == 3:
                _number(words[2])
            elif name not in known and words[0] in known:
                with suppress(ValueError):
                    _number(name)
                    name = words[0]
            lower, upper = None if kind == "PL" else -np.inf, None if kind == "MI" else np.inf
        else:
            raise ValueError("a bound is LO, UP or FX with a value, or MI, PL or FR")
        self.model.set_bounds(name, lower, upper)


def _pairs(words: list[str]) -> list[tuple[str, float]]:
    if len(words) not in (2, 4):
        raise ValueError("expected one or two names, each with its number")
    return list(zip(words[::2], map(_number, words[1::2]), strict=True))


def _number(word: str) -> float:
    try:
        value = float(word.lower().replace("d", "e"))  # Fortran's exponent
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in word:
        raise ValueError(f"{word!r} is not a number")
    return value
