"""The arithmetic of modulation: from bits to amplitudes, and from received values to LLRs.

A point x arrives as y = g x + noise, with variance σ² on each real axis and a known gain g. Its
log-likelihood is, up to a constant, Re(x* matched) − |x|² strength / 2, where matched = g* y / σ² and
strength = |g|² / σ². A bit's LLR is the log-sum-exp of these over the points with a 0 there, less that over
the points with a 1. The max-log demapper keeps only the largest term of each.

Square QAM has the Gray labels of 3GPP TS 38.211 section 5.1, and mean energy 1. A symbol's even bits set its
in-phase amplitude and its odd bits the quadrature, so it is handled one real axis at a time.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ldpcjax.kernels.forms import get, loop

SQUARE_BITS = {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6, "qam256": 8, "qam1024": 10}
"""The bits a symbol of the modulations whose axes are independent."""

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


def demap_axis(matched: Array, strength: Array, bits_per_symbol: int, exact: bool) -> list[Array]:
    """The LLR of each bit of an axis."""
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


def split_points(points: Complex[np.ndarray, " points"]) -> Float[np.ndarray, "half 3 bits 2"]:
    """For `demap_points`: Re x, Im x and |x|²/2 of the points x that have a 0, and a 1, at each bit."""
    labels, bits = np.arange(len(points)), len(points).bit_length() - 1
    chosen = points[[[labels[labels >> bit & 1 == value] for value in (0, 1)] for bit in range(bits)[::-1]]]
    return np.moveaxis(np.array([chosen.real, chosen.imag, abs(chosen) ** 2 / 2], np.float32), -1, 0).copy()


def demap_points(
    matched: Float[Array, "2 symbols"], strength: Any, split: Float[Any, "half 3 bits 2"], exact: bool
) -> Float[Array, "bits symbols"]:
    """The LLRs under any constellation. `matched` has its real and imaginary parts as rows."""

    def scores(index: Array) -> Float[Array, "bits 2 symbols"]:
        real, imaginary, half_energy = get(split, index)[..., None]
        return real * matched[0] + imaginary * matched[1] - half_energy * strength

    first, half = scores(jnp.int32(0)), len(split)
    best = loop(1, half, lambda index, best: jnp.maximum(best, scores(index)), first)
    llr = best[:, 0] - best[:, 1]
    if not exact:
        return llr
    # The largest term is exp(0), unless a score that is worked out twice is rounded differently.
    sums = loop(
        0,
        half,
        lambda index, sums: sums + jnp.exp(jnp.minimum(scores(index) - best, 0)),
        jnp.zeros_like(best),
    )
    return llr + jnp.log(jnp.maximum(sums[:, 0], 1) / jnp.maximum(sums[:, 1], 1))
