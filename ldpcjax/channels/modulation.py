"""Gray-labelled square QAM, as in 3GPP TS 38.211 section 5.1, one real axis at a time.

A symbol's even bits set its in-phase amplitude and its odd bits the quadrature. Symbols have mean energy
1. Once the receiver has undone a known gain's phase, the two axes are independent.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6, "qam256": 8}

DEMAPPERS = ("exact", "max_log")


def amplitude(signs: Sequence[Any], bits_per_symbol: int) -> Any:
    """An axis's amplitude, from its bits as +1 for 0 and −1 for 1, the first bit first.

    >>> [round(amplitude(signs, 4) * 10**0.5) for signs in [(1, 1), (1, -1), (-1, 1), (-1, -1)]]
    [1, 3, -1, -3]
    """
    value = signs[-1]
    for power, sign in enumerate(signs[-2::-1], 1):
        value = sign * (2**power - value)
    return value * (1 if bits_per_symbol == 1 else math.sqrt(1.5 / (2**bits_per_symbol - 1)))


def demap(matched: Array, strength: Array, bits_per_symbol: int, exact: bool) -> list[Array]:
    """The LLR of each bit of an axis. For y = g x + noise, `matched` is g y/σ² and `strength` is g²/σ²."""
    labels = list(itertools.product((1, -1), repeat=max(bits_per_symbol // 2, 1)))
    points = [amplitude(label, bits_per_symbol) for label in labels]
    if len(points) == 2:
        return [np.float32(2 * points[0]) * matched]
    scores = [np.float32(x) * matched - np.float32(x * x / 2) * strength for x in points]

    def best_and_sum(own: list[Array]) -> tuple[Array, Any]:
        best = functools.reduce(jnp.maximum, own)
        if len(own) == 2:
            return best, 1 + jnp.exp(-jnp.abs(own[0] - own[1]))
        return best, sum(jnp.exp(score - best) for score in own)

    def llr(bit: int) -> Array:
        (zero, above), (one, below) = (
            best_and_sum([score for score, label in zip(scores, labels, strict=True) if label[bit] == sign])
            for sign in (1, -1)
        )
        return zero - one + jnp.log(above / below) if exact else zero - one

    return [llr(bit) for bit in range(len(labels[0]))]
