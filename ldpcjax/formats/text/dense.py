"""H as text, every entry written out: as NumPy, MATLAB, pandas, R and spreadsheets save it."""

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.formats.entries import advice
from ldpcjax.formats.text.stamp import write_stamp
from ldpcjax.formats.text.table import Row, TextTable


def looks_dense(rows: list[Row]) -> bool:
    """Whether most entries that are not 0 are 1. The first row and column may be labels, so get no say."""
    sample = rows[1 :: 1 + len(rows) // 100] or rows
    for cells in ([c for row in sample for c in row.cells[1:]], [c for row in rows[:100] for c in row.cells]):
        if cells:
            return 2 * cells.count(1) >= len(cells) - cells.count(0)
    return False


def is_binary(rows: list[Row]) -> bool:
    """Whether every cell is 0 or 1."""
    return all(set(row.cells) <= {0, 1} for row in rows)


def read_dense(table: TextTable) -> Code:
    """Read rows of zeros and ones, below a line with the size or the column numbers, beside row labels."""
    source, (first, *rows) = table.source, table.rows
    # A header must not be mistakable for a row with a stray 2 in it.
    gives_size = (
        bool(rows)
        and len(first.cells) == 2 != len(rows[0].cells)
        and not first.words
        and max(first.cells) > 1
    )
    numbers = first.cells[len(first.words) :]
    numbers_columns = bool(rows) and len(numbers) > 1 and len(first.words) < 2 and _counts_up(numbers)
    numbers_columns = numbers_columns and (numbers[-1] > 2 or first.blanks > rows[0].blanks)
    if not gives_size and not numbers_columns:
        rows = table.rows
    rows = _without_labels(table, rows, first if numbers_columns else next(reversed(table.titles), None))
    table.require_numbers(rows)
    table.require_rectangle(rows, "write 0 for a zero")
    m, n = len(rows), len(rows[0].cells)
    ones = []
    for row in rows:
        cells = np.array(row.cells)
        ones.append(np.flatnonzero(cells))
        if (bad := ones[-1][cells[ones[-1]] != 1]).size:
            raise source.error(
                f"H must hold only 0 and 1, but entry {bad[0] + 1} of this row is {cells[bad[0]]}. "
                + advice(np.array([each.cells for each in rows])),
                row.line,
            )
    fits = (gives_size and sorted(first.cells) == sorted((m, n))) or (numbers_columns and len(numbers) == n)
    if (gives_size or numbers_columns) and not fits:
        raise source.error(
            f"This line seems to give the size or number the columns, but {m} rows of {n} entries follow. "
            "The file may be truncated; or, if this is a row of H, it must hold only 0 and 1.",
            first.line,
        )
    names = table.titles[-1].cells if table.titles else []
    if len(names) > max(3, len(table.rows[-1].cells)) and all(map(_is_numbered_name, names)):
        raise source.error(
            f"This line names {len(names)} columns, but the rows have {n} entries. Write 0 in blank cells.",
            table.titles[-1].line,
        )
    if fits:
        source.notice("Read as a header, not as a row of H.", first.line)
    if (declared := table.octave_size()) and declared[:2] != (m, n):
        raise source.error(
            f"The comments announce {declared[0]} × {declared[1]} entries, but there are {m} × {n}."
        )
    return source.code(np.concatenate(ones), np.repeat(np.arange(m), list(map(len, ones))), n, m)


def write_dense(code: Code, separator: str = " ") -> bytes:
    """A line a row."""
    text = np.full((code.m, 2 * code.n), ord(separator), np.uint8)
    text[:, ::2] = code.to_scipy().toarray() + ord("0")
    text[:, -1] = ord("\n")
    return text.tobytes() + (b"" if code.sent_whole else write_stamp(code, "dense").encode())


def write_csv(code: Code) -> bytes:
    """A line a row, with commas."""
    return write_dense(code, ",")


def _without_labels(table: TextTable, rows: list[Row], header: Row | None) -> list[Row]:
    """Take off a first column that names the rows, or counts them."""
    labels = [row.cells[0] for row in rows]
    corner = header is not None and header.blanks > rows[0].blanks
    numbered = _counts_up(labels) and (corner or labels[-1] > 2)
    named = (len(rows) > 1 or header is not None) and all(map(_is_label, labels))
    if min(len(row.cells) for row in rows) == 1 or not (numbered or named):
        return rows
    table.source.notice("The first column was read as the rows' labels.")
    return [row._replace(cells=row.cells[1:]) for row in rows]


def _counts_up(cells: list) -> bool:
    return cells[0] in (0, 1) and cells == list(range(cells[0], cells[0] + len(cells)))


def _is_numbered_name(cell: int | str) -> bool:
    return isinstance(cell, str) and cell[-1].isdigit()


def _is_label(cell: int | str) -> bool:
    return isinstance(cell, str) and (cell[0].isalpha() or cell.endswith(":"))
