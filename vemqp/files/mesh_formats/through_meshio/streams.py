"""Files that object to being read on and on past their end, as meshio reads truncated ones."""

import io
from pathlib import Path
from typing import Any

_MOST_EMPTY_READS = 1000


class _Finite:
    _empty_reads = 0

    def _counted(self, data: Any) -> Any:
        self._empty_reads += not data
        if self._empty_reads > _MOST_EMPTY_READS:
            raise EOFError("the file ends too soon")
        return data

    def read(self, *size: Any) -> Any:
        return self._counted(super().read(*size))  # type: ignore[misc]

    def readline(self, *size: Any) -> Any:
        return self._counted(super().readline(*size))  # type: ignore[misc]


class Bytes(_Finite, io.BufferedReader):
    """A binary file."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))


class Lines(_Finite, io.TextIOWrapper):
    """A text file in UTF-8."""

    def __init__(self, path: Path) -> None:
        super().__init__(path.open("rb"), encoding="utf-8")
