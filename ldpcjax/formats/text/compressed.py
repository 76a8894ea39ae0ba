"""Compressed sparse columns, as LDPC4QKD and LDPCStorage.jl keep them: JSON, and the older `.cscmat`.

`colptr` says where each column starts in `rowval`, both from 0. With an expansion factor Z, the stored values
are shifts from 1 to Z, and a stored 0 is a block of zeros.
"""

import json
import re
from typing import Any

import numpy as np

from ldpcjax.core.circulants import Circulants
from ldpcjax.core.code import Code
from ldpcjax.formats.source import Source, first_repeat
from ldpcjax.formats.text.shifts import check_lifting
from ldpcjax.formats.text.table import Row, TextTable, decode, encoding_of

_REMARK = re.compile(r"^[ \t]*(//|#|```).*", re.MULTILINE)


def is_json_object(source: Source) -> bool:
    """Whether the file starts as a JSON object does, in any encoding."""
    start = source.data[:1024].decode(encoding_of(source.data) or "utf-8-sig", "replace")
    return bool(re.match(r'\s*\{\s*"', _REMARK.sub("", start)))


def read_json(source: Source) -> Code:
    """Read the object's `n_rows`, `n_columns`, `colptr`, `rowval`, and perhaps `nzval` and the factor."""
    text = decode(source)
    try:
        fields = json.loads(_REMARK.sub("", text))
    except (ValueError, RecursionError) as error:
        reason, line = getattr(error, "msg", "too deep or too long"), getattr(error, "lineno", None)
        raise source.error(f"The JSON is truncated or damaged ({reason}).", line) from None
    if not isinstance(fields, dict) or not {"n_rows", "n_columns", "colptr", "rowval"} <= fields.keys():
        raise source.error(
            "A JSON object needs the keys n_rows, n_columns, colptr and rowval. Or save H alone, as a list "
            "of rows."
        )
    if "qc_expansion_factor" in fields and "nzval" not in fields:
        raise source.error("There is a qc_expansion_factor, but no shifts under nzval.")
    return _code(source, fields)


def looks_like_cscmat(rows: list[Row]) -> bool:
    """Whether a line of three sizes is followed by the starts of that many columns."""
    if not 1 < len(rows) < 5 or len(rows[0].cells) != 3:
        return False
    (_, n, entries), starts = rows[0].cells, rows[1].cells
    return len(starts) - 1 == n and starts[0] == 0 and starts[-1] == entries and len(rows[-1].cells) != 3


def read_cscmat(table: TextTable) -> Code:
    """Read `rows columns entries`, then `colptr`, `rowval` and perhaps the values, a line each."""
    header, *rows = table.rows
    if len(header.cells) != 3 or len(rows) not in (2, 3):
        raise table.source.error("Expected three sizes and two or three lists. The file may be truncated.")
    fields = dict(zip(("n_rows", "n_columns", "n_stored_entries"), header.cells, strict=True))
    fields |= dict(zip(("colptr", "rowval", "nzval"), (row.cells for row in rows), strict=False))
    for line, comment in table.comments:
        if factor := re.search(r"expansion[ _]factor\D{1,5}(\d{1,9})", comment):
            fields["qc_expansion_factor"] = int(factor[1])
            if "nzval" not in fields:
                raise table.source.error("The shifts are missing, so the file is truncated.", line)
    return _code(table.source, fields)


def _code(source: Source, fields: dict[str, Any]) -> Code:
    def numbers(key: str, count: int | None = None) -> Any:
        values = [fields[key]] if count is None else fields[key]
        if not isinstance(values, list) or not all(
            isinstance(value, int | float) and 0 <= value < 2**31 and value == int(value) for value in values
        ):
            raise source.error(f"{key} must hold whole numbers, none negative.")
        if count not in (None, len(values)):
            raise source.error(
                f"{key} has {len(values):,} entries where {count:,} are due. It may be truncated."
            )
        return int(values[0]) if count is None else np.array(values, np.int64)

    m, n = numbers("n_rows"), numbers("n_columns")
    starts = numbers("colptr", n + 1)
    first = int(starts[0])
    if first > 1 or (np.diff(starts) < 0).any():
        raise source.error("colptr must rise from 0, or from 1 if the rows count from 1.")
    count = numbers("n_stored_entries") if "n_stored_entries" in fields else int(starts[-1]) - first
    rows = numbers("rowval", count) - first
    if starts[-1] - first != count or ((rows < 0) | (rows >= m)).any():
        raise source.error(f"colptr must end at {count + first:,}, and rowval stay within the {m:,} rows.")
    columns = np.repeat(np.arange(n), np.diff(starts))
    if (at := first_repeat(columns, rows)) is not None:
        raise source.error(f"Column {columns[at] + first} holds row {rows[at] + first} twice.")
    values = numbers("nzval", count) if "nzval" in fields else np.ones(count, np.int64)
    lifting = numbers("qc_expansion_factor") if "qc_expansion_factor" in fields else None
    if lifting is not None or (values > 1).any():
        asked = source.option("lifting")
        if lifting is None and asked is None:
            raise source.error("The values look like shifts, but the file gives no Z. Pass lifting=Z.")
        if None not in (asked, lifting) and asked != lifting:
            raise source.error(f"The file sets Z = {lifting}, but lifting={asked} was given. Leave it out.")
        lifting = int(asked or lifting or 0)
        check_lifting(source, (m, n), count, lifting)
        if not values.all():
            source.notice("Each stored 0 was read as a block of zeros: this format writes the identity as Z.")
    kept, lifting = values != 0, lifting or 1
    blocks = Circulants(lifting, (m, n), rows[kept], columns[kept], values[kept] % lifting)
    return source.code(*blocks.edges(), n * lifting, m * lifting)
