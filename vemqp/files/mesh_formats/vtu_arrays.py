"""VTK's XML data arrays: text, base64 or raw, inline or appended, compressed or not."""

import base64
import binascii
import lzma
import re
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from vemqp.errors import MeshError
from vemqp.files.decoding import plain
from vemqp.files.mesh_formats.binary import Binary, ByteOrder
from vemqp.files.mesh_formats.text import Text

_TYPES = {"float32": "f4", "float64": "f8"} | {
    f"{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)
}
_DECOMPRESSORS = {
    "vtkzlibdatacompressor": zlib.decompressobj,
    "vtklzmadatacompressor": lzma.LZMADecompressor,
}


def setting(element: Element, name: str, default: str = "") -> str:
    """An attribute in lower case."""
    return element.get(name, default).strip().lower()


def count_in(element: Element, name: str, default: str = "") -> int:
    """An attribute that must be a count."""
    value = setting(element, name, default)
    if not re.fullmatch(r"[0-9]{1,30}", value):
        raise MeshError(f"the attribute {name!r} must be a count, not {value[:40]!r}")
    return int(value)


class Arrays:
    """Decodes the arrays of the file whose root element and appended data are given."""

    def __init__(self, root: Element, appended: bytes) -> None:
        self._order: ByteOrder = ">" if setting(root, "byte_order") == "bigendian" else "<"
        self._count_type = "u8" if setting(root, "header_type") == "uint64" else "u4"
        self._compressor = setting(root, "compressor")
        self._appended = appended
        section = root.find("appendeddata")
        self._raw = section is not None and setting(section, "encoding") == "raw"
        self._offsets = [
            count_in(array, "offset")
            for array in root.iter()
            if setting(array, "format") == "appended"
        ]

    def values(self, array: Element, what: str) -> np.ndarray:
        """The numbers of a ``DataArray`` element, flat."""
        layout = setting(array, "format", "ascii")
        inline = " ".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if layout == "ascii":
            text = Text(plain(inline))
            if (bad := np.flatnonzero(np.isnan(text.values))).size:
                raise MeshError(f"expected a number in {what}, found {text.word(bad[0])!r}")
            return text.values
        stored = _TYPES.get(setting(array, "type"))
        if stored is None or layout not in ("binary", "appended"):
            raise MeshError(f"unknown type or format of {what}: {array.get('type')!r}, {layout!r}")
        if layout == "binary":
            block = _from_base64(inline, what)
        else:
            start = count_in(array, "offset")
            stop = min((offset for offset in self._offsets if offset > start), default=None)
            block = self._appended[start:stop]
            block = block if self._raw else _from_base64(block, what)
        data = self._unpacked(Binary(block, self._order), what)
        if len(data) % int(stored[1]):
            raise MeshError(f"the data of {what} are damaged: they end within a number")
        return np.frombuffer(data, self._order + stored)

    def _unpacked(self, block: Binary, what: str) -> bytes:
        def counts(count: int) -> list[int]:
            return block.array(count, what, self._count_type).tolist()

        if not self._compressor:
            return block.array(counts(1)[0], what, "u1").tobytes()
        if self._compressor not in _DECOMPRESSORS:
            raise MeshError(
                f"the compressor {self._compressor[:40]!r} is not supported: save the file with "
                "ZLib, LZMA or no compression"
            )
        parts, (count, full, last) = [], counts(3)
        for number, size in enumerate(counts(count), start=1):
            expected = last if last and number == count else full
            decompressor = _DECOMPRESSORS[self._compressor]()  # type: ignore[operator]
            packed = block.array(size, what, "u1").tobytes()
            try:
                parts.append(decompressor.decompress(packed, min(expected + 1, 2**31 - 1)))
            except (zlib.error, lzma.LZMAError) as error:
                raise MeshError(f"the compressed data of {what} are damaged") from error
            if len(parts[-1]) != expected or not decompressor.eof:
                raise MeshError(f"the compressed data of {what} are truncated or damaged")
        return b"".join(parts)


def _from_base64(text: bytes, what: str) -> bytes:
    # The header and the data may be encoded apart, each with its own padding.
    pieces = re.findall(rb"[^=]+=*", b"".join(text.split()))
    try:
        return b"".join(base64.b64decode(piece, validate=True) for piece in pieces)
    except binascii.Error as error:
        raise MeshError(f"the base64 data of {what} are truncated or damaged") from error
