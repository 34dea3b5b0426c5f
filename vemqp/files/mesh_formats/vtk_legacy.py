"""Legacy VTK, versions 1.0 to 5.1, as text or binary."""

import re

import numpy as np

from vemqp.arrays import Indices
from vemqp.errors import MeshError
from vemqp.files.decoding import plain
from vemqp.files.mesh_formats import vtk_cells
from vemqp.files.mesh_formats.binary import Binary
from vemqp.files.mesh_formats.contents import Contents
from vemqp.files.mesh_formats.records import counted_lists
from vemqp.files.mesh_formats.text import Text, without_comments
from vemqp.mesh import Cells

Cursor = Text | Binary

_TYPES = {
    "float": "f4",
    "double": "f8",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "vtkidtype": "i4",
    "unsigned_short": "u2",
    "unsigned_int": "u4",
    "unsigned_long": "u8",
} | {
    f"vtktype{kind}{8 * size}": f"{kind[0]}{size}"
    for kind in ("int", "uint")
    for size in (1, 2, 4, 8)
}
_SECTIONS = ("points", "cells", "cell_types", "polygons", "triangle_strips")
_ATTRIBUTES = ("point_data", "cell_data")


def read(data: bytes) -> Contents:
    """Read an UNSTRUCTURED_GRID or POLYDATA, up to the data attached to it."""
    is_binary = re.search(rb"(?i)\n\s*binary\s+dataset\s", data[:4096])
    cursor: Cursor = Binary(data, ">") if is_binary else Text(_without_title(plain(data)))
    if cursor.seek(("dataset",)) is None:
        raise MeshError("it has no DATASET line: it is truncated, or not a legacy VTK file")
    kind = cursor.line().upper()
    if kind not in ("UNSTRUCTURED_GRID", "POLYDATA"):
        raise MeshError(f"its dataset is {kind[:40]!r}, not UNSTRUCTURED_GRID or POLYDATA")

    points = cells = types = lines = None
    while (section := cursor.seek(_SECTIONS + _ATTRIBUTES)) in _SECTIONS:
        if _is_field_array(cursor):
            continue
        if section == "points":
            count, stored = _heading(cursor, "POINTS", r"(\d{1,30})\s+(\w+)")
            points = cursor.floats(3 * int(count), "the points", _type(cursor, stored))
        elif section == "cell_types":
            (count,) = _heading(cursor, "CELL_TYPES", r"(\d{1,30})")
            types = cursor.integers(int(count), "the cell types", "i4")
        elif section == "triangle_strips":
            if _cells(cursor, "TRIANGLE_STRIPS")[0]:
                raise MeshError("triangle strips are not supported: triangulate them first")
        else:
            cells, lines = _cells(cursor, section.upper())
        cursor.end_of_numbers(f"values under {section.upper()}")

    if kind == "POLYDATA" and cells is not None:
        types = np.full(len(cells), vtk_cells.POLYGON)
    if points is None or cells is None or types is None:
        needed = "POINTS and POLYGONS" if kind == "POLYDATA" else "POINTS, CELLS and CELL_TYPES"
        raise MeshError(f"the file is truncated or has no cells: it needs {needed}")
    return vtk_cells.faces(points.reshape(-1, 3), cells, types, lines)


def _without_title(text: bytes) -> bytes:
    """The title is free text, and could open with a keyword."""
    title = re.search(rb"(?im)^\s*ascii\b", text[:4096])
    start = title.start() if title else 0
    return without_comments(b"\n" * text.count(b"\n", 0, start) + text[start:])


def _is_field_array(cursor: Cursor) -> bool:
    """Whether the keyword just passed is only the name of an array of field data."""
    start = cursor.position
    rest, cursor.position = cursor.line(), start
    return bool(re.fullmatch(r"\d+\s+\d+\s+[a-z]\w*", rest.lower()))


def _heading(cursor: Cursor, section: str, pattern: str) -> tuple[str, ...]:
    """The words that follow a keyword. In a text file, the data may share their line."""
    if isinstance(cursor, Text):
        words = " ".join(map(cursor.word, cursor.take(pattern.count("("), section)))
    else:
        words = cursor.line()
    found = re.fullmatch(pattern, words.lower(), re.ASCII)
    if found is None:
        raise cursor.error(f"cannot read the heading {section} {words[:60]!r}", cursor.position - 1)
    return found.groups()


def _type(cursor: Cursor, name: str) -> str:
    if name not in _TYPES and isinstance(cursor, Binary):
        raise cursor.error(f"unknown data type {name!r}")
    return _TYPES.get(name, "")


def _cells(cursor: Cursor, section: str) -> tuple[Cells, Indices | None]:
    """The cells of a section, and their lines."""
    count, size = map(int, _heading(cursor, section, r"(\d{1,30})\s+(\d{1,30})"))
    if _at_offsets(cursor):
        offsets, _ = _named_array(cursor, "offsets", count)
        connectivity, start = _named_array(cursor, "connectivity", size)
        cells = vtk_cells.from_offsets(connectivity, offsets[1:])
        starts = cells.offsets[:-1]
    else:
        start = cursor.position
        cells, starts, complete = counted_lists(cursor.integers(size, "the cells", "i4"))
        if len(cells) != count or not complete:
            raise cursor.error(
                f"a count is wrong: {section} declares {count:,} cells in {size:,} values, which "
                f"hold {len(cells):,}" + ("" if complete else " and a part of one"),
                start - 1,
            )
    return cells, cursor.lines(start + starts) if isinstance(cursor, Text) else None


def _at_offsets(cursor: Cursor) -> bool:
    """Whether the cells are laid out as in version 5.1."""
    if isinstance(cursor, Text):
        return cursor.word(cursor.position).lower() == "offsets"
    return cursor.data[cursor.position : cursor.position + 7].lower() == b"offsets"


def _named_array(cursor: Cursor, name: str, count: int) -> tuple[Indices, int]:
    if cursor.seek((name,)) is None:
        raise cursor.error(f"the file is truncated: {name.upper()} is missing")
    stored = _type(cursor, *_heading(cursor, name.upper(), r"(\w+)"))
    start = cursor.position
    return cursor.integers(count, f"the cells' {name}", stored), start
