"""Quasi-cyclic codes as text: `.qc` files, bare tables of shifts, and the 5G NR base graph tables."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ldpcjax.constructions.quasi_cyclic import expand
from ldpcjax.core.circulants import Circulants, find_circulants
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.formats.entries import PROTOGRAPH, advice, like_edge_counts
from ldpcjax.formats.source import Source, first_repeat
from ldpcjax.formats.text.stamp import write_stamp
from ldpcjax.formats.text.table import Row, TextTable
from ldpcjax.standards.nr import LIFTING_SETS

MAX_LIFTED_EDGES = 10_000_000
"""The most edges that a table in a file may expand to: a few bytes should not claim gigabytes."""

NR_LIFTING_SET = dict(sorted(LIFTING_SETS.items()))
"""The set that each lifting belongs to (3GPP TS 38.212, table 5.3.2-1)."""

# The two base graphs, known by the first columns of their first row: their number and their entries.
_NR_GRAPHS = {(0, 1, 2, 3, 5, 6): (1, 316), (0, 1, 2, 3, 6, 9): (2, 197)}

Entry = tuple[int, int, int]
"""A block row, a block column and a shift."""

_SHORT_CYCLES = "they give cycles of length 4 at every lifting"
_SUM = re.compile(r"\d{1,9}([&+]\d{1,9})+", re.ASCII)


def read_qc(table: TextTable) -> Code:
    """Read `columns rows Z`, the shifts, and perhaps a line with 1 for each block column that is sent."""
    table.drop_footer()
    source, (header, *rows) = table.source, table.rows
    table.require_numbers([header])
    if len(header.cells) != 3 or min(header.cells) < 1:
        raise source.error("A .qc file starts with three positive numbers: columns, rows and Z.", header.line)
    width, height, lifting = header.cells
    if gives_lifting_first(table.rows):
        width, height, lifting = len(rows[0].cells), len(rows), width
        source.notice(f"The header starts with Z = {lifting}, and was read so.", header.line)
    rows = _without_leftovers(source, rows, width, height)
    source.check_size(width * lifting, height * lifting, max(width, height) * lifting, header.line)
    if width != height and len(rows) in (width, width + 1) and all(len(row.cells) == height for row in rows):
        width, height = height, width
        source.notice("The header gives rows before columns, and was read so.", header.line)
    if source.option("lifting") not in (None, lifting):
        raise source.error(
            f"The file sets Z = {lifting}, but lifting={source.option('lifting')} was given. Leave lifting "
            "out, or pass format=shift_table if this line is a row of shifts.",
            header.line,
        )
    for row in rows:
        if len(row.cells) != width:
            raise source.error(
                f"This row has {len(row.cells)} entries, but line {header.line} announces {width} columns. "
                "The file is truncated, or one of the two is wrong.",
                row.line,
            )
    if len(rows) < height:
        raise source.error(
            f"The file ends after {len(rows)} of {height} rows of shifts; it is truncated.",
            table.rows[-1].line,
        )
    unsent: Any = ()
    if extra := rows[height:]:
        if len(extra) > 1 or set(extra[0].cells) not in ({0, 1}, {1}):
            raise source.error(
                f"After the {height} rows of shifts only one line may follow, with 1 for each block column "
                "that is sent and 0 for the others.",
                extra[-1].line,
            )
        unsent = np.flatnonzero(np.array(extra[0].cells) == 0)
    shifts, more = _shifts(table, rows[:height])
    return _expanded(source, shifts, lifting, unsent, header.line, more)


def gives_lifting_first(rows: list[Row]) -> bool:
    """Whether the first line is Z and then the size of the table below it, and cannot end in Z."""
    header, *table = rows
    if len(header.cells) != 3 or header.words or len({len(row.cells) for row in table}) != 1:
        return False
    (first, *size), width = header.cells, len(table[0].cells)
    largest = max((cell for row in table for cell in row.cells if isinstance(cell, int)), default=0)
    if sorted(size) != sorted((len(table), width)) or largest >= first:
        return False
    # The same lines could be a file that ends in Z: whole, or cut off between rows.
    ends_in_lifting = {first: size[0], size[0]: first}.get(width)
    return ends_in_lifting is None or (ends_in_lifting > len(table) and largest >= size[1])


def _without_leftovers(source: Source, rows: list[Row], width: int, height: int) -> list[Row]:
    """Take off what a spreadsheet kept below the table: zero blocks, or other cells that stand apart."""
    if not rows or len(rows[0].cells) not in (width, height):
        return rows
    width, end = (width, height) if len(rows[0].cells) == width else (height, width)
    end += len(rows) > end and len(rows[end].cells) == width and set(rows[end].cells) <= {0, 1}
    if len(rows) <= end:
        return rows
    apart = rows[end].line > rows[end - 1].line + 1
    for row in rows[end:]:
        stray = apart and len(row.cells) != width and not set(row.cells) <= {0, 1}
        if not stray and not set(row.cells) <= {-1, "-"}:
            return rows
    source.notice("The table is whole above this line. The cells from here on were skipped.", rows[end].line)
    return rows[:end]


def write_qc(code: Code) -> str:
    """The table that `qc_blocks` picks. Any H fits Z = 1."""
    found = qc_blocks(code)
    if code.n_edges > MAX_LIFTED_EDGES or (found is None and code.n * code.m > MAX_LIFTED_EDGES):
        raise InputError("This H is not quasi-cyclic, or too large for a .qc file. Use .alist or .npz.")
    if found is None:
        ones = code.to_scipy().tocoo()
        found = Circulants(1, ones.shape, ones.row, ones.col, np.zeros_like(ones.row))
    (height, width), lifting = found.shape, found.lifting
    cells = [["-1"] * width for _ in range(height)]
    for row, column, shift in zip(found.rows, found.columns, found.shifts, strict=True):
        cells[row][column] = f"{shift}" if cells[row][column] == "-1" else f"{cells[row][column]}&{shift}"
    lines: list[list] = [[width, height, lifting], [], *cells]
    if code.punctured and whole_blocks(code, lifting):
        lines += [[], (~code.punctured_mask()[::lifting]).astype(int).tolist()]
    # With three columns the header looks like a row, and with shifts of 0 and 1 the table looks like H.
    unclear = width == 3 or height > width or {cell for row in cells for cell in row} <= {"0", "1"}
    stamp = write_stamp(code, "qc") if unclear or not whole_blocks(code, lifting) else ""
    return "".join(" ".join(map(str, line)) + "\n" for line in lines) + stamp


def qc_blocks(code: Code) -> Circulants | None:
    """The largest blocks of H that other programs read in full, or else its largest."""
    ones = code.to_scipy().tocoo()
    found = find_circulants(ones.col, ones.row, code.n, code.m)
    return max(
        (blocks for blocks in found if np.prod(blocks.shape) <= MAX_LIFTED_EDGES),
        key=lambda blocks: (blocks.simple, whole_blocks(code, blocks.lifting)),
        default=None,
    )


def whole_blocks(code: Code, lifting: int) -> bool:
    """Whether the last line of a .qc file can say how this code is sent."""
    unsent = code.punctured_mask().reshape(-1, lifting)
    return not code.shortened and not code.send_order and bool((unsent == unsent[:, :1]).all())


def has_sums(rows: list[Row]) -> bool:
    """Whether some cell, such as 2&4, sums several circulants."""
    return any(_SUM.fullmatch(word) for row in rows for word in row.words)


def has_size_line(rows: list[Row]) -> bool:
    """Whether the first line holds just the table's numbers of columns and rows, in either order."""
    size, width = rows[0].cells, len(rows[-1].cells)
    return width > 2 and size in ([width, len(rows) - 1], [len(rows) - 1, width])


def read_shift_table(table: TextTable) -> Code:
    """Read shifts that come without Z, perhaps below their numbers of columns and rows."""
    source, (first, *rows) = table.source, table.rows
    if has_size_line(table.rows):
        source.notice("Read as the size of the table, not as shifts.", first.line)
    elif len(first.cells) == 2 and rows and len(rows[0].cells) > 2:
        raise source.error(
            f"This line seems to give the size, but {len(rows)} rows follow, the last with "
            f"{len(rows[-1].cells)} entries. The file may be truncated.",
            first.line,
        )
    else:
        rows = table.rows
    shifts, more = _shifts(table, rows)
    if source.option("lifting") is None and shifts.min() >= 0 and not more and not source.forced:
        raise source.error(f"H must hold only 0 and 1. {advice(shifts)}", rows[0].line)
    if rows is not table.rows and like_edge_counts(shifts) and not more and not source.forced:
        raise source.error(
            f"These small numbers do not look like shifts: {_SHORT_CYCLES}. {PROTOGRAPH} If they are shifts, "
            "pass format=shift_table as well."
        )
    return lifted(source, shifts, _required_lifting(table, "a table of shifts (-1 is a zero block)"), more)


def lifted(source: Source, shifts: np.ndarray, lifting: int, more: Sequence[Entry] = ()) -> Code:
    """Expand a bare table, unless it may be something else."""
    if np.isin(shifts, (0, 1)).all() and not more and not source.forced:
        raise source.error(
            "The matrix holds only 0 and 1, so it looks like H itself: leave lifting out. If these are "
            "shifts, name the file's format as well (format=shift_table for text)."
        )
    if like_edge_counts(shifts) and not more and not source.forced:
        source.notice(f"These small numbers were read as shifts, though {_SHORT_CYCLES}. {PROTOGRAPH}")
    if (shifts >= 0).all() and 2 * (shifts == 0).sum() > shifts.size:
        source.notice(
            "Most shifts are 0 and none is -1. Each 0 was read as an identity block, not as a zero block."
        )
    return _expanded(source, shifts, lifting, more=more)


def is_nr_table(rows: list[Row]) -> bool:
    """Whether these look like a 5G NR table: lines of a row, a column and eight shifts."""
    entries = _nr_entries(rows)
    if len(entries) < 2 or len(entries[0].cells) != 10 or entries[0].cells[0] != 0:
        return False
    if len(entries) < len(rows) or (
        len(entries[1].cells) == 9 and len(entries[1].blanks) == len(entries[0].blanks) + 1
    ):
        return True
    if tuple(row.cells[-9] for row in entries[:6] if len(row.cells) >= 9) in _NR_GRAPHS:
        return True
    places = [tuple(row.cells[:2]) for row in entries if len(row.cells) == 10 and not row.words]
    return len(places) == len(entries) > 12 and places == sorted(set(places)) and places[1][0] == 0


def read_nr_table(table: TextTable) -> Code:
    """Read lines of `row; column;` and a shift for each of the eight lifting sets."""
    source, entries = table.source, _nr_entries(table.rows)
    lifting = _required_lifting(table, "a 5G NR base graph")
    if lifting not in NR_LIFTING_SET:
        raise source.error(
            f"5G NR has no lifting {lifting}. Choose from {', '.join(map(str, NR_LIFTING_SET))}."
        )
    table.require_numbers(entries)
    found: list[list[int]] = []
    for row in entries:
        indent = len(entries[0].blanks) + 10 - len(row.cells)
        gaps = row.blanks != tuple(range(indent)) and (row.blanks or any(e.blanks for e in entries[:3]))
        if len(row.cells) not in ((9, 10) if found else (10,)) or gaps or min(row.cells) < 0:
            raise source.error(
                "Expected a row (or a blank, for the row above), a column and eight shifts, none negative. "
                "The file may be truncated.",
                row.line,
            )
        block_row = row.cells[0] if len(row.cells) == 10 else found[-1][0]
        found.append([block_row, row.cells[-9], row.cells[NR_LIFTING_SET[lifting] - 8]])
        if block_row - (found[-2][0] if len(found) > 1 else 0) not in (0, 1) or row.cells[-9] >= 1000:
            raise source.error(
                "Rows must count up from 0 without a gap, and columns stay below 1,000.", row.line
            )
    if not found:
        raise source.error("The table has no entries; it is truncated.", table.rows[-1].line)
    rows, columns, values = np.array(found).T
    if (at := first_repeat(rows, columns)) is not None:
        raise source.error(f"Row {rows[at]} has column {columns[at]} twice.", entries[at].line)
    for start, (graph, count) in _NR_GRAPHS.items():
        if tuple(columns[:6]) == start[: len(columns)] and len(found) != count and not source.forced:
            raise source.error(
                f"This starts as base graph {graph}, which has {count} entries, but has {len(found)}: it "
                "looks truncated. If it is meant so, pass format=5g_csv.",
                entries[-1].line,
            )
    shifts = np.full((rows.max() + 1, columns.max() + 1), -1)
    shifts[rows, columns] = values % lifting
    source.notice(f"No bit is punctured, though 5G NR never sends the first 2 Z = {2 * lifting}.")
    return _expanded(source, shifts, lifting)


def _nr_entries(rows: list[Row]) -> list[Row]:
    """The rows below the heading that numbers the sets."""
    return rows[1:] if [cell for cell in rows[0].cells if isinstance(cell, int)] == list(range(8)) else rows


def _required_lifting(table: TextTable, what: str) -> int:
    if (lifting := table.source.option("lifting")) is None:
        marked = (row for row in table.rows if -1 in row.cells or "-" in row.cells)
        raise table.source.error(
            f"This looks like {what}, which does not give the size of its blocks. Pass lifting=Z.",
            next(marked, table.rows[0]).line,
        )
    return lifting


def _shifts(table: TextTable, rows: list[Row]) -> tuple[np.ndarray, list[Entry]]:
    """Each block's first shift as a matrix, and the further ones. A dash is a zero block."""
    rows, more = [row._replace(cells=[-1 if cell == "-" else cell for cell in row.cells]) for row in rows], []
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells) if row.words else ():
            if isinstance(cell, str) and _SUM.fullmatch(cell):
                row.cells[column], *others = map(int, re.split("[&+]", cell))
                more += [(index, column, shift) for shift in others]
    cells, lines = table.numbers(rows)
    table.require_rectangle(rows, "a zero block is -1")
    if (bad := np.flatnonzero(cells < -1)).size:
        raise table.source.error(
            f"A shift is at least 0, or -1 for a zero block; found {cells[bad[0]]}.", lines[bad[0]]
        )
    return cells.reshape(len(rows), -1), more


def check_lifting(
    source: Source, shape: tuple[int, ...], entries: int, lifting: int, line: int | None = None
) -> None:
    """Refuse a table that would expand to too much."""
    edges = entries * lifting
    source.check_size(shape[1] * lifting, shape[0] * lifting, edges, line)
    if edges > MAX_LIFTED_EDGES:
        raise source.error(
            f"Z = {lifting:,} gives {edges:,} edges, too large: the limit is {MAX_LIFTED_EDGES:,}.", line
        )


def _expanded(
    source: Source,
    shifts: np.ndarray,
    lifting: int,
    unsent: Iterable[int] = (),
    line: int | None = None,
    more: Sequence[Entry] = (),
) -> Code:
    check_lifting(source, shifts.shape, int((shifts >= 0).sum()) + len(more), lifting, line)
    try:
        code = expand(shifts, lifting, punctured=unsent)
    except InputError as error:
        raise source.error(str(error)) from None
    if more:
        added = Circulants(lifting, (len(shifts), shifts.shape[1]), *np.transpose(more)).edges()
        bits, checks = np.hstack([code.edges(), added])
        if (at := first_repeat(bits, checks)) is not None:
            raise source.error(
                f"The block in row {checks[at] // lifting + 1}, column {bits[at] // lifting + 1} sums two "
                f"shifts that are equal mod Z = {lifting}. Remove one, or both if they cancel."
            )
        code = source.code(bits, checks, code.n, code.m, code.punctured)
    if (largest := max([shifts.max(), *(shift for _, _, shift in more)])) >= lifting:
        source.notice(
            f"Shifts up to {largest:g} were taken mod Z = {lifting}. Check Z; WiMAX, for one, scales "
            "its shifts instead."
        )
    return code
