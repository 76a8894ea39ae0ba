"""Ordered statistics decoding (Fossorier and Lin, 1995).

Elimination on H makes the least reliable independent bits the parity of the others. Every way of flipping at
most `order` of those others then gives a codeword, and the one nearest to the LLRs wins. The costs of all
pairs of flips are one matrix product, so a higher order loops over the remaining flips only.
"""

import dataclasses
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.decoders.base import Decoder
from ldpcjax.kernels.bits import pack, unpack

MAX_ENTRIES, MAX_PATTERNS = 2**26, 10**9


@dataclasses.dataclass(frozen=True)
class OSD(Decoder):
    """Ordered statistics decoding. At order k it is maximum likelihood, and near it from about d/4 on.

    It always returns a codeword, as LLRs of ±1, so all its errors are undetected. It reports no iterations.
    Ties go to the bits' hard decisions, an erasure reading as 0, so it is simulated on random codewords.

    Args:
        order: the most flips among the k most reliable independent bits. A frame costs about k^order × m.
    """

    order: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole_number("order", self.order, 0))

    def check(self, code: Code) -> None:
        """Refuse a code whose H is too large to eliminate, or that has too many patterns of flips."""
        if code.m * code.n > MAX_ENTRIES:
            raise InputError(
                f"OSD eliminates in a dense matrix and takes m × n up to {MAX_ENTRIES:,}; this code has "
                f"{code.m * code.n:,}."
            )
        free = _free_bits(code)
        if (patterns := math.comb(free, min(self.order, free // 2))) > MAX_PATTERNS:
            raise InputError(
                f"OSD of order {self.order} would try {patterns:.1e} patterns a frame. Lower the order."
            )

    def frame_bytes(self, code: Code) -> int:
        """The reduced matrix, and the costs of all pairs."""
        free = _free_bits(code) + 1
        return code.m * code.n // 2 + 16 * free * (code.m + (free if self.order > 1 else 0))

    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Float[Array, "frames n"]:
        """The nearest of the candidates."""
        live, free = np.flatnonzero(~code.shortened_mask()), _free_bits(code)
        columns = pack(code.to_dense().T[live] != 0)
        ones = jax.vmap(lambda x: _nearest(columns, x, code.m, free, min(self.order, free)))(llr[:, live])
        return (
            jnp.ones(llr.shape, jnp.float32).at[:, live].set(jnp.where(ones, -1.0, 1.0).astype(jnp.float32))
        )


def _free_bits(code: Code) -> int:
    """k, or a bound on it where the wiring is not one constant."""
    constant = not code.batched and not isinstance(code.pairing, jax.core.Tracer)
    return code.k if constant else code.n - len(code.shortened)


def _eliminated(columns: UInt32[Array, "bits+1 words"]) -> tuple[Array, Bool[Array, " bits"]]:
    """Gauss-Jordan elimination, taking the columns in turn. Also which columns became pivots."""

    def step(state: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], Array]:
        columns, used = state
        unused = columns[index] & ~used
        pivot = jnp.where(jnp.arange(len(used)) == jnp.argmax(unused != 0), unused & (~unused + 1), 0)
        has = (columns & pivot).max(axis=1, keepdims=True) != 0
        return (jnp.where(has, columns ^ columns[index] ^ pivot, columns), used | pivot), pivot.max() != 0

    (columns, _), pivots = lax.scan(step, (columns, 0 * columns[0]), jnp.arange(len(columns) - 1))
    return columns, pivots


def _nearest(columns: Array, llr: Array, m: int, free: int, order: int) -> Bool[Array, " bits"]:
    # A certain bit need only outweigh all the others; more would drown their sum.
    size = jnp.abs(llr)
    size = jnp.minimum(size, 1 + jnp.where(size < 1e18, size, 0).sum())
    ranking = jnp.argsort(size)
    size, hard, columns = size[ranking], llr[ranking] < 0, columns[ranking]
    syndrome = jnp.bitwise_xor.reduce(jnp.where(hard[:, None], columns, 0), axis=0)
    reduced, pivots = _eliminated(jnp.concatenate([columns, syndrome[None]]))
    matrix = unpack(reduced, m)
    row_costs = jnp.where(matrix[:-1] & pivots[:, None], size[:, None], 0).sum(axis=0)

    # Flipping a free bit costs its size and flips the pivots of its rows. One more candidate flips nothing.
    others = jnp.argsort(pivots, stable=True)[:free]
    costs = jnp.append(jnp.where(pivots[others], jnp.inf, size[others]), 0)
    signs = jnp.pad(1 - 2 * matrix[others].astype(jnp.float32), ((0, 1), (0, 0)), constant_values=1)
    first = signs if order >= 2 else signs[-1:]
    second = signs if order >= 1 else signs[-1:]

    def search(best: tuple[Array, Array], fixed: Array) -> tuple[tuple[Array, Array], None]:
        leaning = jnp.where(matrix[-1], -row_costs, row_costs) * signs[fixed].prod(axis=0)
        agreement = jnp.matmul(first * leaning, second.T, precision=lax.Precision.HIGHEST)
        totals = costs[fixed].sum() + costs[-len(first) :, None] + costs[-len(second) :] - agreement / 2
        # A bit taken twice is paid for twice and flipped not at all, so it never beats taking it not at all.
        row, column = jnp.divmod(jnp.argmin(totals), len(second))
        flips = jnp.append(
            fixed, jnp.stack([row + free + 1 - len(first), column + free + 1 - len(second)]).astype(jnp.int32)
        )
        better = totals.min() < best[0]
        return (jnp.where(better, totals.min(), best[0]), jnp.where(better, flips, best[1])), None

    extra = max(order - 2, 0)
    sets = [
        (*chosen, *[free] * (extra - count))
        for count in range(extra + 1)
        for chosen in itertools.combinations(range(free), count)
    ]
    start = jnp.array(jnp.inf, costs.dtype), jnp.full(extra + 2, free, jnp.int32)
    flips = lax.scan(search, start, jnp.asarray(np.array(sets, np.int32).reshape(len(sets), extra)))[0][1]
    rows = matrix[-1] ^ (signs[flips].prod(axis=0) < 0)
    flipped = (
        jnp.zeros(len(llr), bool).at[others].set((flips[:, None] == jnp.arange(free)).sum(axis=0) % 2 == 1)
    )
    word = hard ^ jnp.where(pivots, (matrix[:-1] & rows).any(axis=1), flipped)
    return jnp.zeros_like(word).at[ranking].set(word)
