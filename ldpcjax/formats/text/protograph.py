"""Base graphs as numbers of edges: a bare table, perhaps below its size, or ProtographLDPC's format.

rows columns
transmitted_bits 1 2 3     (optional, counted from 1)
dense                      (a row of edge counts a line), or sparse (`row column edges`, counted from 1)
"""

import numpy as np

from ldpcjax.constructions.protograph import Protograph
from ldpcjax.core.errors import InputError
from ldpcjax.formats.entries import MOST_EDGES
from ldpcjax.formats.source import Source, first_repeat
from ldpcjax.formats.text.shifts import has_size_line
from ldpcjax.formats.text.table import TextTable

_USUAL_LENGTH = 600
_MAX_ENTRIES = 10**7


def looks_like_protograph(table: TextTable) -> bool:
    """Whether one of the format's words follows the first line of numbers."""
    words = [str(row.cells[0]).lower() for row in table.rows[1:2]]
    return len(table.rows[0].cells) == 2 and words in (["transmitted_bits"], ["dense"], ["sparse"])


def bare_counts(table: TextTable) -> np.ndarray | None:
    """The numbers of edges, if the file is a table of small numbers, perhaps below its size."""
    counts = table.matrix(table.rows[has_size_line(table.rows) :])
    return counts if counts is not None and 0 <= counts.min() <= counts.max() <= MOST_EDGES else None


def read_protograph(table: TextTable, lifting: int | None) -> Protograph:
    """Read the base graph. Without a `lifting`, its codes have about 600 bits."""
    source, (header, *rows) = table.source, table.rows
    if (counts := bare_counts(table)) is not None:
        source.notice(f"Read as {len(counts)} × {counts.shape[1]} numbers of edges, with every column sent.")
        return _protograph(source, counts, lifting, [])
    if not looks_like_protograph(table):
        raise source.error(
            f"A protograph is a table of numbers of edges, from 0 to {MOST_EDGES}. Or it starts with its "
            "numbers of rows and columns, perhaps a line transmitted_bits, and then the word dense or "
            "sparse.",
            header.line,
        )
    table.require_numbers([header])
    m, n = header.cells
    if min(m, n) < 1 or m * n > _MAX_ENTRIES:
        raise source.error(f"A base graph of {m:,} × {n:,} entries is empty or too large.", header.line)
    sent = np.arange(1, n + 1)
    if str(rows[0].cells[0]).lower() == "transmitted_bits":
        listed = rows.pop(0)
        sent = table.numbers([listed._replace(cells=listed.cells[1:])])[0]
        if ((sent < 1) | (sent > n)).any() or len(set(sent)) < len(sent):
            raise source.error(f"transmitted_bits lists different columns from 1 to {n}.", listed.line)
    if len(rows) < 2 or (mode := str(rows[0].cells[0]).lower()) not in ("dense", "sparse"):
        raise source.error("Expected dense or sparse, then the base graph.", (rows or table.rows)[0].line)
    table.require_rectangle(rows[1:], "write 0 for no edge")
    entries = table.numbers(rows[1:])[0].reshape(len(rows) - 1, -1)
    if mode == "dense" and entries.shape == (m, n):
        base = entries
    elif entries.shape[1] == 3 and (mode == "sparse" or n != 3):
        if mode == "dense":
            source.notice("The lines hold a row, a column and a count, so were read as sparse.", rows[0].line)
        outside = np.flatnonzero(((entries[:, :2] < 1) | (entries[:, :2] > (m, n))).any(axis=1))
        if (at := outside[0] if outside.size else first_repeat(entries[:, 0], entries[:, 1])) is not None:
            raise source.error(f"This entry is given twice, or lies outside {m} × {n}.", rows[1 + at].line)
        base = np.zeros((m, n), np.int64)
        base[entries[:, 0] - 1, entries[:, 1] - 1] = entries[:, 2]
    else:
        raise source.error(
            f"Line {header.line} announces {m} × {n} entries, but {len(entries)} lines of {entries.shape[1]} "
            "follow. The file may be truncated.",
            rows[-1].line,
        )
    return _protograph(source, base, lifting, np.setdiff1d(np.arange(n), sent - 1).tolist())


def _protograph(source: Source, base: np.ndarray, lifting: int | None, punctured: list[int]) -> Protograph:
    lifting = max(-(-_USUAL_LENGTH // base.shape[1]), int(base.max())) if lifting is None else lifting
    try:
        return Protograph(base, lifting, punctured)
    except InputError as error:
        raise source.error(str(error)) from None
