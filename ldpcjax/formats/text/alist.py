"""MacKay's alist.

    n m
    largest column degree, largest row degree
    n column degrees
    m row degrees
    n lists of rows, one for each column, counted from 1 and perhaps padded with zeros
    m lists of columns

The short form has no degree lines, and usually no row lists. The form with columns only has the column
degrees and lists, and nothing about the rows.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.formats.entries import NOT_BINARY
from ldpcjax.formats.source import Source, first_repeat
from ldpcjax.formats.text.stamp import write_stamp
from ldpcjax.formats.text.table import Row, TextTable


class _SideLists(NamedTuple):
    """One side's lists, flattened: for each entry its owner, its 0-based index and its line."""

    owners: np.ndarray
    others: np.ndarray
    lines: np.ndarray


def has_degree_lines(rows: list[Row]) -> bool:
    """Whether an alist's third line is a list of degrees rather than its first column."""
    if len(rows) < 3 or len(rows[0].cells) != 2 or len(rows[1].cells) != 2 or rows[1].words:
        return True
    third = [cell for cell in rows[2].cells if cell]
    lengths = [len(row.cells) for row in rows[2:4]]
    return lengths == rows[0].cells or len(set(third)) < len(third)


def has_columns_only(rows: list[Row]) -> bool:
    """Whether the sizes, the largest degrees and the column degrees are followed by the lists at once."""
    if len(rows) < 4 or len(rows[0].cells) != 2 or len(rows[1].cells) > 2 or any(r.words for r in rows[:4]):
        return False
    (n, m), degrees, following = rows[0].cells, rows[2].cells, rows[3].cells
    if len(degrees) != n or n < 3 or max(degrees) > rows[1].cells[0]:
        return False
    row_degrees = len(following) == m and sum(following) == sum(degrees)
    one_list_each = len(rows) - 3 in (n, n - degrees.count(0)) and len(set(degrees)) < n
    return not row_degrees and (len(rows[1].cells) == 1 or one_list_each)


def read_alist(table: TextTable) -> Code:
    """Read any form."""
    table.drop_footer()
    if has_columns_only(table.rows):
        return _read_columns(table)
    return _read_full(table, row_lists=True) if has_degree_lines(table.rows) else _read_short(table)


def read_short_alist(table: TextTable) -> Code:
    """Read the short form, or the full form without its row lists."""
    if has_columns_only(table.rows):
        return _read_columns(table)
    return _read_full(table, row_lists=False) if has_degree_lines(table.rows) else _read_short(table)


def write_alist(code: Code) -> str:
    """The padded form. A stamp goes last, where programs that count entries never look."""
    by_row = code.to_scipy()
    sides = [by_row.T.tocsr(), by_row]
    degrees = [np.diff(side.indptr) for side in sides]
    lines = [[code.n, code.m], [int(side.max()) for side in degrees], *(side.tolist() for side in degrees)]
    lines += padded_lists(sides[0]) + padded_lists(sides[1])
    stamp = write_stamp(code, "alist") if not code.sent_whole or code.n < code.m else ""
    return "".join(" ".join(map(str, line)) + "\n" for line in lines) + stamp


def padded_lists(matrix: scipy.sparse.csr_matrix) -> list[list[int]]:
    """Each row's columns, counted from 1, in rising order and padded with zeros to one length."""
    matrix = matrix.sorted_indices()
    degrees = np.diff(matrix.indptr)
    width = max(1, int(degrees.max()))
    if len(degrees) * width > 2**28:
        raise InputError(
            f"Padding {len(degrees):,} lists to {width:,} entries is too large. Use .npz or .mtx."
        )
    lists = np.zeros((len(degrees), width), np.int32)
    lists[np.arange(width) < degrees[:, None]] = matrix.indices + 1
    return lists.tolist()


def _read_full(table: TextTable, row_lists: bool) -> Code:
    """Line breaks carry no meaning here, as in MacKay's own reader; they only serve to place an error."""
    source = table.source
    cells, lines = table.numbers(table.rows)
    if len(cells) < 4:
        raise source.error("The file ends within the alist header; it is truncated.", lines[-1])
    n, m = cells[:2].tolist()
    source.check_size(n, m, max(n, m, 0) if max(n, m) <= len(cells) else 0, lines[0])
    start = 4 + n + m
    if len(cells) < start:
        raise source.error(
            f"The file ends before the {n:,} + {m:,} degrees that line {lines[0]} announces. It is "
            "truncated, or that line is wrong.",
            lines[-1],
        )
    degrees = cells[4:start]
    if (bad := np.flatnonzero((degrees < 0) | (degrees > np.repeat([m, n], [n, m])))).size:
        raise source.error(
            f"A degree of {degrees[bad[0]]} is impossible with {n} columns and {m} rows.", lines[4 + bad[0]]
        )
    edges = int(degrees[:n].sum())
    if edges != degrees[n:].sum():
        raise source.error(
            f"The {n} column degrees add up to {edges:,}, but the {m} row degrees to {degrees[n:].sum():,}. "
            f"Check them, and the sizes on line {lines[0]}.",
            lines[4 + n],
        )
    entries, lines, last = cells[start:], lines[start:], lines[-1]
    first = source.option("first_index")
    if first is None:
        # Padding only adds entries, so a zero among exactly enough of them is an index.
        first = int(
            not ((entries >= 0).sum() == 2 * edges and (entries == 0).sum() == degrees[0] + degrees[n] > 0)
        )
        if not first:
            source.notice("The lists count from 0, not from 1 as is usual, and were read so.")
    real = entries != first - 1
    entries, lines = entries[real] - first, lines[real]
    columns_only = edges and len(entries) == edges
    if columns_only and row_lists:
        raise source.error(
            "The file ends after the column lists, so it is truncated or was written without row lists. "
            "If it is complete, pass format=alist_short.",
            last,
        )
    if not columns_only:
        _check_list_lengths(source, degrees, n, lines, last)
    sizes = degrees[:n], degrees[n:]
    owners = [np.repeat(np.arange(len(side)), side) for side in sizes]
    columns = _SideLists(owners[0], entries[:edges], lines[:edges])
    rows = None if columns_only else _SideLists(owners[1], entries[edges:], lines[edges:])
    code = _checked_code(source, columns, rows, n, m, first)
    if (bad := np.flatnonzero(code.check_degrees() != sizes[1])).size:
        raise source.error(
            f"The column lists do not give row {bad[0] + first} its degree, {sizes[1][bad[0]]}.", last
        )
    if cells[2] < sizes[0].max() or cells[3] < sizes[1].max():
        source.notice("The largest degrees in the header are too small. The lists agree and were used.")
    return code


def _check_list_lengths(source: Source, degrees: np.ndarray, n: int, lines: np.ndarray, last: int) -> None:
    """Refuse too many or too few entries. If lists have a line each, name the first that is wrong."""
    nodes = np.flatnonzero(degrees)
    numbers, counts = np.unique(lines, return_counts=True)
    shared = min(len(nodes), len(counts))
    wrong = np.flatnonzero(counts[:shared] != degrees[nodes[:shared]])
    surplus = len(lines) - degrees.sum()
    edges = degrees[:n].sum()
    # A value for each entry of one side or both. Those written as the power 0 were taken for padding.
    if len(degrees) > n and edges / 2 <= surplus <= 2 * edges and edges > 2:
        raise source.error(
            f"The lists hold {surplus:,} numbers more than the degrees announce, as if each entry of H had a "
            f"value in a larger field. {NOT_BINARY}",
            numbers[wrong[0]] if wrong.size else lines[degrees.sum()],
        )
    line_each = len(counts) == len(nodes) or (surplus and wrong.size and wrong[0])
    if wrong.size and line_each and (surplus >= 0 or wrong[0] < len(counts) - 1):
        node = nodes[wrong[0]]
        name = f"Column {node + 1}" if node < n else f"Row {node - n + 1}"
        raise source.error(
            f"{name} has degree {degrees[node]}, but its list has {counts[wrong[0]]} entries other than "
            "padding.",
            numbers[wrong[0]],
        )
    if surplus < 0:
        raise source.error(
            f"The file ends after {len(lines):,} of the {degrees.sum():,} entries of its lists; it is "
            "truncated.",
            last,
        )
    if surplus:
        raise source.error(
            "There are numbers after the last list. Remove them, unless they are values of H's entries: only "
            "binary codes are read.",
            lines[degrees.sum()],
        )


def _read_short(table: TextTable) -> Code:
    source, (header, limits, *rows) = table.source, table.rows
    table.require_numbers(table.rows)
    n, m = header.cells
    source.check_size(n, m, sum(len(row.cells) for row in rows), header.line)
    if len(rows) not in (n, n + m):
        raise source.error(
            f"An alist without degree lines needs {n:,} column lists, then none or {m:,} row lists, but "
            f"there are {len(rows):,} lists. The file is truncated, or line {header.line} is wrong.",
            rows[-1].line,
        )
    first = 1 if source.option("first_index") is None else source.option("first_index")
    for row in rows:
        if first - 1 in row.cells and set(row.cells[row.cells.index(first - 1) :]) != {first - 1}:
            raise source.error(
                f"The index {first - 1} is out of range. If the lists count from 0, pass first_index=0.",
                row.line,
            )
    columns, by_row = _listed(table, rows[:n], first), _listed(table, rows[n:], first) if rows[n:] else None
    code = _checked_code(source, columns, by_row, n, m, first)
    if by_row is None:
        table.require_whole_last_line(rows)
        largest = [int(code.bit_degrees().max()), int(code.check_degrees().max())]
        if largest[0] > limits.cells[0] or largest[1] > limits.cells[1]:
            raise source.error(
                f"The largest degrees are given as {limits.cells}, but the lists make them {largest}. "
                "An index is wrong, or the file is truncated.",
                limits.line,
            )
        if (
            source.option("first_index") is None
            and code.check_degrees()[-1] == 0
            and any(0 in r.cells for r in rows)
        ):
            raise source.error(
                "No list holds the last row, and some hold 0, which may be padding or the first row. "
                "Pass first_index=1 or first_index=0."
            )
    return code


def _read_columns(table: TextTable) -> Code:
    source, (header, _, counts, *rows) = table.source, table.rows
    cells, lines = table.numbers(rows)
    (n, m), degrees = header.cells, np.array(counts.cells)
    source.check_size(n, m, len(cells), header.line)
    if degrees.min() < 0 or degrees.max() > m:
        raise source.error(f"A column's degree lies between 0 and the {m:,} rows.", counts.line)
    first = source.option("first_index")
    if first is None:
        first = int(not ((cells >= 0).sum() == degrees.sum() and 0 in cells and m not in cells))
        if not first:
            source.notice("The lists count from 0, not from 1 as is usual, and were read so.")
    real = cells != first - 1
    _check_list_lengths(source, degrees, n, lines[real], rows[-1].line)
    columns = _SideLists(np.repeat(np.arange(n), degrees), cells[real] - first, lines[real])
    return _checked_code(source, columns, None, n, m, first)


def _listed(table: TextTable, rows: list[Row], first: int) -> _SideLists:
    cells, lines = table.numbers(rows)
    owners = np.repeat(np.arange(len(rows)), [len(row.cells) for row in rows])
    real = cells != first - 1
    return _SideLists(owners[real], cells[real] - first, lines[real])


def _checked_code(
    source: Source, columns: _SideLists, rows: _SideLists | None, n: int, m: int, first: int
) -> Code:
    """Check that indices are in range, that none is repeated, and that both sides list the same ones."""
    sides = [(columns, "column", "row", m)] + ([(rows, "row", "column", n)] if rows else [])
    for lists, own, other, size in sides:
        if (bad := np.flatnonzero((lists.others < 0) | (lists.others >= size))).size:
            raise source.error(
                f"The {other} index {lists.others[bad[0]] + first} is out of range: {other}s run from "
                f"{first} to {size - 1 + first}.",
                lists.lines[bad[0]],
            )
        if (at := first_repeat(lists.owners, lists.others)) is not None:
            raise source.error(
                f"The list of {own} {lists.owners[at] + first} holds {other} {lists.others[at] + first} "
                "twice, which would be an entry of 2 in H. Remove one, or both if they cancel.",
                lists.lines[at],
            )
    if rows:
        keys = columns.owners * m + columns.others, rows.others * m + rows.owners
        for (lists, own, other, _), mine, theirs in zip(sides, keys, keys[::-1], strict=True):
            if (bad := np.flatnonzero(~np.isin(mine, theirs))).size:
                owner, entry = lists.owners[bad[0]] + first, lists.others[bad[0]] + first
                raise source.error(
                    f"The lists disagree: {own} {owner} holds {other} {entry}, but the list of {other} "
                    f"{entry} does not hold {own} {owner}.",
                    lists.lines[bad[0]],
                )
    return source.code(columns.owners, columns.others, n, m)
