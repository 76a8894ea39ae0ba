"""Values in plain types, and as text for people. Result objects and reports share these."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from typing import Any

Row = Mapping[str, Any]


def plain(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinities become None.

    >>> plain({6: (1.5, math.inf)})
    {'6': [1.5, None]}
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return readable(os.fspath(value)) if isinstance(value, str | os.PathLike) else value


def readable(text: str) -> str:
    """`text` with the bytes of a file name that are not UTF-8 replaced."""
    return text.encode(errors="replace").decode()


def shown(value: Any) -> str:
    """A value for a table that people read. Numbers keep four significant digits of what matters.

    >>> [shown(value) for value in (1234567, 0.0081234, 1.5e-7, 0.999921, None)]
    ['1,234,567', '0.008123', '1.5e-07', '0.999921', '–']
    """
    value = plain(value)
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if 0.99 < value < 1:
            return f"{value:.{min(15, 2 - math.floor(math.log10(1 - value)))}f}".rstrip("0")
        if 100 <= abs(value) < 1e12:
            return f"{value:,.2f}".rstrip("0").rstrip(".")
        return f"{value:.4g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def with_interval(value: float | None, low: float | None, high: float | None, form: str = ".3g") -> str:
    """An estimate and its interval.

    >>> with_interval(0.5, 0.25, 0.75)
    '0.5 [0.25, 0.75]'
    """
    value, low, high = plain([value, low, high])
    if value is None:
        return "–"
    return f"{value:{form}}" + ("" if low is None or high is None else f" [{low:{form}}, {high:{form}}]")
