"""The package's error and notice types, and the checks that most arguments need."""

import math
import numbers
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what to try."""


class Notice(UserWarning):
    """The input was usable, but something about it deserves to be known."""


class Interrupted(KeyboardInterrupt):
    """What Ctrl-C becomes in a long computation. Its `result` holds what was done."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


def _scalar(value: Any) -> Any:
    """Unwrap a zero-dimensional NumPy or JAX array."""
    return np.asarray(value).item() if getattr(value, "shape", None) == () else value


def whole_number(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """Return `value` as an int within the limits. A whole float such as 1e6 is accepted."""
    value = _scalar(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, got {value!r}.")
    number = int(value)
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, got {number:,}.")
    if maximum is not None and number > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, got {number:,}.")
    return number


def real_number(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """Return `value` as a finite float in [minimum, maximum]."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}.")
    number = float(value)
    if not minimum <= number <= maximum:
        raise InputError(f"{name} must lie in [{minimum:g}, {maximum:g}], got {number:g}.")
    return number


def probability(name: str, value: Any) -> float:
    """Return `value` as a float in [0, 1]."""
    return real_number(f"{name} is a probability and", value, 0.0, 1.0)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`; otherwise name them, and the nearest."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    near = get_close_matches(str(value), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.{hint}")
