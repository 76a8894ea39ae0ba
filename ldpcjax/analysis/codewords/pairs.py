"""The light sums of two lists of rows, which is the inner loop of both the search and the proof."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ldpcjax.analysis.codewords.sent_code import Packed

_PAIRS_AT_ONCE = 2**16
"""Their sums fit a CPU's second cache."""

_SPARSE_SHARE = 1 / 32
"""Once fewer than this share of the pairs are still light, gathering them beats another pass over all."""

HIT_WORK = 1500
"""Recording a light word takes about as long as this many operations on 64-bit words."""


class LightPairs(NamedTuple):
    """The indices and weights of light sums, and the operations on 64-bit words that finding them took."""

    batch: Int[np.ndarray, " pairs"]
    left: Int[np.ndarray, " pairs"]
    right: Int[np.ndarray, " pairs"]
    weights: Int[np.ndarray, " pairs"]
    work: int


def blocks(count: int, partners: int) -> Iterator[slice]:
    """Cut `count` rows into runs whose pairs with `partners` rows each are worked on together."""
    step = max(_PAIRS_AT_ONCE // max(partners, 1), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def light_pairs(left: Packed, right: Packed, most: int) -> LightPairs:
    """Within each batch, the pairs of a left and a right row whose sum has at most `most` ones."""
    weights: np.ndarray = np.bitwise_count(left[:, 0, :, None] ^ right[:, 0, None, :])
    for done in range(1, left.shape[1] + 1):
        if done > 1:
            ones = np.bitwise_count(left[:, done - 1, :, None] ^ right[:, done - 1, None, :])
            weights = np.add(weights, ones, dtype=np.int16)
        if np.count_nonzero(light := weights <= most) < _SPARSE_SHARE * light.size:
            break
    places = np.flatnonzero(light)
    batch, one, other = np.unravel_index(places, light.shape)
    rest = np.bitwise_count(left[batch, done:, one] ^ right[batch, done:, other])
    totals = weights.ravel()[places] + rest.sum(axis=1, dtype=np.int32)
    kept = totals <= most
    return LightPairs(
        batch[kept], one[kept], other[kept], totals[kept], 2 * done * light.size + 10 * rest.size
    )
