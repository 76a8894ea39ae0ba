"""A code's edges check by check, and the checks that a layered iteration may update at once."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from ldpcjax.core.circulants import earlier_equals
from ldpcjax.core.code import Code
from ldpcjax.decoders.parameters import is_traced
from ldpcjax.decoders.passing.layers import (
    Indices,
    block_rows,
    disjoint_steps,
    is_circulant,
    largest_blocks,
    layer_checks,
)


class CheckEdges(NamedTuple):
    """A row for each check, and a last row that is all padding. The padding is out of bounds.

    Attributes:
        edges: the check's edges, as places in `code.edges()`.
        bits: their bits.
        turns: when edges that are updated together share a bit, the order in which they change its total.
        most_turns: more than any turn.
    """

    edges: Int[Indices, "rows degree"]
    bits: Int[Indices, "rows degree"]
    turns: Int[Indices, "rows degree"]
    most_turns: int

    @classmethod
    def of(cls, code: Code, order: Any = None) -> "CheckEdges":
        """The tables of one code, for a decoder with this `layer_order`."""
        traced = is_traced(code)
        xp: Any = jnp if traced else np
        bits, checks = map(xp.asarray, code.edges() if traced else code._host_edges())
        # With two places a check of degree 1 has another message to reply from: the padding's certain 0.
        slots, by_check = np.arange(max(code.check_profile[-1][0], 2)), xp.lexsort((bits, checks))
        first = xp.searchsorted(checks[by_check], xp.arange(code.m + 2))
        places = first[:-1, None] + slots[None]
        edges = xp.append(by_check, code.n_edges)[xp.where(places < first[1:, None], places, code.n_edges)]
        ends = xp.append(bits, code.n)[edges]
        if traced:
            earlier = (ends[:, :, None] == ends[:, None, :]) & (slots[:, None] > slots[None])[None]
            return cls(edges, ends, earlier.sum(axis=2), min(len(slots), max(code.bit_profile[-1][0], 1)))
        if is_circulant(order) and (blocks := largest_blocks(code)) is not None:
            block = blocks.circulants.rows.astype(np.int64) * code.n + blocks.circulants.columns
            turns = earlier_equals(block)[blocks.entry_of(bits, checks)]
        else:
            turns = earlier_equals(checks.astype(np.int64) * code.n + bits)
        return cls(edges, ends, np.append(turns, 0)[edges], int(turns.max(initial=0)) + 1)


def layer_steps(code: Code, order: Any) -> Int[Indices, "layers steps together"]:
    """Each layer's checks, as steps of those that reply at once.

    A block row is one step if its checks share no bit, or if the order is "circulant".
    """
    checks = layer_checks(code, order)
    if is_circulant(order):
        return checks[:, None, :] if largest_blocks(code) else checks[:, :, None]
    found = None if is_traced(code) else block_rows(code, order)
    return checks[:, None, :] if found and found.simple else checks[:, :, None]


def iteration_steps(code: Code, order: Any) -> Int[Indices, "steps together"]:
    """The checks of a layered iteration in few steps, padded with m. The result is that of `layer_steps`."""
    steps = layer_steps(code, order)
    if steps.shape[-1] > 1 or is_traced(code, order):
        return steps.reshape(-1, steps.shape[-1])
    bits = np.asarray(CheckEdges.of(code).bits)[steps.reshape(-1)]
    first = np.r_[0, np.cumsum((bits < code.n).sum(axis=1))]
    return np.append(steps, code.m)[disjoint_steps(first, bits[bits < code.n], code.n)]
