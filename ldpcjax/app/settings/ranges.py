"""Ranges of numbers as MATLAB writes them: `1:0.5:3`, with both ends included."""

import re
from decimal import Decimal
from typing import Any

from ldpcjax.core.errors import InputError

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?\s*"
_MOST = 10_000


def is_range(value: Any) -> bool:
    """Whether a setting's value is a range, or a list that holds one."""
    if isinstance(value, list):
        return any(map(is_range, value))
    return isinstance(value, str) and ":" in value


def expanded(name: str, items: list[Any]) -> list[Any]:
    """The list with each range replaced by its numbers. Decimal arithmetic keeps them as they are typed.

    >>> expanded("points", ["0.1:0.1:0.3", 5, "9:-2:6"])
    [0.1, 0.2, 0.3, 5, 9, 7]
    """
    return [number for item in items for number in (_numbers(name, item) if is_range(item) else [item])]


def _numbers(name: str, text: Any) -> list[float]:
    if not re.fullmatch(rf"{_NUMBER}(:{_NUMBER}){{1,2}}", str(text), re.ASCII):
        raise InputError(f"Cannot read {name}={text}. A range is FIRST:STEP:LAST, such as 1:0.5:3.")
    first, *middle, last = map(Decimal, text.split(":"))
    step = middle[0] if middle else Decimal(1)
    if not step or (last - first) / step < 0:
        raise InputError(
            f"{name}={text} never gets from {first} to {last} in steps of {step}. A range is FIRST:STEP:LAST."
        )
    count = int((last - first) / step) + 1
    if count == 1 and first != last:
        raise InputError(
            f"{name}={text} has a step of {step}, which passes its end at once. A range is FIRST:STEP:LAST."
        )
    if count > _MOST:
        raise InputError(f"{name}={text} has more than {_MOST:,} numbers. Take a larger step.")
    numbers = (first + index * step for index in range(count))
    return [int(number) if number == int(number) else float(number) for number in numbers]
