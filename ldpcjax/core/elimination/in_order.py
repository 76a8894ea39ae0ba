"""Gauss-Jordan elimination of a sparse H on a device, taking its columns in an order that each frame gives.

Only the product T of the row operations is stored, an m × m matrix with 32 rows a word. A column of the
reduced matrix T H is the sum of the few columns of T that the bit's checks name. So a pivot costs m² / 32
word operations, however many columns H has.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from ldpcjax.kernels.bits import ONES, WORD, pack
from ldpcjax.kernels.forms import get, loop, put
from ldpcjax.kernels.loops import Loops

CheckLists = Int[Array, "n+1 degree"]
"""Each column's checks, padded with m. Column n has none: it stands for "no column"."""


class RowOperations(NamedTuple):
    """One frame's elimination.

    Attributes:
        transform: T, then a column of zeros for the padding, then T times the syndrome.
        pivots: the column that each row is the pivot of, or n.
        free: the other columns in their order, padded with n.
    """

    transform: UInt32[Array, "words m+2"]
    pivots: Int[Array, " rows"]
    free: Int[Array, " columns"]

    @property
    def syndrome(self) -> UInt32[Array, " words"]:
        """The rows whose pivots must flip for the checks to hold."""
        return self.transform[:, -1]

    def columns(self, checks: Int[Array, "columns degree"]) -> UInt32[Array, "words columns"]:
        """The columns of the reduced matrix that have these lists of checks."""
        return jnp.bitwise_xor.reduce(get(self.transform.T, checks.T), axis=0).T


class _Elimination(NamedTuple):
    reduction: RowOperations
    used_rows: UInt32[Array, " words"]
    taken: Int[Array, ""]
    rank: Int[Array, ""]


def syndromes(checks: CheckLists, m: int, words: Bool[Array, "frames n"]) -> Bool[Array, "frames m"]:
    """H times each word."""
    sums = jnp.zeros((m + 1, len(words)), jnp.uint8).at[checks[:-1]].add(words.T[:, None].astype(jnp.uint8))
    return sums[:m].T % 2 == 1


def start(syndrome: Bool[Array, " m"]) -> UInt32[Array, "words m+2"]:
    """The `transform` before any row operation."""
    m = len(syndrome)
    identity = pack(jnp.eye(m + 1, m, dtype=bool)).T
    return jnp.concatenate([identity, pack(syndrome)[:, None]], axis=1)


def eliminate(
    loops: Loops, checks: CheckLists, order: Int[Array, " columns"], transform: Array, *, whole: bool
) -> RowOperations:
    """Make a pivot of each column of `order` that is independent of those before it.

    Unless `whole`, it stops once the pivots so far can meet the syndrome, as later ones would not flip.
    """
    n, words = len(checks) - 1, len(transform)
    word_numbers = jnp.arange(words, dtype=jnp.int32)

    def reduced(checks: Array, transform: Array, column: Array) -> Array:
        own = get(checks, column)

        def add(slot: Array, total: Array) -> Array:
            return total ^ lax.dynamic_index_in_dim(
                transform, get(own, slot), 1, keepdims=False, allow_negative_indices=False
            )

        return loop(0, len(own), add, jnp.zeros(words, jnp.uint32))

    def pivot_row(entries: Array, used_rows: Array) -> Array:
        """The first unused row in which the column has a 1; past the last row if there is none."""
        unused = entries & ~used_rows
        lowest = lax.population_count(~unused & (unused - 1)).astype(jnp.int32)
        return jnp.where(unused != 0, word_numbers * WORD + lowest, words * WORD).min()

    def with_pivot(state: _Elimination, column: Array, entries: Array, row: Array) -> _Elimination:
        word, bit = lax.div(row, jnp.int32(WORD)), jnp.uint32(1) << (row & WORD - 1).astype(jnp.uint32)
        marked = jnp.where(word_numbers == word, bit, np.uint32(0))
        transform, pivots, free = state.reduction
        source = loops.staged(
            lambda transform, word, bit: jnp.where(get(transform, word) & bit != 0, ONES, np.uint32(0)),
            *(transform, word, bit),
        )
        transform = _added(loops, transform, source, entries ^ marked)
        reduction = RowOperations(transform, put(pivots, row, column), free)
        return _Elimination(reduction, state.used_rows | marked, state.taken, state.rank + 1)

    def step(state: _Elimination) -> _Elimination:
        column = get(order, state.taken)
        entries = reduced(checks, state.reduction.transform, column)
        row = loops.staged(pivot_row, entries, state.used_rows)
        found = row < words * WORD
        free = put(state.reduction.free, state.taken - state.rank, jnp.where(found, n, column))
        state = state._replace(reduction=state.reduction._replace(free=free), taken=state.taken + 1)
        # A loop of one turn or none: unlike `lax.cond`, it updates T in place.
        return loop(0, found, lambda _, state: with_pivot(state, column, entries, row), state)

    def going(state: _Elimination) -> Array:
        left = state.taken < len(order)
        return left if whole else left & ((state.reduction.syndrome & ~state.used_rows).max() != 0)

    blank = RowOperations(transform, jnp.full(words * WORD, n, jnp.int32), jnp.full(len(order), n, jnp.int32))
    first = _Elimination(blank, jnp.zeros(words, jnp.uint32), jnp.int32(0), jnp.int32(0))
    return lax.while_loop(going, step, first).reduction


def _added(loops: Loops, transform: Array, source: Array, targets: Array) -> Array:
    """T with the row `source`, spread to whole words, added to the rows set in `targets`."""
    if not loops.serial:
        return transform ^ (targets[:, None] & source[None])

    def add_to(word: Array, transform: Array) -> Array:
        def add(_: Array, transform: Array) -> Array:
            return put(transform, word, get(transform, word) ^ (get(targets, word) & source))

        return loop(0, get(targets, word) != 0, add, transform)  # In a sparse H most words have no target.

    return loop(0, len(targets), add_to, transform)


def weighted_sums(
    loops: Loops, transform: Array, checks: Int[Array, "degree columns"], weights: Float[Array, " rows"]
) -> Float[Array, " columns"]:
    """For the columns of the reduced matrix that have these checks, the sums of their rows' weights."""

    def add_word(word: Array, sums: Array) -> Array:
        def add_check(slot: Array, entries: Array) -> Array:
            return entries ^ get(get(transform, word), get(checks, slot))

        def add_row(place: Array, sums: Array) -> Array:
            has = entries >> place.astype(jnp.uint32) & 1 != 0
            return sums + jnp.where(has, get(weights, word * WORD + place), 0)

        entries = loop(0, len(checks), add_check, jnp.zeros(checks.shape[1], jnp.uint32))
        return loop(0, WORD, add_row, sums)

    return loop(0, len(transform), add_word, jnp.zeros(checks.shape[1], weights.dtype))
