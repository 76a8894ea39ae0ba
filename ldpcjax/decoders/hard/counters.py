"""Bit-sliced counters: a number for each lane, held as a tuple of bit planes, lowest first."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ldpcjax.kernels.bits import spread

Planes = tuple[Array, ...]


def widened(planes: Planes, largest: int, zero: Array) -> Planes:
    """The same numbers with enough planes to count to `largest`."""
    return planes + (zero,) * (largest.bit_length() - len(planes))


def add(a: Planes, b: Planes) -> Planes:
    """The sum of two counters of one width, which must hold it."""
    total, carry = [a[0] ^ b[0]], a[0] & b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        total.append(x ^ y ^ carry)
        carry = (x & y) | (carry & (x ^ y))
    return tuple(total)


def at_least(planes: Planes, bound: ArrayLike) -> Array:
    """The lanes whose number is at least `bound`: one integer, or one for each row."""
    bound = jnp.maximum(bound, 0)
    reached = spread(bound >= 0)
    for index, plane in enumerate(planes):
        reached = (plane & reached) | (spread((bound >> index) & 1 == 0) & (plane | reached))
    return reached & spread(bound >> len(planes) == 0)
