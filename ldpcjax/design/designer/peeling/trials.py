"""The designer's peeling kernel: erase, peel, and count what is left, with the degrees as data.

The general decoder compiles once for each degree profile, and the designer tries hundreds. Its checks have
nearly equal degrees, so padding them to one width costs little. Each bit has an erasure rate of its own.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, UInt32

from ldpcjax.decoders.erasure.peeling import State, peel_check
from ldpcjax.kernels.bits import ONES, WORD
from ldpcjax.kernels.forms import LANES, get, loop
from ldpcjax.kernels.loops import UNROLLED, Loops, fold_axis, in_both_forms, once_twice
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import draw

TILES = 4
WORDS = TILES * LANES
FRAMES = WORDS * WORD
"""The frames of one trial. Frame f is bit f % 32 of word f // 32, and words are numbered tile by tile."""

RATE_BITS = 12
"""Erasure rates are multiples of 2⁻¹²."""

Patterns = UInt32[Array, "tiles n+1 lanes"]
"""Packed frames. The last row, which pads the checks, is never erased."""


class Trial(NamedTuple):
    """What peeling left erased, and how many bits that is in each frame."""

    left: Patterns
    sizes: Int[Array, " frames"]


def check_table(bits: np.ndarray, checks: np.ndarray, n: int, m: int) -> Int[np.ndarray, "m width"]:
    """Each check's bits, padded with n to one of a few widths."""
    order = np.argsort(checks, kind="stable")
    degrees = np.bincount(checks, minlength=m)
    most = int(degrees.max())
    step = 2 if most <= UNROLLED else 1 << most.bit_length() - 2
    table = np.full((m, max(step, -(-most // step) * step)), n, np.int32)
    table[np.arange(table.shape[1]) < degrees[:, None]] = bits[order]
    return table


@bounded_jit
def trial(
    table: Int[Array, "m width"], thresholds: Int[Array, " n+1"], within: Patterns, seed: UInt32[Array, " 2"]
) -> Trial:
    """Erase each bit of `within` with probability threshold / 2¹², below 1, and peel."""

    def tile(arguments: tuple[Array, Array]) -> tuple[Array, Array]:
        words = arguments[1] * LANES + jnp.arange(LANES, dtype=jnp.uint32)
        seeds = (draw((seed[0], seed[1]), words), draw((seed[1], ~seed[0]), words))
        return in_both_forms(_tile, table, thresholds, arguments[0], seeds)

    tiles = (within, jnp.arange(TILES, dtype=jnp.uint32))
    left, halves = lax.platform_dependent(tiles, cpu=functools.partial(lax.map, tile), default=jax.vmap(tile))
    sizes = jnp.concatenate([halves & 0xFFFF, halves >> 16], axis=1).swapaxes(1, 2)
    return Trial(left, sizes.ravel().astype(jnp.int32))


@bounded_jit
def clones(left: Patterns, frames: Int[Array, " words"]) -> Patterns:
    """Patterns whose word i holds 32 copies of frame `frames[i]`."""
    word, bit = frames // WORD, (frames % WORD).astype(jnp.uint32)
    erased = (left[word // LANES, :, word % LANES] >> bit[:, None]) & 1
    return (erased * ONES).reshape(TILES, LANES, -1).swapaxes(1, 2)


def erased_bits(left: Patterns, frames: Int[np.ndarray, " chosen"]) -> np.ndarray:
    """These frames as rows of n flags."""
    word, bit = frames // WORD, (frames % WORD).astype(np.uint32)
    return (np.asarray(left)[word // LANES, :-1, word % LANES] >> bit[:, None] & 1).astype(bool)


def _tile(loops: Loops, table: Array, thresholds: Array, erased: Array, seeds: tuple) -> tuple[Array, Array]:
    def thinned(bit: Array, row: Array) -> Array:
        # Compares a uniform number with the threshold in each lane, from the lowest binary digit up.
        threshold, below = get(thresholds, bit)[..., None], jnp.zeros_like(row)
        for digit in range(RATE_BITS):
            noise = draw(seeds, bit[..., None] * RATE_BITS + digit)
            below = jnp.where(threshold >> digit & 1, below | noise, below & noise)
        return row & below

    def counted(bit: Array) -> Array:
        # Two 16-bit counters a word.
        shifts = lax.broadcasted_iota(jnp.uint32, (16, LANES), 0)
        return get(left, bit)[..., None, :] >> shifts & np.uint32(0x10001)

    sweep = _serial_sweep(table) if loops.serial else _parallel_sweep(table, len(erased))
    start = (loops.rows(erased, thinned), jnp.full(LANES, ONES))
    left = lax.while_loop(lambda state: state[1].max() != 0, lambda state: sweep(state[0]), start)[0]
    return left, loops.sum_of_rows(len(left), counted, jnp.zeros((16, LANES), jnp.uint32))


def _serial_sweep(table: Array) -> functools.partial:
    (m, width), zero = table.shape, jnp.zeros(LANES, jnp.uint32)

    def sweep(ends: Array, erased: Array) -> tuple[Array, Array]:
        def visit(check: Array, state: State) -> State:
            return peel_check(ends, width, check * width, state)

        start: State = (None, erased, zero)
        return loop(0, m, visit, start)[1:]

    return functools.partial(sweep, table.ravel())


def _parallel_sweep(table: Array, rows: int) -> functools.partial:
    order = jnp.argsort(table.ravel())
    owners, checks = table.ravel()[order], order // table.shape[1]
    last = jnp.maximum(jnp.searchsorted(owners, jnp.arange(rows), side="right") - 1, 0)
    linked = (owners[last] == jnp.arange(rows))[:, None]

    def within_bit(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        return b[0], jnp.where(a[0] == b[0], a[1] | b[1], b[1])

    def sweep(erased: Array) -> tuple[Array, Array]:
        seen = erased[table.T]
        once, twice = fold_axis((seen, jnp.zeros_like(seen)), once_twice)
        lone = once & ~twice
        found = lax.associative_scan(within_bit, (owners[:, None], lone[checks]))[1][last]
        return jnp.where(linked, erased & ~found, erased), jnp.bitwise_or.reduce(lone, axis=0)

    return functools.partial(sweep)
