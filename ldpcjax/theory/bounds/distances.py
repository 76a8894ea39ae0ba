"""Krawtchouk polynomials, distance distributions and the MacWilliams transform (thesis 2.2), all exact."""

import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.matrices import numeric_array
from ldpcjax.theory.arguments import alphabet_size
from ldpcjax.theory.volumes import MAX_EXACT_LENGTH

MAX_COMPARISONS = 2**33


def krawtchouk_values(n: int, x: int, q: int, most: int | None = None) -> list[int]:
    """K_0(x) … K_most(x), by the three-term recurrence."""
    values = [0, 1]
    for k in range(n if most is None else most):
        following = ((q - 1) * (n - k) + k - q * x) * values[-1] - (q - 1) * (n - k + 1) * values[-2]
        values.append(following // (k + 1))
    return values[1:]


def krawtchouk(n: int, k: int, x: int, q: int = 2) -> int:
    """K_k(x) for length n: the coefficient of y^k in (1 − y)^x (1 + (q − 1) y)^(n − x).

    >>> [krawtchouk(4, 2, x) for x in range(5)]
    [6, 0, -2, 0, 6]
    """
    n = whole_number("n", n, 0, MAX_EXACT_LENGTH)
    return krawtchouk_values(n, whole_number("x", x, 0, n), alphabet_size(q), whole_number("k", k, 0, n))[-1]


def distance_distribution(words: Any) -> list[Fraction]:
    """a_i: the mean number of codewords at distance i from a codeword. Any code, one word a row.

    >>> [str(a) for a in distance_distribution([[0, 0], [0, 1], [1, 1]])]
    ['1', '4/3', '2/3']
    """
    words = numeric_array("words", words)
    if words.ndim != 2 or not words.size or not np.isfinite(words).all():
        raise InputError(f"words must be a table of symbols, one codeword a row; got shape {words.shape}.")
    size, n = words.shape
    if size * size * n > MAX_COMPARISONS:
        raise InputError(f"{size:,} words are too many to compare. For a linear code use weight_enumerator.")
    counts = sum(np.bincount((words != word).sum(1), minlength=n + 1) for word in words)
    if np.asarray(counts)[0] > size:
        raise InputError("words lists a codeword more than once. Try np.unique(words, axis=0).")
    return [Fraction(count, size) for count in np.asarray(counts).tolist()]


def macwilliams(distribution: Iterable[Any], q: int = 2) -> list[Fraction]:
    """B_k = Σ a_i K_k(i) / Σ a_i. For a linear code these are the weights of its dual.

    For any code's distance distribution they are not negative (Theorem 2.2.1).

    >>> [int(b) for b in macwilliams([1, 0, 0, 1])]
    [1, 0, 3, 0]
    """
    q = alphabet_size(q)
    try:
        counts = [_count(value) for value in distribution]
    except TypeError as error:
        raise InputError(f"The distribution must list a_0 … a_n; got {distribution!r}.") from error
    if not any(counts):
        raise InputError("The distribution is empty or all zero; a code has a_0 = 1.")
    n, scale = len(counts) - 1, math.lcm(*(count.denominator for count in counts))
    totals = np.zeros(n + 1, object)
    for weight, count in enumerate(counts):
        if count:
            totals += np.array(krawtchouk_values(n, weight, q), object) * int(count * scale)
    return [Fraction(total, totals[0]) for total in totals]


def _count(value: Any) -> Fraction:
    if isinstance(value, numbers.Rational) and int(value.numerator) >= 0:
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(real_number("Each entry of the distribution", value, 0))
