"""The address tables of DVB-S2, -S2X and -T2: the checks of the first of each 360 message bits."""

import numpy as np

from ldpcjax.core.code import Code
from ldpcjax.formats.text.table import Row, TextTable
from ldpcjax.standards.dvb_s2 import GROUP, from_addresses

_LENGTHS = (16200, 32400, 64800)


def looks_like_addresses(rows: list[Row]) -> bool:
    """Whether a few large numbers fit a standard's length, or are laid out as the standards lay them out."""
    if not 1 < len(rows) < _LENGTHS[-1] // GROUP or any(row.words for row in rows):
        return False
    lines = _lines(rows)
    addresses = [address for line in lines for address in line]
    if not all(lines) or min(addresses) < 0 or not max(GROUP, 4 * len(addresses)) <= max(addresses) < 10**6:
        return False
    if len(lines) > 8 and _standard_length(lines):
        return True
    # Otherwise this could be a table of shifts. Addresses give all checks one degree, and count up first.
    step = max(addresses) // GROUP + 1
    degrees = np.bincount(np.array(addresses) % step, minlength=step)
    return degrees.min() == degrees.max() and all(line[0] == i % step for i, line in enumerate(lines))


def read_addresses(table: TextTable) -> Code:
    """Read the table. It does not state n, which is the option, a standard's, or the least that fits."""
    source = table.source
    table.require_numbers(table.rows)
    table.require_whole_last_line(table.rows)
    lines = _lines(table.rows)
    for row, line in zip(table.rows, lines, strict=True):
        if not line or min(line) < 0 or len(set(line)) < len(line):
            raise source.error("A line of addresses holds different numbers, none negative.", row.line)
    k, top = GROUP * len(lines), max(map(max, lines))
    n = source.option("n") or _standard_length(lines) or k + GROUP * (top // GROUP + 1)
    if n % GROUP or n - k <= top:
        raise source.error(
            f"n must be a multiple of {GROUP} above {k + top:,} for these addresses, got {n:,}."
        )
    source.check_size(n, n - k, GROUP * sum(map(len, lines)))
    if source.option("n") is None:
        usual = n in _LENGTHS and top >= n - k - GROUP
        doubt = "" if usual else " They fill no length of DVB's: check that no line is missing."
        source.notice(f"Read as a DVB table of addresses, which imply n = {n:,} and k = {k:,}.{doubt}")
    return from_addresses(lines, n)


def _lines(rows: list[Row]) -> list[list[int]]:
    """The addresses, without the padding and the leading counts that programs add."""
    lines = [list(row.cells) for row in rows]
    padding = 0 if any(line[-2:] == [0, 0] for line in lines) else -1
    for line in lines:
        while line and line[-1] == padding:
            line.pop()
    return [line[1:] for line in lines] if all(line[:1] == [len(line) - 1] for line in lines) else lines


def _standard_length(lines: list[list[int]]) -> int | None:
    top = max(map(max, lines))
    return next((n for n in _LENGTHS if 0.95 * (m := n - GROUP * len(lines)) <= top < m), None)
