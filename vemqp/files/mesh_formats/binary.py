"""A cursor over a file of text headings and binary blocks, with the methods of `Text`."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from vemqp.arrays import Floats, Indices
from vemqp.errors import MeshError
from vemqp.files.decoding import decoded
from vemqp.files.mesh_formats.contents import whole

ByteOrder = Literal["<", ">"]


class Binary:
    """Reads `data` from `position` on, never past its end."""

    def __init__(self, data: bytes, byte_order: ByteOrder, position: int = 0) -> None:
        self.data, self.byte_order, self.position = data, byte_order, position

    def error(self, cause: str, position: int | None = None) -> MeshError:
        """The error for a fault at `position`, or at the cursor."""
        return MeshError(f"{cause} (at byte {self.position if position is None else position:,})")

    def array(self, count: int, what: str, stored: str | np.dtype) -> np.ndarray:
        """The next `count` items of type `stored`."""
        dtype = np.dtype(stored).newbyteorder(self.byte_order)
        size, room = count * dtype.itemsize, len(self.data) - self.position
        if not 0 <= size <= room:
            raise self.error(
                f"the file is truncated, or a count is wrong: {what} would take {size:,} bytes, "
                f"and {room:,} remain"
            )
        self.position += size
        return np.frombuffer(self.data, dtype, count, self.position - size)

    def floats(self, count: int, what: str, stored: str) -> Floats:
        """The next `count` numbers."""
        with np.errstate(invalid="ignore"):
            return self.array(count, what, stored).astype(float)

    def integers(self, count: int, what: str, stored: str) -> Indices:
        """The next `count` whole numbers."""
        return whole(self.array(count, what, stored), what)

    def line(self) -> str:
        """The rest of the current line."""
        start, end = self.position, self.data.find(b"\n", self.position)
        if end < 0:
            raise self.error("the file is truncated: it ends in a heading")
        self.position = end + 1
        return decoded(self.data[start:end]).strip()

    def seek(self, keywords: Sequence[str]) -> str | None:
        """Move past the next of the lower-case `keywords` that opens a line, and return it."""
        choices = b"|".join(re.escape(word.encode()) for word in keywords)
        pattern = re.compile(rb"\n[ \t]*(" + choices + rb")(?=\s|\Z)", re.IGNORECASE)
        found = pattern.search(self.data, max(self.position - 1, 0))
        if found is None:
            return None
        self.position = found.end()
        return found[1].decode().lower()

    def seek_line(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        """Move past the next line that matches `pattern`."""
        if found := pattern.search(self.data, self.position):
            self.position = min(found.end() + 1, len(self.data))
        return found

    def peek(self, count: int) -> str:
        """The next `count` characters."""
        return self.data[self.position : self.position + count].decode("latin-1")

    def skip(self, size: int) -> None:
        """Pass over `size` bytes, or as many as remain."""
        self.position = min(self.position + size, len(self.data))

    def end_of_numbers(self, what: str) -> None:
        """The block ends here, as it would not after too small a count."""
        if not re.match(rb"\r?\n|[A-Z$]{4}|\Z", self.data[self.position : self.position + 4]):
            raise self.error(f"there are more {what} than the file declares")
