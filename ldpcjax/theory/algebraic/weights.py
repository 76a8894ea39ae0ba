"""The exact weight enumerator and minimum distance of a small code."""

import warnings
from typing import Any

import numpy as np

from ldpcjax.analysis.codewords.sent_code import row_and_null_space
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, Notice
from ldpcjax.theory.bounds.distances import macwilliams

MAX_ENUMERATED_LENGTH = 10_000
MAX_WORK = 2**32
"""The most 64-bit words of codewords that are enumerated."""


def weight_enumerator(code: Code | Any) -> list[int]:
    """The number of codewords of each weight 0 … n, for one code or its H. Punctured bits count.

    A shortened code has fewer words, and its shortened bits are left out of n.

    The smaller of the code and its dual is enumerated, so k or n − k must be at most about 30.

    >>> weight_enumerator([[1, 1, 0], [0, 1, 1]])
    [1, 0, 0, 1]
    """
    code = (code if isinstance(code, Code) else Code.from_matrix(code)).single("weight_enumerator")
    if code.punctured or code.send_order:
        warnings.warn(
            "Weights count each column of H once, whether it is punctured or repeated. They are not those of "
            "the words that are sent.",
            Notice,
            stacklevel=2,
        )
    if code.n > MAX_ENUMERATED_LENGTH:
        raise InputError(
            f"Weights are enumerated up to n = {MAX_ENUMERATED_LENGTH:,}; this code has {code.n:,}."
        )
    matrix, k = code.to_scipy()[:, ~code.shortened_mask()], code.k
    most = (MAX_WORK // -(-code.n // 64)).bit_length() - 1
    if min(k, matrix.shape[1] - k) > most:
        raise InputError(
            f"At this length, enumeration needs k or n − k of at most {most}, but n = {code.n} and k = {k}. "
            "light_words searches for the lightest codewords of a longer code, counted in bits sent."
        )
    dual, generator = row_and_null_space(matrix)
    if len(generator) <= len(dual):
        return _count_weights(generator)
    return [int(count) for count in macwilliams(_count_weights(dual))]


def minimum_distance(code: Code | Any) -> int:
    """The least weight of a nonzero codeword, from `weight_enumerator`. For longer codes see `light_words`.

    >>> minimum_distance([[1, 1, 0], [0, 1, 1]])
    3
    """
    weights = np.flatnonzero([count > 0 for count in weight_enumerator(code)])
    if len(weights) == 1:
        raise InputError("This code has k = 0: with no nonzero codeword it has no minimum distance.")
    return int(weights[1])


def _count_weights(basis: np.ndarray) -> list[int]:
    """Tabulate all sums of the first rows, and add the others to the table in Gray-code order."""
    n = basis.shape[1]
    packed = np.packbits(np.pad(basis, ((0, 0), (0, -n % 64))), axis=1)
    rows = np.ascontiguousarray(packed).view(np.uint64)[:, :, None]
    table = np.zeros((rows.shape[1], 1), np.uint64)
    for row in rows[:14]:
        table = np.concatenate([table, table ^ row], axis=1)
    counts = np.zeros(n + 1, np.int64)
    for step in range(2 ** len(rows[14:])):
        if step:
            table ^= rows[13 + (step & -step).bit_length()]
        counts += np.bincount(np.bitwise_count(table).sum(0, dtype=np.uint16), minlength=n + 1)
    return counts.tolist()
