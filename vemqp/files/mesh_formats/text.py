"""The words of a text file, found and converted in bulk, each knowing its line."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from vemqp.arrays import Floats, Indices, Mask
from vemqp.errors import MeshError
from vemqp.files.mesh_formats.contents import LineError, are_whole
from vemqp.mesh import Cells
from vemqp.mesh.cells import runs

_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_WORDS_AT_ONCE = 50_000
_COMMENT_MARKS = (b"#", b"%", b"!", b"//")
_QUOTED_OR_COMMENT = re.compile(rb'("[^"\n]*")|(?:[#%!]|//).*')


def without_comments(text: bytes) -> bytes:
    """`text` with its comments blanked and its lines in place."""
    if any(mark in text for mark in _COMMENT_MARKS):
        return _QUOTED_OR_COMMENT.sub(rb"\1", text)
    return text


class Text:
    """A cursor over words. A row is a line that has any."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.position = 0
        codes = np.frombuffer(text, dtype=np.uint8)
        filled = (codes != 32) & ((codes < 9) | (codes > 13))
        filled[1:] &= ~filled[:-1]
        self._starts = np.append(np.flatnonzero(filled), len(text))
        self.initials = codes[self._starts[:-1]]
        self._newlines = np.flatnonzero(codes == 10)
        firsts = np.concatenate([[0], np.searchsorted(self._starts, self._newlines), [len(self)]])
        #: The first word of each row, then the number of words.
        self.rows = firsts[np.diff(firsts, prepend=-1) > 0]
        #: Each word as a number, or NaN.
        self.values = self._convert(np.isin(self.initials, list(b"0123456789+-."), kind="table"))

    def __len__(self) -> int:
        return len(self._starts) - 1

    def _convert(self, numeric: Mask) -> Floats:
        values = np.full(len(self), np.nan)
        for start in range(0, len(self), _WORDS_AT_ONCE):
            stop = min(start + _WORDS_AT_ONCE, len(self))
            chunk = self.text[self._starts[start] : self._starts[stop]]
            words = chunk.translate(_FORTRAN_EXPONENTS).replace(b"_", b"?").split()
            words = list(compress(words, numeric[start:stop].tolist()))
            try:
                numbers = np.fromiter(map(float, words), float, len(words))
            except ValueError:
                numbers = np.fromiter(map(_number_or_nan, words), float, len(words))
            values[start:stop][numeric[start:stop]] = numbers
        return values

    def lines(self, words: Indices) -> Indices:
        """The line of each word, from 1."""
        return np.searchsorted(self._newlines, self._starts[np.minimum(words, len(self) - 1)]) + 1

    def error(self, cause: str, word: int | np.integer | None = None) -> MeshError:
        """The error for a fault at `word`, or at the cursor."""
        return LineError(int(self.lines(np.array(self.position if word is None else word))), cause)

    def word(self, word: int | np.integer) -> str:
        """A word as written, cut short if it is long; empty past the end."""
        if word >= len(self):
            return ""
        start = self._starts[word]
        return self.text[start : start + 60].split()[0].decode(errors="replace")

    def lengths_are_one(self, words: Indices) -> Mask:
        """Which of `words` are single characters."""
        after = np.frombuffer(self.text + b" ", dtype=np.uint8)[self._starts[words] + 1]
        return after <= 32

    def floats_at(self, words: Indices, what: str) -> Floats:
        """The numbers at `words`, which must be finite."""
        values = self.values[words]
        self._require(np.isfinite(values), words, f"a finite number in {what}")
        return values

    def integers_at(self, words: Indices, what: str) -> Indices:
        """The numbers at `words`, which must be whole."""
        values = self.values[words]
        self._require(are_whole(values), words, f"a whole number in {what}")
        return values.astype(np.intp)

    def _require(self, good: Mask, words: Indices, expected: str) -> None:
        if not good.all():
            word = words[~good][0]
            hint = " (numbers are separated by blanks, and have a decimal point)"
            found = self.word(word)
            raise self.error(f"expected {expected}, found {found!r}" + hint * ("," in found), word)

    def take(self, count: int, what: str) -> Indices:
        """Pass over `count` words, and return their positions."""
        self._check_room(count, len(self) - self.position, "values", what)
        self.position += count
        return np.arange(self.position - count, self.position)

    def take_rows(self, count: int, what: str) -> tuple[Indices, Indices]:
        """Pass over `count` rows, and return the first word and the word count of each."""
        row = int(np.searchsorted(self.rows, self.position))
        self._check_room(count, len(self.rows) - 1 - row, "lines", what)
        bounds = self.rows[row : row + count + 1]
        self.position = int(bounds[-1])
        return bounds[:-1], np.diff(bounds)

    def _check_room(self, count: int, room: int, unit: str, what: str) -> None:
        if not 0 <= count <= room:
            raise self.error(
                f"the file is truncated, or a count is wrong: {what} would take {count:,} {unit}, "
                f"and {room:,} remain",
                max(self.position - 1, 0),
            )

    def floats(self, count: int, what: str, stored: str = "") -> Floats:
        """The next `count` numbers. `stored`, their type in a binary file, is of no account."""
        return self.floats_at(self.take(count, what), what)

    def integers(self, count: int, what: str, stored: str = "") -> Indices:
        """The next `count` whole numbers."""
        return self.integers_at(self.take(count, what), what)

    def line(self) -> str:
        """The rest of the current row."""
        if self.position >= len(self):
            raise self.error("the file is truncated: it ends here")
        start = self.position
        self.position = int(self.rows[np.searchsorted(self.rows, start, side="right")])
        rest = self.text[self._starts[start] : self._starts[self.position]]
        return rest.decode(errors="replace").strip()

    def seek(self, keywords: Sequence[str]) -> str | None:
        """Move past the next of the lower-case `keywords` that opens a row, and return it."""
        rows = self.rows[np.searchsorted(self.rows, self.position) : -1]
        initials = list({ord(letter) for word in keywords for letter in word[0] + word[0].upper()})
        for word in rows[np.isin(self.initials[rows], initials)]:
            if (found := self.word(word).lower()) in keywords:
                self.position = int(word) + 1
                return found
        return None

    def seek_line(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        """Move past the next row that matches `pattern`."""
        line_start = self.text.rfind(b"\n", 0, self._starts[self.position]) + 1
        if found := pattern.search(self.text, line_start):
            self.position = int(np.searchsorted(self._starts, found.end()))
        return found

    def peek(self, count: int) -> str:
        """The first `count` characters of the next word."""
        return self.word(self.position)[:count]

    def end_of_numbers(self, what: str) -> None:
        """No number follows, as one would after too small a count."""
        if self.position < len(self) and not np.isnan(self.values[self.position]):
            raise self.error(f"there are more {what} than the file declares")

    def coordinates(self, firsts: Indices, widths: Indices) -> Floats:
        """The points that open these rows. Whatever follows the third coordinate is passed over."""
        dimension = 3 if np.all(widths >= 3) else 2
        wrong = np.flatnonzero(widths != 2 if dimension == 2 else widths < 3)
        if wrong.size:
            usual = 2 if np.median(widths) <= 2 else 3
            row = np.argmax(widths != 2 if usual == 2 else widths < 3)
            raise self.error(f"expected {usual} coordinates, found {widths[row]}", firsts[row])
        return self.floats_at(firsts[:, None] + np.arange(dimension), "the coordinates")

    def counted_rows(self, firsts: Indices, widths: Indices) -> Cells:
        """Rows ``k v1 ... vk``. Whatever follows, such as a colour, is passed over."""
        sizes = self.integers_at(firsts, "the cells")
        short = np.flatnonzero((sizes < 0) | (sizes >= widths))
        if short.size:
            cell = short[0]
            raise self.error(
                f"cell {cell} is truncated: it declares {sizes[cell]} vertices and lists "
                f"{widths[cell] - 1}",
                firsts[cell],
            )
        return Cells(self.integers_at(runs(firsts + 1, sizes), "the cells"), sizes)


def _number_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
