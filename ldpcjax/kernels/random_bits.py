"""Fast random numbers with random access: an integer hash of a counter, keyed from `jax.random`.

Each *stream* has its own 64-bit seed from Threefry, and is short: the noise of 32 frames, or one shuffle.
Its numbers are a Weyl sequence put through three multiply-xorshift rounds (the constants of Chris Wellons's
public-domain `triple32`), at a tenth of the cost of Threefry. Integer draws are the same on every device.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, UInt32

from ldpcjax.kernels.forms import by_platform, get, loop, put, unstaged
from ldpcjax.kernels.series import polynomial

Seeds = tuple[UInt32[Array, "*streams"], UInt32[Array, "*streams"]]
"""The two halves of each stream's seed."""


def root_of(key: PRNGKeyArray) -> UInt32[Array, " 2"]:
    """The 64 bits from which a key's streams derive, whatever kind of key it is."""
    return jax.random.bits(key, (2,), jnp.uint32)


def branch(root: UInt32[Array, " 2"], index: ArrayLike) -> UInt32[Array, " 2"]:
    """An independent root for each 32-bit index."""
    return jax.random.key_data(jax.random.fold_in(jax.random.wrap_key_data(root, impl="threefry2x32"), index))


def stream_seeds(
    root: UInt32[Array, " 2"], first: UInt32[Array, " 2"], offsets: Int[Array, " streams"]
) -> Seeds:
    """The seeds of the streams numbered `first` + `offsets`; `first` is a 64-bit number as (high, low)."""
    low = first[1] + offsets.astype(jnp.uint32)
    high = first[0] + (low < first[1]).astype(jnp.uint32)
    seeds = jax.vmap(lambda high, low: branch(branch(root, high), low))(high, low)
    return seeds[:, 0], seeds[:, 1]


def draw(seeds: Seeds, counter: ArrayLike) -> UInt32[Array, "..."]:
    """Number `counter` of each stream: 32 uniform bits. Seeds and counter broadcast."""
    x = seeds[0] + jnp.asarray(counter).astype(jnp.uint32) * np.uint32(0x9E3779B9)
    x = (x ^ (x >> 17)) * np.uint32(0xED5AD4BB) + seeds[1]
    x = (x ^ (x >> 11)) * np.uint32(0xAC4C1B51)
    x = (x ^ (x >> 15)) * np.uint32(0x31848BAB)
    return x ^ (x >> 14)


def uniform(bits: UInt32[Array, "..."]) -> Float[Array, "..."]:
    """A multiple of 2⁻²⁴ in [0, 1)."""
    return (bits >> 8).astype(jnp.int32).astype(jnp.float32) * np.float32(2**-24)


def exponential(bits: UInt32[Array, "..."]) -> Float[Array, "..."]:
    """An exponential number of mean 1: −log of a uniform one that has 31 bits, so up to 22.2.

    The logarithm is k log 2 + 2 atanh(z), exact to float32, at half the cost of the general one.
    """
    share = lax.bitcast_convert_type(
        (bits >> 1).astype(jnp.int32).astype(jnp.float32) + np.float32(0.5), jnp.int32
    )
    doublings = (share - np.float32(0.5**0.5).view(np.int32)) >> 23
    mantissa = lax.bitcast_convert_type(share - (doublings << 23), jnp.float32)
    z = (mantissa - 1) / (mantissa + 1)
    series = polynomial(z * z, (2.0, 0.66666776, 0.39977574, 0.29870954))
    return jnp.abs((31 - doublings).astype(jnp.float32) * np.float32(math.log(2)) - z * series)


def normals(seeds: Seeds, pairs: int, stage: Callable[..., Any] = unstaged) -> Float[Array, "2 pairs"]:
    """Standard normal numbers of one stream by the Box-Muller transform, from draws 0 to 2·pairs − 1.

    The radius uses 31 bits, so the tails reach 6.66 standard deviations (a probability of 3e-11).
    """

    def polar(seeds: Seeds) -> tuple[Array, Array]:
        counter = lax.iota(jnp.uint32, pairs)
        return jnp.sqrt(2 * exponential(draw(seeds, counter))), draw(seeds, counter + np.uint32(pairs))

    radius, angle = stage(polar, seeds)
    turn = lax.bitcast_convert_type(angle + (lax.iota(jnp.uint32, 2) << 30)[:, None], jnp.int32)
    # Fold the circle onto ±π/2, where the series is exact to float32. A CPU does not vectorise jnp.sin.
    x = (lax.abs(turn) - np.int32(2**30)).astype(jnp.float32) * np.float32(2**-30)
    return radius * x * polynomial(x * x, (1.5707963, -0.64596338, 0.079688476, -0.0046722203, 0.00015081716))


def permutations(seeds: Seeds, size: int) -> Int[Array, "streams size"]:
    """A uniformly random permutation of range(size) from each stream, by Fisher and Yates's shuffle."""
    if not size:
        return jnp.zeros((len(seeds[0]), 0), jnp.int32)

    def shuffle(low: Array, high: Array) -> Array:
        index = jnp.arange(size + 1, dtype=jnp.uint32)
        partners = lax.rem(draw((low, high), index), index + 1).astype(jnp.int32)

        # Each step reads what the next will move, which lets XLA update the array in place.
        def step(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            order = put(put(state[0], index, state[1]), get(partners, index), index)
            return order, get(order, get(partners, index + 1))

        return loop(0, size, step, (jnp.zeros(size + 1, jnp.int32), jnp.int32(0)))[0][:size]

    return by_platform(lambda *s: lax.map(lambda s: shuffle(*s), s), jax.vmap(shuffle), *seeds)
