"""The girth of each bit: the length of the shortest cycle through it (thesis 4.1).

Both methods raise the adjacency matrix to successive powers over the Boolean semiring, applied to masks
with one bit lane a search, so that a word operation advances 32 searches.

- "exact" gives each edge a lane. The search starts at the edge's check and ends on reaching the edge's bit
  by another edge, which closes the shortest cycle through that edge.
- "layered" gives each bit a lane, and ends at the first layer in which a node is reached twice. That is the
  thesis's procedure. It also fires when the two paths share their first edge, so it can read low.

The work grows as edges² / 32 for each layer.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, UInt32

from ldpcjax.core.code import Code, checked_code, map_codes
from ldpcjax.core.errors import one_of
from ldpcjax.core.wiring import Wiring
from ldpcjax.kernels.bits import WORD, lane_mask, unpack, words_for
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.loops import Fold, Loops, in_both_forms, once_twice
from ldpcjax.kernels.profile import node_degrees, slot_owners
from ldpcjax.kernels.stored import stored_jit

METHODS = ("exact", "layered")
_NONE = np.iinfo(np.int32).max
_SERIAL_WORDS = 64
_PARALLEL_WORDS = 2**24
"""Mask words of one code that an accelerator holds at once."""


def node_girth(codes: Code, method: str = "exact") -> Int[Array, "*batch n"]:
    """The length of the shortest cycle through each bit, or 0 if it is on none. Parallel edges give 2.

    >>> node_girth(Code.from_matrix([[1, 1, 0], [1, 1, 1]])).tolist()
    [4, 4, 0]

    Args:
        codes: one code or a batch.
        method: "exact", or "layered" for the thesis's procedure, which reads low on some bits.
    """
    return _node_girth(checked_code(codes), one_of("method", method, METHODS))


def girth(codes: Code) -> Int[Array, "*batch"]:
    """The length of the shortest cycle of each graph, or 0 if it has none."""
    girths = node_girth(codes)
    least = jnp.where(girths > 0, girths, _NONE).min(axis=-1)
    return jnp.where(least == _NONE, 0, least)


def girth_distribution(code: Code, method: str = "exact") -> dict[int, int]:
    """How many bits of one code have each girth. Bits on no cycle are counted under 0."""
    values, counts = np.unique(
        node_girth(checked_code(code).single("girth_distribution"), method), return_counts=True
    )
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


@functools.partial(stored_jit, static=1)
def _node_girth(codes: Code, method: str) -> Array:
    def one(code: Code) -> Array:
        if not code.n_edges:
            return jnp.zeros(code.n, jnp.int32)
        wiring = Wiring.of(code)
        if method == "layered":
            least = in_both_forms(_layered, wiring)
        else:
            by_edge = in_both_forms(_through_edges, wiring)
            least = jax.ops.segment_min(by_edge, slot_owners(wiring.bits), code.n, indices_are_sorted=True)
        return jnp.where(least == _NONE, 0, least)[wiring.places]

    return map_codes(one, codes, words=codes.n_edges * words_for(codes.n_edges))


def _tile_words(loops: Loops, lanes: int, edges: int) -> int:
    return (
        _SERIAL_WORDS if loops.serial else min(words_for(lanes), max(_SERIAL_WORDS, _PARALLEL_WORDS // edges))
    )


def _lane(index: Array, words: int) -> UInt32[Array, "... words"]:
    """Words with one lane set; none if it is out of range."""
    index = index[..., None]
    bit = jnp.uint32(1) << (index & (WORD - 1)).astype(jnp.uint32)
    return jnp.where(jnp.arange(words, dtype=jnp.int32) == index >> 5, bit, 0)


def _through_edges(loops: Loops, wiring: Wiring) -> Int[Array, " edges"]:
    """The shortest cycle through the edge in each bit slot."""
    edges = wiring.n_edges
    words = _tile_words(loops, edges, edges)
    zero = jnp.zeros(words, jnp.uint32)
    degrees = node_degrees(wiring.bits)
    starts = jnp.asarray(np.cumsum(degrees) - degrees, jnp.int32)
    owners = jnp.asarray(slot_owners(wiring.bits))
    lanes = jnp.arange(words * WORD, dtype=jnp.int32)

    def tile(base: Array) -> Array:
        def own_edges_count_twice(place: Array, degree: int, seen: tuple[Array, Array]) -> Array:
            first = get(starts, place) - base
            return seen[1] | (seen[0] & (lane_mask(first, words) | ~lane_mask(first + degree, words)))

        def advance(state: Any) -> Any:
            length, at_bits, at_checks, found, _, mass = state
            reach = Fold(lambda s: (get(at_checks, get(wiring.check_of, s)), zero), once_twice, (zero, zero))
            at_bits = loops.nodes(wiring.bits, reach, at_bits, own_edges_count_twice)
            word = get(at_bits.reshape(-1), goals)
            found = jnp.where(
                (found == _NONE) & ((word >> (lanes % WORD).astype(jnp.uint32)) & 1 == 1), length, found
            )
            searching = (live & (found == _NONE)).any()

            def spread(state: Any) -> Any:
                back = Fold(lambda s: get(at_bits, get(wiring.bit_of, s)), jnp.bitwise_or, zero)
                grown = loops.nodes(wiring.checks, back, state[1], lambda c, _, x: x | get(sources, c))
                return jnp.bool_(False), grown, _mass(grown)

            # A loop of one turn at most: a conditional would copy the masks.
            _, at_checks, new_mass = lax.while_loop(lambda s: s[0], spread, (searching, at_checks, mass))
            return length + 2, at_bits, at_checks, found, (new_mass != mass).any(), new_mass

        goal_bits = get(owners, jnp.minimum(base + lanes, edges - 1))
        goals = goal_bits * words + lanes // WORD
        live = (base + lanes < edges) & (get(degrees, goal_bits) > 1)
        own = Fold(lambda s: _lane(get(wiring.bit_slot, s) - base, words), jnp.bitwise_or, zero)
        sources = loops.nodes(wiring.checks, own, jnp.zeros((wiring.m, words), jnp.uint32))
        found = jnp.full(words * WORD, _NONE, jnp.int32)
        start = (jnp.int32(2), jnp.zeros((wiring.n, words), jnp.uint32), sources, found, live.any(), zero)
        return lax.while_loop(lambda state: state[4], advance, start)[3]

    def _mass(masks: Array) -> Array:
        """Masks only grow, so their sum moves until nothing new is reached."""
        return loops.sum_of_rows(len(masks), lambda c: lax.population_count(get(masks, c)), zero)

    return lax.map(tile, jnp.arange(0, edges, words * WORD, dtype=jnp.int32)).reshape(-1)[:edges]


def _layered(loops: Loops, wiring: Wiring) -> Int[Array, " n"]:
    """Twice the first layer, from each bit, that has a node with two neighbours in the layer before."""
    words = _tile_words(loops, wiring.n, wiring.n_edges)
    zero = jnp.zeros(words, jnp.uint32)

    def next_layer(to_checks: bool, layer: Array, before: Array) -> tuple[Array, Array, Array]:
        """The new layer, the lanes that reach a node of it twice, and the lanes in which it is not empty."""
        side, ends = (wiring.checks, wiring.bit_of) if to_checks else (wiring.bits, wiring.check_of)
        reach = Fold(lambda s: (get(layer, get(ends, s)), zero), once_twice, (zero, zero))
        once, twice = loops.nodes(
            side, reach, (before, before), lambda node, _, seen: tuple(x & ~get(before, node) for x in seen)
        )
        repeated, alive = (
            loops.union_of_rows(len(x), functools.partial(get, x), zero) for x in (twice, once)
        )
        return once, repeated, alive

    def advance(state: Any) -> Any:
        length, at_bits, at_checks, found, searching = state
        at_checks, first, _ = next_layer(True, at_bits, at_checks)
        at_bits, second, alive = next_layer(False, at_checks, at_bits)
        found = jnp.where(unpack(searching & second), length + 2, found)
        found = jnp.where(unpack(searching & first), length, found)
        return length + 4, at_bits, at_checks, found, searching & alive & ~first & ~second

    def tile(base: Array) -> Array:
        roots = _lane(jnp.arange(wiring.n, dtype=jnp.int32) - base, words)
        found = jnp.full(words * WORD, _NONE, jnp.int32)
        start = (jnp.int32(2), roots, jnp.zeros((wiring.m, words), jnp.uint32), found, ~zero)
        return lax.while_loop(lambda state: (state[4] != 0).any(), advance, start)[3]

    return lax.map(tile, jnp.arange(0, wiring.n, words * WORD, dtype=jnp.int32)).reshape(-1)[: wiring.n]
