"""The numbers in a text file of frames, without its comments and headings. No line is ever held whole."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ldpcjax.core.errors import InputError
from ldpcjax.formats.text.table import (
    HASHES_SKIPPED,
    encoding_of,
    is_hashes,
    plain_text,
    split_cells,
    split_comment,
)

_PIECE = 2**20
"""A line is taken in pieces of about this many characters, unless one frame could be longer."""

_LONGEST_VALUE = 128
"""The characters that are allowed for one value and its separator."""

_NOT_WHOLE = re.compile(r"[^\d+-]")
_IMAGINARY = re.compile(r"^[\d\s,;()\"+.eE-]*\d[ij]\b", re.MULTILINE)
_MISSING_VALUE = re.compile(r"#.*|n/?a|null|none", re.IGNORECASE)


class LineValues(NamedTuple):
    """The numbers of a line, or of a part of a very long one, and whether they are written as integers."""

    line: int
    values: list[float]
    integers: bool


class TextValues:
    """Reads one file, as often as asked, and adds what it skips to `notices`.

    Attributes:
        complex: whether the values are written as 1+2j or 1+2i. Each then gives two numbers.
    """

    def __init__(self, path: Path, start: bytes, width: int, bits: bool, notices: dict[str, None]) -> None:
        self._path, self._bits, self._notices = path, bits, notices
        self._encoding, self._size = encoding_of(start) or "utf-8", max(_PIECE, _LONGEST_VALUE * width)
        self.complex = bool(_IMAGINARY.search(plain_text(start.decode(self._encoding, "replace"))))

    def pieces(self) -> Iterator[LineValues]:
        """The lines that hold values."""
        begun, hashes, in_comment, one_cell_a_line = False, 0, 0, True
        for line, text in self._texts():
            if line == in_comment:
                continue
            try:
                text, comment = split_comment(plain_text(text))
            except ValueError as error:
                raise self._error(f"Line {line}: {error}") from None
            in_comment = line if comment else 0
            if not (text := text.strip(" \t\n\x1a,;")):
                hashes = hashes or line * is_hashes(comment)
                continue
            cells = split_cells(text)
            if (values := self._values(line, cells, begun)) is None:
                self._notices[f"Skipped as a title or heading: line {line}."] = None
                continue
            begun, one_cell_a_line = True, one_cell_a_line and len(cells) == 1
            yield LineValues(line, values, not _NOT_WHOLE.search("".join(cells)))
        if hashes and one_cell_a_line:
            self._notices[f"Line {hashes}: {HASHES_SKIPPED}"] = None

    def _texts(self) -> Iterator[tuple[int, str]]:
        """Each line's number and text. A long one is cut at separators, into pieces that are all long."""
        line, text = 1, ""
        with open(self._path, encoding=self._encoding, errors="replace") as file:
            while more := file.readline(self._size):
                text += more
                if text.endswith("\n"):
                    yield line, text
                    line, text = line + 1, ""
                elif len(text) >= 2 * self._size:
                    places = (text.rfind(separator, 1, self._size) for separator in ";|\t ,")
                    cut = next((place for place in places if place > 0), self._size)
                    yield line, text[:cut]
                    text = text[cut:].removeprefix("|")
        yield line, text

    def _values(self, line: int, cells: list[str], begun: bool) -> list[float] | None:
        """A line's numbers, or None for a title or heading."""
        if self._bits and len(cells) == 1 and not cells[0].strip("01"):
            cells = list(cells[0])
        try:
            values = self._numbers(cells)
        except ValueError:
            words = [cell for cell in cells if not self._is_number(cell)]
            named = re.search(r"[^\W\d]", words[0]) and not _MISSING_VALUE.fullmatch(words[0])
            if begun or 2 * len(words) < len(cells) or not named:
                raise self._error(f"Line {line} holds {words[0][:40]!r}, which is no number.") from None
            return None
        places = values[::2] if self.complex else values
        start = int(places[0] == 1)
        if len(places) < 2 or places[0] != start or places != list(range(start, start + len(places))):
            return values
        # A few LLRs can count up by chance; bits cannot reach 2.
        if places[-1] < (2 if self._bits else 5 if start else 3):
            if not begun and not self._bits:
                self._notices[f"Line {line} counts up like a heading, but was read as values."] = None
            return values
        if begun:
            raise self._error(f"Line {line} numbers the columns, as a heading does. If it is one, delete it.")
        return None

    def _numbers(self, cells: list[str]) -> list[float]:
        if not self.complex:
            return [float(cell.replace(",", ".")) for cell in cells]
        values = (complex(re.sub(r"(?<=\d)i", "j", cell.replace(",", "."))) for cell in cells)
        return [part for value in values for part in (value.real, value.imag)]

    def _is_number(self, cell: str) -> bool:
        try:
            self._numbers([cell])
        except ValueError:
            return False
        return True

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._path}: {message}")
