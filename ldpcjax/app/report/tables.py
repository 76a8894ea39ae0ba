"""Values as strict JSON and as CSV."""

import json
import re
from collections.abc import Sequence
from typing import Any

from ldpcjax.core.shown import Row, plain


def json_text(value: Any) -> str:
    """Strict JSON."""
    return json.dumps(plain(value), indent=1, allow_nan=False) + "\n"


def columns_of(rows: Sequence[Row]) -> list[str]:
    """Every key of the rows, in the order first met."""
    return list(dict.fromkeys(key for row in rows for key in row))


def csv_text(rows: Sequence[Row]) -> str:
    """CSV in which text stays text: what a spreadsheet would take for a formula gets an apostrophe.

    >>> print(csv_text([{"code": "=1+1", "x": -1.5}]), end="")
    code,x
    '=1+1,-1.5
    """
    columns = columns_of(rows)
    lines: list[list[Any]] = [list(columns), *([row.get(column) for column in columns] for row in rows)]
    return "".join(",".join(_csv_cell(cell) for cell in line) + "\n" for line in lines)


def _csv_cell(value: Any) -> str:
    value = plain(value)
    if value is None:
        return ""
    if isinstance(value, int | float):
        return json.dumps(value)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if re.match(r"\s*[=+\-@]|[\t\r]", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
