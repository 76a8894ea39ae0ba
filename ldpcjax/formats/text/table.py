"""From bytes to rows of numbers: the one place that knows encodings, comments, separators and titles."""

import codecs
import csv
import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ldpcjax.formats.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
)
# A spreadsheet's error value is a cell, however much it looks like a comment.
_COMMENT = re.compile(r"#(?!N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL)!)|(?<![\d.])%|(?<!:)//|^\s*```")
_LOST_VALUE = re.compile(r'(?<![^\s,;|"])(?:#{2,}|#[A-Z¡¿][A-ZÀ-Þ/\d]*[!?]?)(?![^\s,;|"])')
"""What a spreadsheet writes for a number that is too wide for its cell, or for an error, in any language."""
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")
_SLIP = re.compile(
    rf"{_NUMBER.pattern}|[+-]?(nan|inf)|n/?a|#.*|[01]{{3,}}\w[01]*|[01]*\w[01]{{3,}}", re.IGNORECASE
)
_PLAIN = re.compile(r"[\d .eE+-]*")
_LITERAL_START = re.compile(r"(?:^|[=(:])[ \t]*([\[{][\s\[{]*)", re.MULTILINE)
_LITERAL_END = re.compile(r"[\]}](\s*,\s*dtype=[\w.]+)?[\s);,]*\Z")
HASHES_SKIPPED = "Skipped a line of # as a comment. If a spreadsheet wrote it for a number, widen the column."
_LARGEST = 10**15
_FLAGS = bytes({ord("0"): 0, ord("1"): 1}.get(byte, 2) for byte in range(256))


class Row(NamedTuple):
    """A line's filled cells, as whole numbers or else as text, and the places of its blank ones."""

    line: int
    cells: list[Any]
    blanks: tuple[int, ...] = ()

    @property
    def words(self) -> list[str]:
        """The cells that are not whole numbers."""
        return [cell for cell in self.cells if isinstance(cell, str)] if str in map(type, self.cells) else []


@dataclasses.dataclass
class TextTable:
    """A text file as rows of cells. Blank lines are gone; comments and titles are kept apart."""

    source: Source
    rows: list[Row]
    titles: list[Row]
    comments: list[tuple[int, str]]
    ends_in_newline: bool

    def numbers(self, rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray]:
        """All cells of these rows, which must be whole numbers, and the line of each."""
        self.require_numbers(rows)
        lengths = [len(row.cells) for row in rows]
        cells = np.fromiter(itertools.chain.from_iterable(row.cells for row in rows), np.int64, sum(lengths))
        return cells, np.repeat(np.array([row.line for row in rows], np.int32), lengths)

    def matrix(self, rows: Sequence[Row]) -> np.ndarray | None:
        """These rows as a matrix, if they are equally long and hold only whole numbers."""
        if len({len(row.cells) for row in rows}) != 1 or any(row.words for row in rows):
            return None
        return np.array([row.cells for row in rows])

    def require_numbers(self, rows: Sequence[Row]) -> None:
        """Refuse the first cell of these rows that is not a whole number."""
        for row in rows:
            if words := row.words:
                raise self.source.error(
                    f"Expected a whole number of at most 15 digits, found {words[0][:40]!r}. Correct it, or "
                    "start the line with # if it is a comment.",
                    row.line,
                )

    def require_no_gaps(self, rows: Sequence[Row], advice: str) -> None:
        """Refuse a blank cell, unless its whole column is blank."""
        for row in rows:
            if row.blanks != rows[0].blanks:
                line = max(row, rows[0], key=lambda one: len(one.blanks)).line
                raise self.source.error(f"A cell is blank. Fill it in; {advice}.", line)

    def require_rectangle(self, rows: Sequence[Row], advice: str) -> None:
        """Refuse rows that differ in length or in where their cells are blank."""
        self.require_no_gaps(rows, advice)
        lengths = [len(row.cells) for row in rows]
        usual = max(dict.fromkeys(lengths), key=lengths.count)
        for row in rows:
            if len(row.cells) != usual:
                cause = "The file may be truncated." if row is rows[-1] else "Make all rows equally long."
                raise self.source.error(
                    f"This row has {len(row.cells):,} entries, but others have {usual:,}. {cause}", row.line
                )

    def require_whole_last_line(self, rows: Sequence[Row]) -> None:
        """For lists that nothing else vouches for: refuse a last line that seems to be cut short."""
        lengths = [len(row.cells) for row in rows]
        if (
            not self.ends_in_newline
            and len(rows) > 2
            and len(set(lengths[:-1])) == 1
            and lengths[-1] < lengths[0]
        ):
            raise self.source.error(
                "The last line is shorter than all others and has no line end, so the file looks truncated. "
                "If it is complete, end it with a newline.",
                rows[-1].line,
            )

    def drop_footer(self) -> None:
        """Skip closing remarks. Only for formats whose header says how many numbers there are."""
        while len(self.rows) > 1 and re.match(r"[^\W\d]{2}", str(self.rows[-1].cells[0])):
            self.source.notice("Skipped as a closing remark.", self.rows.pop().line)

    def octave_size(self) -> tuple[int, ...] | None:
        """The rows, columns and, if sparse, entries that the comments of Octave's text format give."""
        fields = [re.fullmatch(r"# (name|rows|columns|nnz): (\w{1,15})", text) for _, text in self.comments]
        if len(names := [field[2] for field in fields if field and field[1] == "name"]) > 1:
            raise self.source.error(
                f"The file holds the variables {', '.join(names)}. Save H alone, or with -v7."
            )
        sizes = {field[1]: int(field[2]) for field in fields if field and field[2].isdecimal()}
        known = tuple(sizes[name] for name in ("rows", "columns", "nnz") if name in sizes)
        return known if {"rows", "columns"} <= sizes.keys() else None


def encoding_of(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show one."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:4096]
    for name, zeros, others in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if encoding is None and 2 * zeros.count(0) > len(zeros) and 8 * others.count(0) < len(others):
            encoding = name
    return encoding


def plain_text(text: str) -> str:
    """The text with odd spaces, dashes and full-width forms made ASCII."""
    if text.isascii():
        return text
    # Not all of NFKC, which would also turn a superscript into a digit.
    odd = "[\xa0\u2000-\u200a\u202f\u3000\uff01-\uff5e]"
    return re.sub(odd, lambda found: unicodedata.normalize("NFKC", found[0]), text).translate(_LOOKALIKES)


def split_comment(line: str) -> tuple[str, str]:
    """A line's cells and its comment. Raises ValueError for a spreadsheet's `#####` among numbers."""
    if not ("#" in line or "%" in line or "//" in line or "```" in line):
        return line, ""
    if lost := _LOST_VALUE.search(line):
        cells = [cell for cell in split_cells(_LOST_VALUE.sub("0", line)) if cell]
        # Between spaces, ## and #N are more likely to start a remark.
        sure = re.fullmatch(r"#{3,}|.*[!?]", lost[0]) or re.search(r"[,;|\t]", line)
        if sure and len(cells) > 1 and all(_NUMBER.fullmatch(cell) or cell == "-" for cell in cells):
            raise ValueError(
                f"A spreadsheet wrote {lost[0][:20]} in place of a number. Widen the column or correct the "
                "cell, and save the sheet again."
            )
    mark = _COMMENT.search(line)
    return (line[: mark.start()].removesuffix('"'), line[mark.start() :]) if mark else (line, "")


def is_hashes(comment: str) -> bool:
    """Whether a comment that fills its line could be a spreadsheet's only cell, too narrow for its number."""
    return bool(re.fullmatch(r"#{3,}", comment.strip('",; \t\n')))


def decode(source: Source) -> str:
    """The text, with every line ending in "\\n". Only ASCII matters, so no code page is guessed."""
    data, encoding = source.data, encoding_of(source.data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise source.error(f"The {encoding.upper()} text is damaged or truncated.") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return re.sub(
        r"\r+\n?", lambda ends: "\n" * (1 if ends[0][-1] == "\n" else len(ends[0])), plain_text(text)
    )


def read_table(source: Source) -> TextTable:
    """Split a text file into rows of cells."""
    text = decode(source).removesuffix("\x1a")
    lines, comments = text.split("\n"), []
    ends_in_newline = not lines[-1].strip()
    for index, line in enumerate(lines):
        try:
            line, comment = split_comment(line)
        except ValueError as error:
            raise source.error(str(error), index + 1) from None
        if comment:
            comments.append((index + 1, comment.rstrip('",; \t')))
            lines[index] = line
        if not line.isprintable() and (control := re.search(r"[\x00-\x08\x0e-\x1f]", line)):
            raise source.error(
                f"The byte {ord(control[0]):#04x} is not text, and the file is in no known binary format "
                "(.npz, .npy, .mat, .pchk).",
                index + 1,
            )
    pieces = _literal_rows("\n".join(lines)) if "[" in text or "{" in text else None
    rows = _rows(source, pieces or enumerate(lines, 1))
    for number, comment in comments:
        if is_hashes(comment) and not any(len(split_cells(line)) > 1 for line in lines):
            source.notice(HASHES_SKIPPED, number)
            break
    count = 0
    while count < len(rows) and _is_title(rows[count], rows[min(count + 1, len(rows) - 1)]):
        count += 1
    if count == len(rows):
        what = "holds no rows of numbers" if text.strip() else "is empty"
        raise source.error(
            f"The file {what}, so it is not a parity-check matrix.", rows[0].line if rows else None
        )
    if count == len(rows) - 1 and not ends_in_newline and lines[-1].strip().isdecimal():
        raise source.error("The file holds one number and no line end; it looks truncated.", rows[-1].line)
    return TextTable(source, rows[count:], rows[:count], comments, ends_in_newline)


class _Cells(dict[str, Any]):
    """Each spelling's value, worked out once."""

    def __missing__(self, cell: str) -> int | str:
        value: int | str = {"true": 1, "false": 0}.get(cell.lower(), cell)
        if len(cell) < 64 and _NUMBER.fullmatch(cell):
            number = float(cell.replace(",", "."))
            if number.is_integer() and abs(number) < _LARGEST:
                value = int(number)
        self[cell] = value
        return value


def _rows(source: Source, lines: Iterable[tuple[int, str]]) -> list[Row]:
    values, digits = _Cells(), []
    rows: list[Row] = []
    for number, line in lines:
        packed = line.rstrip()
        if (
            len(packed) > 200
            and len(packed) % 2
            and packed[1::2] in (s * (len(packed) // 2) for s in " ,;\t")
        ):
            # A long row of a dense H, taken whole rather than cell by cell.
            flags = packed[::2].encode().translate(_FLAGS)
            if 2 not in flags:
                rows.append(Row(number, list(flags)))
                continue
        cells = split_cells(line)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            blanks = tuple(place for place, cell in enumerate(cells) if not cell) if "" in cells else ()
            if len(cells) == 1 and len(cells[0]) > 1 and not cells[0].strip("01"):
                digits.append((len(rows), cells[0]))
            rows.append(Row(number, [values[cell] for cell in cells if cell], blanks))
    # Whether 0110 is a number or a row of H shows only once all lines are seen.
    if digits and len(digits) >= sum(not row.words for row in rows) - sum(
        not rows[i].words for i, _ in digits
    ):
        for index, cell in digits:
            rows[index] = Row(rows[index].line, list(map(int, cell)))
    whole = [cell for cell, value in values.items() if isinstance(value, int)]
    decimals = [cell for cell in whole if "." in cell or "," in cell]
    if decimals and all(map(_THOUSANDS.fullmatch, decimals)) and any(len(cell) == 3 for cell in whole):
        raise source.error(
            f"{decimals[0]} may be a decimal or count thousands. Write numbers without separators."
        )
    return rows


def split_cells(line: str) -> list[str]:
    """A line's cells. A comma is a decimal mark where something else separates the cells."""
    if _PLAIN.fullmatch(line):
        return line.split()
    line = line.rstrip("; \t\f\v")
    bare = re.sub(r'"[^"]*"', "0", line) if '"' in line else line
    spaced_decimals = "," in bare and re.search(r"\d,\d", bare) and re.search(r"\d\s+-?\d", bare)
    if ";" in bare or "|" in bare:
        separator = ";" if ";" in bare else "|"
    elif "," in bare and not spaced_decimals:
        separator = ","
    else:
        separator = "\t" if "\t" in bare else " "
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells or line.split(separator)]
    if separator.isspace():
        return [part for cell in cells for part in cell.split() or [""] * (separator == "\t")]
    return cells


def _literal_rows(text: str) -> list[tuple[int, str]] | None:
    """The rows of a matrix typed as in MATLAB, [1 0; 0 1], or as in Python or C, [[1, 0], [0, 1]].

    The outer brackets of the second form may be missing.
    """
    end = _LITERAL_END.search(text)
    start = end and _LITERAL_START.search(text, 0, end.start())
    if not end or not start or (depth := start[1].count("[") + start[1].count("{")) > 2:
        return None
    above = text[: start.start()].split("\n")
    if any(re.match(r"[\s,;]*-?\d", line) for line in above) or "[" in above[-1].rpartition("]")[2]:
        return None
    literal = text[start.start(1) :]
    if literal.count("[") + literal.count("{") != literal.count("]") + literal.count("}"):
        return None  # It is cut off, though perhaps just after a row.
    nested = depth == 2 or re.search(r"[\[{]", text[start.end() :])
    pattern = r"[^\[\]{}]+" if nested else r"(?:\.\.\.[ \t]*\n|[^;\n])+"
    line, seen, rows = 1, 0, list(enumerate(above[:-1], 1))
    for piece in re.compile(pattern).finditer(text, start.end(), end.start()):
        line, seen = line + text.count("\n", seen, piece.start()), piece.start()
        cells = piece[0] if nested else re.sub(r"\.\.\.[ \t]*\n", " ", piece[0])
        rows.append((line, " ".join(cells.replace(",", " ").split())))
    return rows


def _is_title(row: Row, following: Row) -> bool:
    """Whether a line is a heading. A row of numbers with a slip in it is not, and gets an error later."""
    words = row.words
    if not any(re.search(r"[^\W\d]|[=*]|--", word) and not _SLIP.fullmatch(word) for word in words):
        return False
    if re.search(r"[\[{]\s*-?\d[-\d.,;\s]*$", " ".join(map(str, row.cells))):
        return False  # The start of a typed matrix that never closes.
    numbers = len(row.cells) - len(words)
    named = len(words[0]) > 2 and row.cells[0] == words[0] and not following.words
    return len(words) >= numbers or (named and numbers <= 3 and len(row.cells) != len(following.cells))
