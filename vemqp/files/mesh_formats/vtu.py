"""Reading VTK's XML format for unstructured grids."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.decoding import decoded, plain, wide_encoding
from vemqp.files.mesh_formats import vtk_cells
from vemqp.files.mesh_formats.contents import Contents, LineError, whole
from vemqp.files.mesh_formats.vtu_arrays import Arrays, count_in, setting
from vemqp.mesh import Cells
from vemqp.mesh.checks import check_range

#: A field array with this prefix holds the edges of a named boundary.
BOUNDARY_PREFIX = "boundary:"
CURVE_PREFIX, REGION_PREFIX, REGION_CODES = "curve:", "region:", "region"


def read(data: bytes) -> Contents:
    """Read every piece. Data on points and cells are passed over."""
    markup, appended = _split(plain(data) if wide_encoding(data) else data)
    root = _parse(markup)
    pieces = root.findall("unstructuredgrid/piece")
    if not pieces:
        raise MeshError("it holds no piece of a VTK UnstructuredGrid")
    arrays = Arrays(root, appended)
    points, cells, types = zip(*(_piece(piece, arrays) for piece in pieces), strict=True)
    if len(pieces) > 1:
        shifts = np.cumsum([0, *map(len, points)])
        for part, own in zip(cells, points, strict=True):
            check_range(part, len(own))
        cells = tuple(Cells(c.indices + s, c.sizes) for c, s in zip(cells, shifts, strict=False))
    contents = vtk_cells.faces(np.concatenate(points), Cells.joined(cells), np.concatenate(types))
    for array in root.findall("unstructuredgrid/fielddata/dataarray"):
        name = array.get("name", "")
        if name.lower().startswith(BOUNDARY_PREFIX):
            ends = whole(arrays.values(array, repr(name)), repr(name))
            if len(ends) % 2:
                raise MeshError(f"the array {name!r} must hold pairs of vertices")
            contents.curves[name[len(BOUNDARY_PREFIX) :]] = ends.reshape(-1, 2)
    return contents


def _split(data: bytes) -> tuple[bytes, bytes]:
    """The XML, and the appended data, which need not be valid in XML."""
    opening = re.search(rb"(?i)<AppendedData[^<>]*>\s*_", data)
    if opening is None:
        return data, b""
    tail = max(opening.end(), len(data) - 4096)
    closing = data[tail:].lower().rfind(b"</appendeddata")
    if closing < 0:
        raise MeshError("the file is truncated: its appended data have no end")
    return data[: opening.end()] + data[tail + closing :], data[opening.end() : tail + closing]


def _parse(markup: bytes) -> Element:
    """The document, with its tags and attribute names in lower case."""
    text = decoded(markup).lstrip("\ufeff").rstrip("\0\x1a")
    if re.search(r"(?i)<!ENTITY", text):
        raise MeshError("it declares XML entities, which no VTK file does")
    # The text is decoded already, and a declaration is allowed only at the very start.
    text = re.sub(r"(?i)<\?xml\s[^<>\n]*\?>", "", text, count=1)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        cause = f"the XML is truncated or damaged: {expat.ErrorString(error.code)}"
        raise LineError(error.position[0], cause) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {name.lower(): value for name, value in element.attrib.items()}
    return root


def _piece(piece: Element, arrays: Arrays) -> tuple[Floats, Cells, Indices]:
    def values(array: Element | None, what: str, count: int | None = None) -> np.ndarray:
        if count == 0:
            return np.empty(0)
        if array is None:
            raise MeshError(f"{what} are missing")
        found = arrays.values(array, what)
        if count is not None and len(found) != count:
            raise MeshError(
                f"the file is truncated, or a count is wrong: {what} should have {count:,} values, "
                f"and have {len(found):,}"
            )
        return found

    def indices(name: str, count: int | None) -> Indices:
        what = f"the cells' {name} data"
        return whole(values(named.get(name), what, count), what)

    named = {setting(array, "name"): array for array in piece.findall("cells/dataarray")}
    point_count, cell_count = count_in(piece, "numberofpoints"), count_in(piece, "numberofcells")
    array = piece.find("points/dataarray")
    dimension = 2 if array is not None and setting(array, "numberofcomponents") == "2" else 3
    coordinates = values(array, "the points", dimension * point_count).reshape(-1, dimension)
    points = np.zeros((point_count, 3))
    with np.errstate(invalid="ignore"):
        points[:, :dimension] = coordinates
    ends = indices("offsets", cell_count)
    cells = vtk_cells.from_offsets(indices("connectivity", None if cell_count else 0), ends)
    return points, cells, indices("types", cell_count)
