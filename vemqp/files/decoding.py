"""Text as editors and other systems save it, brought to one form."""

import codecs
import re

from vemqp.errors import MeshError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\ufeff": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-"}


def wide_encoding(data: bytes) -> str | None:
    """The UTF-16 or UTF-32 encoding that `data` is in, if it is."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of the first plain characters tell.
    if re.match(rb"([^\0]\0){3}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){3}", data) else None


def decoded(data: bytes) -> str:
    """`data` as a string. Text that is not Unicode is taken as Windows-1252.

    That guess can only affect comments and names, since numbers and keywords are ASCII.
    """
    encoding = wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise MeshError(f"its {encoding.upper()} text is truncated or damaged") from None
        return data.decode("cp1252", errors="replace")


def plain(data: bytes) -> bytes:
    """The text in UTF-8 with LF line ends, and without marks or typographic blanks."""
    if wide_encoding(data) or not data.isascii():
        text = decoded(data)
        for fancy, simple in _LOOKALIKES.items():
            text = text.replace(fancy, simple)
        data = text.encode()
    if b"\r" in data:
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data.rstrip(b"\0\x1a")
