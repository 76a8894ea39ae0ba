"""Min-sum's weights on a CPU, where each lane has reached an iteration of its own."""

import jax.numpy as jnp
from jaxtyping import Array, Int, Shaped

from ldpcjax.decoders.soft.graph import BlockGraph
from ldpcjax.decoders.soft.layout import Layout, loop, repeated
from ldpcjax.kernels.forms import LANES, get, put, staged


def by_entry(table: Shaped[Array, "iterations edges"], graph: BlockGraph, layout: Layout) -> Array:
    """A table as `of_lanes` takes it.

    Weights that vary by edge and by iteration gain an axis of lanes: of 1 if it can be broadcast at the speed
    of vectors, and otherwise written out and merged with the entries.
    """
    if table.shape[1] == 1:
        return table
    table = table[:, graph.edge]
    if len(table) == 1 or layout.frames == 1:
        return table
    return table[..., None] if layout.frames >= LANES else jnp.repeat(table, layout.frames, axis=1)[:, None]


def of_lanes(layout: Layout, age: Int[Array, " frames"], table: Array) -> Array:
    """The weights of each lane's iteration: a number, a row of places, or a table by entry and lane."""
    own = jnp.clip(age, 0, len(table) - 1)
    if len(table) == 1 or layout.frames == 1:
        row = get(table, own[0])
        return row[:, None] if len(row) > 1 else row[0]
    if table.ndim == 2:
        return layout.each_place(staged(get, table[:, 0], own))
    narrow = own.astype(jnp.int16 if len(table) < 2**15 and table.dtype.itemsize < 4 else jnp.int32)
    ages = narrow if layout.frames >= LANES else repeated(narrow, table.shape[2])

    # A pass for each iteration that some lane is in works on vectors, which a lookup for each would not.
    def one_age(index: Array, found: Array) -> Array:
        return jnp.where(ages[None] == index.astype(ages.dtype), get(table, index), found)

    def if_reached(index: Array, found: Array) -> Array:
        return loop(index, index + get(reached, index), one_age, found)

    none = jnp.zeros(len(table), jnp.uint32)
    reached = loop(0, layout.frames, lambda lane, x: put(x, get(own, lane), jnp.uint32(1)), none)
    found = loop(0, len(table), if_reached, jnp.zeros((table.shape[1], len(ages)), table.dtype))
    # Shorter rows would be read a number at a time.
    return repeated(
        found.reshape(-1, layout.frames), layout.frames * -(-min(LANES, layout.width) // layout.frames)
    )


def of_entry(layout: Layout, entry: Array, weights: Array) -> Array:
    """One entry's weights, from those of `of_lanes`: a number, or a row of places."""
    if weights.ndim < 2:
        return weights
    return get(weights, entry)[0] if weights.shape[1] == 1 else repeated(get(weights, entry), layout.width)
