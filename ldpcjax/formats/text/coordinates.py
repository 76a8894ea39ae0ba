"""A line for each one of H: Matrix Market, the bare triplets of MATLAB and Octave, and libldpc's pairs."""

import re

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.formats.source import first_repeat
from ldpcjax.formats.text.stamp import write_stamp
from ldpcjax.formats.text.table import Row, TextTable

_BANNER = re.compile(
    r"%+\s*matrixmarket\W+matrix\W+(coordinate|array)\W+(integer|real|double|pattern|unsigned-integer)"
    r"\W+(general|symmetric)"
)
_KEY = re.compile(r"(nc|mc|nct|mct|nnz|puncture|shorten) ?(?:\[ ?(\d{1,9}) ?\])? ?:([ \d]*)", re.ASCII)


def banner(table: TextTable) -> tuple[int, str] | None:
    """The Matrix Market banner's line and text, if there is one above the numbers."""
    found = ((line, text.lower()) for line, text in table.comments if line < table.rows[0].line)
    return next(((line, text) for line, text in found if re.match(r"%+\s*matrixmarket", text)), None)


def read_matrix_market(table: TextTable) -> Code:
    """Read a coordinate or array matrix, general or symmetric."""
    source, (header, *rows) = table.source, table.rows
    line, text = banner(table) or (1, "")
    if not (kind := _BANNER.match(text)):
        raise source.error(
            "Expected %%MatrixMarket matrix, then coordinate or array, then integer, real or pattern, then "
            "general or symmetric.",
            line,
        )
    for line, text in table.comments:
        if re.search(r"field:\s*GF\((?!2\))", text, re.IGNORECASE):
            raise source.error("This matrix is not over GF(2). Only binary codes are read.", line)
    sparse, symmetric = kind[1] == "coordinate", kind[3] == "symmetric"
    table.require_numbers([header])
    if len(header.cells) != 2 + sparse or (symmetric and header.cells[0] != header.cells[1]):
        sizes = "rows, columns and entries" if sparse else "rows and columns"
        raise source.error(f"Expected the numbers of {sizes} of a {kind[3]} matrix.", header.line)
    m, n = header.cells[:2]
    source.check_size(n, m, header.cells[2] if sparse else max(n, m), header.line)
    count = header.cells[2] if sparse else n * (n + 1) // 2 if symmetric else m * n
    _require_count(table, rows, count, header.line)
    if sparse:
        entries, lines = _entries(table, rows, 2 if kind[2] == "pattern" else 3)
    else:
        values, lines = _entries(table, rows, 1)
        columns, places = np.triu_indices(n) if symmetric else np.divmod(np.arange(count), m)
        entries = np.column_stack([places + 1, columns + 1, values])
    if symmetric:
        off = entries[:, 0] != entries[:, 1]
        entries, lines = np.vstack([entries, entries[off][:, [1, 0, 2]]]), np.append(lines, lines[off])
    return _code(table, entries, lines, n, m, 1)


def write_matrix_market(code: Code) -> str:
    """Coordinate form with integer values."""
    ones = code.to_scipy().sorted_indices().tocoo()
    return (
        "%%MatrixMarket matrix coordinate integer general\n"
        + (write_stamp(code, "mtx", "%") if not code.sent_whole or code.m > code.n else "")
        + f"{code.m} {code.n} {ones.nnz}\n"
        + "".join(f"{i + 1} {j + 1} 1\n" for i, j in zip(ones.row.tolist(), ones.col.tolist(), strict=True))
    )


def looks_like_triplets(rows: list[Row]) -> bool:
    """Whether there are three columns, the last mostly ones and the others not only zeros and ones."""
    full = [row.cells for row in rows[:-1] if len(row.cells) == 3]
    mostly_ones = len(full) == len(rows) - 1 > 1 and 4 * sum(cells[2] == 1 for cells in full) >= 3 * len(full)
    return mostly_ones and all({cells[side] for cells in full} - {0, 1} for side in (0, 1))


def read_triplets(table: TextTable) -> Code:
    """Read `row column 1` or `row column` lines, perhaps below `rows columns entries`."""
    source, rows, size = table.source, table.rows, table.octave_size()
    table.require_numbers(rows)
    line = 1
    if len(rows) > 1 and len(rows[0].cells) == 3 and rows[0].cells[2] > 2:
        size, line, rows = tuple(rows[0].cells), rows[0].line, rows[1:]
    if size and len(size) == 3:
        _require_count(table, rows, size[2], line)
    entries, lines = _entries(table, rows, 2 if len(rows[0].cells) == 2 else 3)
    first = source.option("first_index")
    first = int(entries[:, :2].min(axis=0).max() > 0) if first is None else first
    m, n = size[:2] if size else (entries[:, :2].max(axis=0) + 1 - first).tolist()
    if not size:
        source.notice(f"Read as (row, column) pairs counted from {first}; the largest make H {m} × {n}.")
    return _code(table, entries, lines, n, m, first)


def has_keys(table: TextTable) -> bool:
    """Whether a line such as `nc: 12` or `puncture [1]: 0` stands above pairs of numbers."""
    return any(map(_keyed, [*table.titles, table.rows[0]])) and any(
        len(row.cells) == 2 and not row.words for row in table.rows[:8]
    )


def read_keyed_pairs(table: TextTable) -> Code:
    """Read libldpc's header, all of which is optional, and `row column` pairs from 0."""
    source, keys, places = table.source, dict[str, list[int]](), dict[str, int]()
    rows = [row for row in table.titles if _keyed(row)] + table.rows
    table.titles = [row for row in table.titles if not _keyed(row)]
    for row in table.titles:
        if re.match(r"(nc|mc|nnz|puncture|shorten)\W", f"{row.cells[0]} "):
            raise source.error("Expected a key, a colon and whole numbers.", row.line)
    while rows and (found := _keyed(rows[0])):
        key, values = found[1], [int(word[:18]) for word in found[3].split()]
        keys[key], places[key] = values, rows.pop(0).line
        if len(values) != (due := int(found[2] or len(values)) if key in ("puncture", "shorten") else 1):
            raise source.error(f"{key} needs {due} numbers here, but has {len(values)}.", places[key])
    if "nnz" in keys:
        count = keys["nnz"][0]
        if rows[count:] and all(row.cells[0] == len(row.cells) - 1 for row in rows[count:]):
            source.notice("Skipped from here on, as a generator matrix.", rows[count].line)
            rows = rows[:count]
        _require_count(table, rows, count, places["nnz"])
    entries, lines = _entries(table, rows, 2)
    largest = (entries[:, :2].max(axis=0, initial=0) + 1).tolist()
    (m,), (n,) = keys.get("mc", largest[:1]), keys.get("nc", largest[1:])
    if not {"mc", "nc"} <= keys.keys():
        source.notice(f"Read as (row, column) pairs counted from 0; the largest make H {m} × {n}.")
    code = source.code(*_code(table, entries, lines, n, m, 0).edges(), n, m, keys.get("puncture", ()))
    return source.marked(code, keys.get("shorten", ()), ())


def _keyed(row: Row) -> re.Match[str] | None:
    return _KEY.fullmatch(" ".join(map(str, row.cells))) if isinstance(row.cells[0], str) else None


def _require_count(table: TextTable, rows: list[Row], count: int, line: int) -> None:
    if len(rows) < count:
        raise table.source.error(
            f"The file ends after {len(rows):,} of the {count:,} entries that line {line} announces; it is "
            "truncated.",
            table.rows[-1].line,
        )
    if len(rows) > count:
        raise table.source.error(
            f"There are more than the {count:,} entries that line {line} announces.", rows[count].line
        )


def _entries(table: TextTable, rows: list[Row], width: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows as a matrix, with a value of 1 added to bare pairs, and their lines."""
    cells, lines = table.numbers(rows)
    for row in rows:
        if len(row.cells) != width:
            raise table.source.error(
                f"Expected {width} numbers on the line, found {len(row.cells)}. The file may be truncated.",
                row.line,
            )
    entries = cells.reshape(-1, width)
    return np.pad(entries, ((0, 0), (0, int(width == 2))), constant_values=1), lines[::width]


def _code(table: TextTable, entries: np.ndarray, lines: np.ndarray, n: int, m: int, first: int) -> Code:
    source, (checks, bits, values) = table.source, (entries - [first, first, 0]).T
    for index, name, size in ((checks, "row", m), (bits, "column", n)):
        if (bad := np.flatnonzero((index < 0) | (index >= size))).size:
            raise source.error(
                f"The {name} index {index[bad[0]] + first} is out of range: {name}s run from {first} to "
                f"{size - 1 + first}.",
                lines[bad[0]],
            )
    if (bad := np.flatnonzero((values != 0) & (values != 1))).size:
        raise source.error(f"H must hold only 0 and 1, but this entry is {values[bad[0]]}.", lines[bad[0]])
    checks, bits, lines = checks[values == 1], bits[values == 1], lines[values == 1]
    if (at := first_repeat(checks, bits)) is not None:
        raise source.error(
            f"Row {checks[at] + first}, column {bits[at] + first} is given twice, which makes an entry of 2. "
            "Remove one, or both if they cancel.",
            lines[at],
        )
    return source.code(bits, checks, n, m)
