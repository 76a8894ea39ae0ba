"""One check a line: the numbers of its bits.

Almost any file of numbers can be read this way, so `doubt` holds a file to more than the format demands
before it is taken for one unasked.
"""

from collections.abc import Callable

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.formats.entries import unlike_shifts
from ldpcjax.formats.source import first_repeat
from ldpcjax.formats.text.alist import padded_lists
from ldpcjax.formats.text.stamp import read_stamp, write_stamp
from ldpcjax.formats.text.table import Row, TextTable


def doubt(table: TextTable) -> str | None:
    """What speaks against reading this file as one check a line, if anything does, and what to try."""
    size, rows = _split_header(table)
    table.require_numbers(rows)
    lists = [_unpadded(row.cells) for row in rows]
    used = set().union(*(row.cells for row in rows)) - {-1} or {0}
    top, ragged = max(used), len({len(row.cells) for row in rows}) > 1
    shifts = "lifting=Z for a table of shifts, or " if _may_be_shifts(table, rows) else ""
    if size is None and len(lists) > 2 and _may_be_header(rows):
        return (
            f"the first line looks like a header, but does not fit the {len(lists) - 1} lines below it. The "
            f"file may be truncated; if not, delete the header. If it is none, pass {shifts}format=row_list"
        )
    if len(lists) > 2 and {len(row.cells) for row in rows} == {2} and len(lists) > top + (0 in used):
        return (
            "there would be more checks than bits. Pass format=triplets for (row, column) pairs, or "
            "format=row_list and transpose=true for one bit a line"
        )
    if len(lists) > 2 and all(cells[0] == len(cells) - 1 for cells in lists):
        return "each line starts with its own length. If that is a count, pass format=counted_row_list"
    start = lists[0][0]
    counts_up = start in (0, 1) and [cells[0] for cells in lists] == list(range(start, start + len(lists)))
    if len(lists) > 2 and counts_up and set().union(*(cells[1:] for cells in lists)) >= used - {0}:
        return "each line starts with its own number. If that is a label, pass format=numbered_row_list"
    if size is None and (unused := top - len(used - {0})) > 0:
        missing = next(bit for bit in range(1, top) if bit not in used)
        listed = len(lists) > 2 and (ragged or len(lists) > 9 or all(c == sorted(c) for c in lists))
        if 4 * len(used) <= top >= 360:
            return (
                f"only {len(used):,} of {top:,} bits would have a check. The file may be truncated. If not, "
                f"pass {shifts}format=dvb_addresses for DVB's table of addresses"
            )
        if unused > max(1, top // 10) or not listed:
            return f"no line holds bit {missing}. It may be truncated. If not, pass {shifts}format=row_list"
    if len(lists) > top + (0 in used) and not table.source.options.get("transpose"):
        return f"there would be more checks than bits. Pass {shifts}transpose=true for one bit a line"
    return None


def _may_be_shifts(table: TextTable, rows: list[Row]) -> bool:
    return (matrix := table.matrix(rows)) is not None and not unlike_shifts(matrix)


def _may_be_header(rows: list[Row]) -> bool:
    """Whether the first line is short, or starts with what could be the sizes."""
    lengths = sorted(len(row.cells) for row in rows[1:])
    first, *rest = (_unpadded(row.cells) for row in rows)
    top = max(map(max, rest))
    short = min(3, lengths[len(lengths) // 10]) if max(first) < top else min(4, lengths[len(lengths) // 2])
    odd_one_out = first != sorted(first) and all(cells == sorted(cells) for cells in rest)
    counts = len(rest) in first[:2] and first[2:] in ([], lengths[-1:])
    return len(rows[0].cells) < short or (
        len(first) < 6 and max(first[:2]) >= top and (odd_one_out or counts)
    )


def _unpadded(cells: list[int]) -> list[int]:
    end = len(cells)
    while end > 1 and cells[end - 1] in (0, -1):
        end -= 1
    return cells[:end]


def read_counted_row_list(table: TextTable) -> Code:
    """Read lists that each start with their length."""
    return read_row_list(table, lambda index, cells: cells[0] in (len(cells) - 1, len(_unpadded(cells)) - 1))


def read_numbered_row_list(table: TextTable) -> Code:
    """Read lists that each start with their number."""
    return read_row_list(table, lambda index, cells: cells[0] - index in (0, 1))


def looks_like_degree_rows(table: TextTable) -> bool:
    """Whether each line starts with its own number and its degree, as no plain list of bits would."""
    header, rows = _degree_rows(table)
    # Below a header, a last line that is cut short goes to this format's reader, for the error.
    checked = rows[:-1] if header and len(rows) > 2 else rows
    if len(rows) < 3 - bool(header) or not all(map(_fits_degree_row, range(len(rows)), checked)):
        return False
    captioned = any(row.words for row in table.rows[1:2])
    rising = all(_unpadded(row.cells) == sorted(_unpadded(row.cells)) for row in checked)
    return (captioned or not rising) and _has_indices(checked)


def _has_indices(rows: list[Row]) -> bool:
    """Whether what follows the degrees could be lists: H or a table of shifts may start alike by chance."""
    lists = [row.cells[2 : 2 + row.cells[1]] for row in rows]
    return all(len(set(cells)) == len(cells) and -1 not in cells for cells in lists)


def read_degree_rows(table: TextTable) -> Code:
    """Read lines of `row degree columns…`, perhaps below captions and a line that starts with the sizes."""
    source, (header, rows) = table.source, _degree_rows(table)
    table.titles += [row for row in table.rows[:3] if row.words and row not in rows]
    table.require_numbers(rows)
    for index, row in enumerate(rows):
        if not _fits_degree_row(index, row) or row.cells[0] != rows[0].cells[0] + index:
            raise source.error(
                "Expected the row's number, its degree and that many columns. The file may be truncated.",
                row.line,
            )
    if not rows or (header and len(rows) not in header.cells[:2]):
        raise source.error(
            f"The sizes on this line do not fit the {len(rows):,} rows below. The file may be truncated.",
            table.rows[0].line,
        )
    rows = [row._replace(cells=row.cells[2 : 2 + row.cells[1]]) for row in rows]
    size = (sum(header.cells[:2]) - len(rows), len(rows)) if header else None
    cells = table.numbers(rows)[0]
    if (first := source.option("first_index")) is None:
        # Without a column 0 or a column n to show it, the columns count as the rows do.
        first = 0 if 0 in cells else 1 if size and size[0] in cells else table.rows[-len(rows)].cells[0]
    return _lists_code(table, rows, size, first)


def _degree_rows(table: TextTable) -> tuple[Row | None, list[Row]]:
    """The line of sizes, if any, and the rows below it and its caption."""
    first, *rest = table.rows
    if first.words or len(first.cells) < 2 or min(first.cells[:2]) < 2:
        return None, table.rows
    return first, rest[1:] if rest and rest[0].words == rest[0].cells else rest


def _fits_degree_row(index: int, row: Row) -> bool:
    if row.words or len(row.cells) < 2 or row.cells[0] - index not in (0, 1):
        return False
    return 0 <= row.cells[1] <= len(row.cells) - 2 and set(row.cells[2 + row.cells[1] :]) <= {0, -1}


def read_row_list(table: TextTable, leader: Callable[[int, list[int]], bool] | None = None) -> Code:
    """Read the lists, which count from 0 or 1, and may be padded with the number below.

    If a number that is no bit leads each list, `leader` checks it, given the list's place and its cells.
    """
    source, stamp = table.source, read_stamp(table)
    size, rows = ((stamp.n, stamp.m), table.rows) if stamp else _split_header(table)
    if leader:
        table.require_numbers(rows)
        for index, row in enumerate(rows):
            if len(row.cells) < 2 or not leader(index, row.cells):
                raise source.error("The first number does not fit this line. It may be truncated.", row.line)
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    table.require_numbers(rows)
    table.require_whole_last_line(rows)
    table.require_no_gaps(rows, "or close the gap")
    code = _lists_code(table, rows, size, 1 if stamp else _first_index(table, rows, size))
    if size and not stamp:
        source.notice(
            f"Read as a header. If it is a check, put the line '{code.n} {len(table.rows)}' above it.",
            table.rows[0].line,
        )
    return code


def _lists_code(table: TextTable, rows: list[Row], size: tuple[int, int] | None, first: int) -> Code:
    """The code whose checks hold these bits, counted from `first`. `size` is n and m, if they are known."""
    source, stamp, (cells, lines) = table.source, read_stamp(table), table.numbers(rows)
    checks = np.repeat(np.arange(len(rows)), [len(row.cells) for row in rows])
    real = cells != first - 1
    inner = np.flatnonzero(~real[:-1] & real[1:] & (checks[:-1] == checks[1:]))
    n = size[0] if size else source.option("n") or int(cells.max(initial=0)) + 1 - first
    if (bad := np.union1d(inner, np.flatnonzero(real & ((cells < first) | (cells >= n + first))))).size:
        raise source.error(
            f"The index {cells[bad[0]]} is out of range: bits run from {first} to {n - 1 + first}.",
            lines[bad[0]],
        )
    bits, checks, lines = cells[real] - first, checks[real], lines[real]
    if (at := first_repeat(checks, bits)) is not None:
        raise source.error(
            f"Read as one check a line, this check holds bit {bits[at] + first} twice, an entry of 2 in H. "
            "Correct it."
            + " If the file is a table of shifts, pass lifting=Z."
            * _may_be_shifts(table, rows),
            lines[at],
        )
    if not stamp:
        length = (
            "as the header says" if size else "as given" if source.option("n") else "from the largest index"
        )
        source.notice(f"Read as one check a line, bits counted from {first}, and n = {n} {length}.")
    code = source.code(bits, checks, n, len(rows))
    if not stamp and (unused := np.flatnonzero(code.bit_degrees() == 0)).size:
        source.notice(f"No check holds bit {unused[0] + first}; there are {len(unused):,} such bits in all.")
    return code


def write_row_list(code: Code) -> str:
    """Lists counted from 1, a lone 0 for an empty check, below a stamp that keeps n."""
    lists = ([bit for bit in bits if bit] or [0] for bits in padded_lists(code.to_scipy()))
    return write_stamp(code, "row_list") + "".join(" ".join(map(str, bits)) + "\n" for bits in lists)


def _split_header(table: TextTable) -> tuple[tuple[int, int] | None, list[Row]]:
    """Take off labels such as `3:`, and a header that fits the lists: n, m and perhaps the widths."""
    rows = table.rows
    if any(all(row.cells[0] == f"{i}:" for i, row in enumerate(rows, start)) for start in (0, 1)):
        return None, [row._replace(cells=row.cells[1:] or ["an empty check"]) for row in rows]
    table.require_numbers(rows)
    for count in (3, 2, 1):
        header, rest = [cell for row in rows[:count] for cell in _unpadded(row.cells)], rows[count:]
        if len(header) in (2, 3, 4) and len(rest) > 2 and len(rest) in header[:2]:
            n, width = sum(header[:2]) - len(rest), max(len(row.cells) for row in rest)
            spare = n - max(max(row.cells) for row in rest)
            # With a matching width, or alone above longer lines, the sizes may also cover unused bits.
            sure = width in header[2:] or (len(header) == 2 and min(len(row.cells) for row in rest) > 2)
            if (spare in (0, 1) and len(header) < 4) or (sure and 0 <= spare <= max(1, n // 10)):
                return (n, len(rest)), rest
    return None, rows


def _first_index(table: TextTable, rows: list[Row], size: tuple[int, int] | None) -> int:
    """Zeros at the ends of lines may be padding; a zero anywhere else is a bit."""
    if (given := table.source.option("first_index")) is not None:
        return given
    tails = [(row.line, row.cells[row.cells.index(0) :]) for row in rows if 0 in row.cells]
    if not tails:
        return 1
    if all(not any(tail) for _, tail in tails):
        if any(len(tail) > 1 for _, tail in tails) or (size and any(size[0] in row.cells for row in rows)):
            return 1
        raise table.source.error(
            "Every 0 ends its line, so it may be padding or the first bit. Pass first_index=1 or "
            "first_index=0.",
            tails[0][0],
        )
    return 0
