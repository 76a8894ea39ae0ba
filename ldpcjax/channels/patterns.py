"""Random patterns, bit-sliced: a row for each column of H, and a stream of 32 frames for each word."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Int, UInt32

from ldpcjax.kernels.bits import ONES, WORD
from ldpcjax.kernels.forms import by_platform, get, loop, put, staged
from ldpcjax.kernels.loops import Loops, fold_axis, in_both_forms
from ldpcjax.kernels.random_bits import Seeds, draw, uniform

_DIGITS = 9
"""The binary digits of p that a dense pattern supplies, at one draw each. The rest of p is below 2⁻⁹."""

_THROWS = 6
"""The most lanes that the sparse pattern sets in a word: one draw holds six lane numbers of five bits."""

_COLUMNS_A_STEP = 16
"""An accelerator waits at each step of a scan, so `fixed_weight` takes several columns in one."""

DRAWS_A_COLUMN = 32
"""A column's share of a stream's counter: two Bernoulli patterns and a coin, or one draw a frame."""


class Chance(NamedTuple):
    """A probability p in the form that `bernoulli` takes.

    With p at most 1/2 (otherwise the pattern is inverted), a lane is set by a dense pattern, whose
    probability is p's first nine binary digits, or by a sparse one that makes up the rest. The sparse one
    throws a Poisson number of balls at a word's lanes, which sets them independently. The error in p is below
    2⁻³⁶.
    """

    digits: UInt32[ArrayLike, " digits"]
    tails: UInt32[ArrayLike, " throws"]
    inverted: UInt32[ArrayLike, ""]

    @classmethod
    def of(cls, p: float) -> "Chance":
        """Prepare a probability."""
        small = min(p, 1 - p)
        dense = int(small * 2**_DIGITS)
        balls = -WORD * (math.log1p(-small) - math.log1p(-dense / 2**_DIGITS))
        terms = [math.exp(-balls) * balls**count / math.factorial(count) for count in range(20)]
        return cls(
            np.array([ONES * (dense >> digit & 1) for digit in range(_DIGITS)], np.uint32),
            np.array([round(sum(terms[count + 1 :]) * 2**32) for count in range(_THROWS)], np.uint32),
            ONES if p > 0.5 else np.uint32(0),
        )


def _counters(columns: Int[Array, "*rows"], offset: int) -> UInt32[Array, "*rows 1"]:
    return columns.astype(jnp.uint32)[..., None] * DRAWS_A_COLUMN + offset


def bernoulli(seeds: Seeds, n: int, chance: Chance, second: bool = False) -> UInt32[Array, "n words"]:
    """Independent lanes, each set with the given chance. The `second` pattern is independent of the first."""
    offset = (_DIGITS + 2) * second

    def kernel(loops: Loops, seeds: Seeds, chance: Chance) -> Array:
        def row(column: Array, _: Array) -> Array:
            first = _counters(column, offset)
            pattern = jnp.uint32(0)
            for digit in range(_DIGITS):
                fair = draw(seeds, first + digit)
                pattern = (pattern & fair) | (get(chance.digits, digit) & (pattern | fair))
            count, lanes = draw(seeds, first + _DIGITS), draw(seeds, first + _DIGITS + 1)
            for throw in range(_THROWS):
                thrown = (count < get(chance.tails, throw)).astype(jnp.uint32)
                pattern |= thrown << ((lanes >> 5 * throw) & (WORD - 1))
            return pattern ^ chance.inverted

        return loops.rows(jnp.zeros((n, len(seeds[0])), jnp.uint32), row)

    return in_both_forms(kernel, seeds, Chance(*map(jnp.asarray, chance)))


def coins(seeds: Seeds, n: int) -> UInt32[Array, "n words"]:
    """Fair tosses, independent of both Bernoulli patterns."""
    return draw(seeds, _counters(jnp.arange(n), DRAWS_A_COLUMN - 1))


def fixed_weight(
    seeds: Seeds, allowed: Bool[np.ndarray, " n"], weight: Int[ArrayLike, ""]
) -> UInt32[Array, "n words"]:
    """In each frame exactly `weight` of the allowed columns, every such set equally likely.

    This is selection sampling: a column is taken with probability (still to take) / (columns left).
    """
    lanes = np.arange(WORD, dtype=np.uint32)[:, None]

    def serial(seeds: Seeds, weight: Array, allowed: Array, left: Array) -> Array:
        # The state is twice the number still to take, plus whether the last column was taken.
        def choose(column: Array, state: Array) -> Array:
            wanted = state >> 1
            chance = uniform(draw(seeds, _counters(column, 0) + lanes))
            return 2 * wanted - (
                (chance * get(left, column) < wanted.astype(jnp.float32)) & get(allowed, column)
            )

        def advance(column: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            state = staged(choose, column, carry[0])
            return state, put(
                carry[1], column, fold_axis((state & 1).astype(jnp.uint32) << lanes, jnp.bitwise_or)
            )

        words = len(seeds[0])
        start = jnp.full((WORD, words), 2 * weight, jnp.int32), jnp.zeros((len(allowed), words), jnp.uint32)
        return loop(0, len(allowed), advance, start)[1]

    def parallel(seeds: Seeds, weight: Array, allowed: Array, left: Array) -> Array:
        def advance(wanted: Array, columns: Array) -> tuple[Array, Array]:
            inside = jnp.minimum(columns, len(allowed) - 1)[:, None]
            bars = uniform(draw(seeds, _counters(inside, 0) + lanes)) * get(left, inside)[..., None]
            taken = jnp.zeros(wanted.shape, jnp.uint32)
            for place, bar in enumerate(jnp.where(get(allowed, inside)[..., None], bars, np.inf)):
                take = bar < wanted.astype(jnp.float32)
                wanted, taken = wanted - take, taken | take.astype(jnp.uint32) << place
            return wanted, ((taken >> places & 1) << lanes).sum(axis=1, dtype=jnp.uint32)

        places, words = np.arange(_COLUMNS_A_STEP, dtype=np.uint32)[:, None, None], len(seeds[0])
        columns = np.arange(len(allowed) + -len(allowed) % len(places), dtype=np.int32).reshape(
            -1, len(places)
        )
        rows = jax.lax.scan(advance, jnp.full((WORD, words), weight), jnp.asarray(columns))[1]
        return rows.reshape(columns.size, words)[: len(allowed)]

    left = jax.lax.cumsum(jnp.asarray(allowed, jnp.int32), reverse=True).astype(jnp.float32)
    return by_platform(serial, parallel, seeds, jnp.asarray(weight, jnp.int32), jnp.asarray(allowed), left)
