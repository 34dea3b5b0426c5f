"""The named arrays in a ``.npz`` or ``.mat`` file, read without running any code."""

import pickletools
import zipfile
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import io

from vemqp.errors import ProblemError
from vemqp.files.mesh_formats.mat_layout import checked_and_inflated

PICKLED = object()  # stands for a field that is left unread
_MEMO = ("BINPUT", "LONG_BINPUT", "MEMOIZE", "FRAME")
_ARRAY_OF_NONE = ["EMPTY_LIST", "NONE", "APPEND", "TUPLE", "BUILD", "STOP"]


def read_npz(path: Path) -> dict[str, Any]:
    """A field that is None is left out. Any other Python object is `PICKLED`."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise ProblemError("it is not a NumPy .npz archive")
    with zipfile.ZipFile(path) as archive:
        fields = {
            name.removesuffix(".npy"): _field(BytesIO(archive.read(name)))
            for name in archive.namelist()
            if name.endswith(".npy")
        }
    return {name: field for name, field in fields.items() if field is not None}


def _field(member: IO[bytes]) -> Any:
    npy = np.lib.format
    is_first_version = npy.read_magic(member) == (1, 0)
    header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = header(member)
    if not dtype.hasobject:
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)
    # A sparse matrix of constraints is pickled too, and must not pass for None. Listing a pickle's
    # instructions carries none of them out.
    listed = [code.name for code, _, _ in pickletools.genops(member) if code.name not in _MEMO]
    return None if shape == () and listed[-6:] == _ARRAY_OF_NONE else PICKLED


def read_mat(path: Path) -> dict[str, Any]:
    """The variables, or the fields of the file's one struct."""
    data = path.read_bytes()
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ProblemError("a MAT-file of version 7.3 (HDF5) is not read: save it with -v7")
    if data[126:128] not in (b"IM", b"MI"):
        raise ProblemError(
            "it does not begin as a MAT-file of version 5 to 7 does. Version 4 and Octave's own "
            "formats are not read: save it with -v7"
        )
    loaded = io.loadmat(BytesIO(checked_and_inflated(data)), spmatrix=False)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    if len(variables) == 1:
        (only,) = variables.values()
        if only.dtype.names and only.size == 1:
            return dict(zip(only.dtype.names, only.item(), strict=True))
    return variables
