"""Bit packing: 32 lanes a `uint32` word, lane i in bit i % 32 of word i // 32."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Int, UInt32

WORD = 32
ONES = np.uint32(0xFFFFFFFF)


def words_for(lanes: int) -> int:
    """How many words hold this many lanes."""
    return -(-lanes // WORD)


def pack(flags: Bool[ArrayLike, "*rows lanes"]) -> UInt32[Array, "*rows words"]:
    """Pack the last axis. Spare lanes of the last word are zero."""
    flags = jnp.asarray(flags)
    *rows, lanes = flags.shape
    words = words_for(lanes)
    padded = jnp.pad(flags.astype(jnp.uint32), [(0, 0)] * len(rows) + [(0, words * WORD - lanes)])
    shifted = padded.reshape(*rows, words, WORD) << jnp.arange(WORD, dtype=jnp.uint32)
    return shifted.sum(axis=-1, dtype=jnp.uint32)


def pack_frames(flags: Bool[Array, "frames size"]) -> UInt32[Array, "size words"]:
    """`pack` of the transpose, packed first so that a thirty-second as much is transposed."""
    padded = jnp.pad(flags, ((0, -len(flags) % WORD), (0, 0))).reshape(-1, WORD, flags.shape[1])
    return functools.reduce(jnp.bitwise_or, (padded[:, i].astype(jnp.uint32) << i for i in range(WORD))).T


def unpack(words: UInt32[Array, "*rows words"], lanes: int | None = None) -> Bool[Array, "*rows lanes"]:
    """Undo `pack`, keeping the first `lanes` lanes (all of them by default)."""
    flags = (words[..., None] >> jnp.arange(WORD, dtype=jnp.uint32)) & 1
    return flags.reshape(*words.shape[:-1], words.shape[-1] * WORD)[..., :lanes].astype(bool)


def spread(flags: Bool[ArrayLike, "*rows"]) -> UInt32[Array, "*rows 1"]:
    """A word of ones where a flag is set, shaped to broadcast over a row of words."""
    return jnp.where(jnp.asarray(flags), ONES, np.uint32(0))[..., None]


def choose(mask: Array, where_set: Array, elsewhere: Array) -> Array:
    """`where`, lane by lane."""
    return (mask & where_set) | (~mask & elsewhere)


def lane_mask(lanes: Int[ArrayLike, "*rows"], words: int) -> UInt32[Array, "*rows words"]:
    """Words whose first `lanes` lanes are set."""
    left = jnp.clip(
        jnp.asarray(lanes)[..., None] - WORD * jnp.arange(words, dtype=jnp.int32), 0, WORD
    ).astype(jnp.uint32)
    return jnp.where(left == WORD, ONES, (jnp.uint32(1) << left) - 1)
