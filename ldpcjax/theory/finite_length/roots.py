"""A root finder for the bounds that every curve draws. Importing scipy's takes longer than the bounds do."""

import math
from collections.abc import Callable

_PRECISION = 1e-9
"""The share of its size to which a root is found, beside the caller's tolerance."""

_MOST_STEPS = 100
"""Each step at least halves the bracket, and near a root doubles its digits."""


def root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a function with opposite signs at `low` and `high` is 0, by Ridders's method.

    >>> round(root(lambda x: math.exp(x) - 2, 0, 30, 1e-12), 10) == round(math.log(2), 10)
    True
    """
    at_low, at_high, guess = function(low), function(high), math.inf
    for _ in range(_MOST_STEPS):
        middle = (low + high) / 2
        at_middle = function(middle)
        if not (scale := math.sqrt(at_middle**2 - at_low * at_high)):
            return middle
        last, guess = guess, middle + (middle - low) * math.copysign(1, at_low - at_high) * at_middle / scale
        at_guess = function(guess)
        if (at_middle < 0) != (at_guess < 0):
            low, at_low, high, at_high = middle, at_middle, guess, at_guess
        elif (at_low < 0) != (at_guess < 0):
            high, at_high = guess, at_guess
        else:
            low, at_low = guess, at_guess
        if not at_guess or min(abs(high - low), abs(guess - last)) <= tolerance + _PRECISION * abs(guess):
            break
    return guess
