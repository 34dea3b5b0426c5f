"""Writing VTK's XML format for unstructured grids."""

import base64
import os
import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from vemqp.errors import MeshError
from vemqp.files.atomic import atomic_write
from vemqp.files.mesh_formats.vtk_cells import POLYGON
from vemqp.files.mesh_formats.vtu import BOUNDARY_PREFIX
from vemqp.mesh import Mesh

_TYPE_NAMES = {"f8": "Float64", "i8": "Int64", "u1": "UInt8"}


def write_vtu(
    mesh: Mesh, path: str | os.PathLike[str], point_data: Mapping[str, np.ndarray]
) -> None:
    """Write the mesh, with its cells in their order, and arrays that have a row per vertex.

    The first array is the one that ParaView shows. The file appears whole or not at all.
    """
    with atomic_write(Path(path)) as temporary:
        write(mesh, temporary, point_data)


def write(mesh: Mesh, path: Path, point_data: Mapping[str, np.ndarray] | None = None) -> None:
    """Write straight to `path`."""
    fields = {name: _field(mesh, name, values) for name, values in (point_data or {}).items()}
    shown = next((name for name, values in fields.items() if values.ndim == 1), None)
    with path.open("w", encoding="utf-8", newline="\n") as file:

        def section(tag: str, arrays: Mapping[str, np.ndarray], attributes: str = "") -> None:
            file.write(f"<{tag}{attributes}>\n")
            file.writelines(_data_array(name, values) for name, values in arrays.items())
            file.write(f"</{tag}>\n")

        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
            "<UnstructuredGrid>\n"
        )
        if mesh.boundaries:
            section("FieldData", {BOUNDARY_PREFIX + n: e for n, e in mesh.boundaries.items()})
        cells = mesh.cells
        file.write(f'<Piece NumberOfPoints="{len(mesh.vertices)}" NumberOfCells="{len(cells)}">\n')
        section("Points", {"Points": np.pad(mesh.vertices, [(0, 0), (0, 1)])})
        types = np.full(len(cells), POLYGON, dtype=np.uint8)
        section(
            "Cells", {"connectivity": cells.indices, "offsets": cells.offsets[1:], "types": types}
        )
        section("PointData", fields, "" if shown is None else f" Scalars={_quoted(shown)}")
        file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _field(mesh: Mesh, name: str, values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
        raise MeshError(f"the point data {name!r} must be a vector or a matrix of real numbers")
    if len(values) != len(mesh.vertices):
        raise MeshError(
            f"the point data {name!r} have {len(values):,} rows for {len(mesh.vertices):,} vertices"
        )
    return values


def _quoted(name: str) -> str:
    if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", name):
        raise MeshError(f"the name {name!r} has a character that XML cannot hold")
    return quoteattr(name)


def _data_array(name: str, values: np.ndarray) -> str:
    kind = values.dtype.kind
    stored = "f8" if kind == "f" else "u1" if values.dtype in (bool, np.uint8) else "i8"
    data = values.astype("<" + stored).tobytes()
    packed = zlib.compress(data, 1)
    # One block: its count, its size as a full and as the last block, and its compressed size.
    header = np.array([1, len(data), len(data), len(packed)], dtype="<u8").tobytes()
    encoded = (base64.b64encode(header) + base64.b64encode(packed)).decode()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    return (
        f'<DataArray type="{_TYPE_NAMES[stored]}" Name={_quoted(name)}{components} '
        f'NumberOfTuples="{len(values)}" format="binary">{encoded}</DataArray>\n'
    )
