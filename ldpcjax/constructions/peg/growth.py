"""The kernel of progressive edge growth. Degrees are data, so one compilation serves every profile of a size.

A path costs `HOP` for each bit on it, plus that bit's degree − 2 under ACE, so costs order paths by length
and then by ACE. Each edge goes to the costliest check to reach that still has a socket for it.

The costs between all pairs of checks are kept in a table and updated at once, at O(m²) a bit. For long codes
a CPU uses breadth-first search instead, at O(edges) a bit. Up to `_COMPLETE_BITS` both give the same code.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, UInt32

from ldpcjax.constructions.peg.breadth_first import BreadthFirst
from ldpcjax.constructions.peg.plan import FAR, GrowthPlan
from ldpcjax.kernels.forms import by_platform, get, loop, put, staged
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import draw

_MOST_SOCKETS = 2**11 - 1  # More free sockets than this tie.
_TABLE_ENTRIES_AN_EDGE = 300  # Where table and search are about as fast on a CPU.
_COMPLETE_BITS = 5000  # A longer code's searches leave out their last levels,
_SHORT_SEARCH_GAIN = 4  # which makes them about this much faster.
_SAMPLED_CHECKS, _LEAST_STRIDE = 1024, 8  # From 8 times this many checks on, an edge first looks at a sample.


class Growth(NamedTuple):
    """For each edge, its check, the cost of reaching that check, and the most for any check, full or not."""

    checks: Int[Array, "*batch slots"]
    reached: Int[Array, "*batch slots"]
    farthest: Int[Array, "*batch slots"]


class _AllPairs:
    """Costs from a table of all pairs of checks, which is its state."""

    def __init__(self, plan: GrowthPlan) -> None:
        self.plan = plan
        self.start = jnp.where(jnp.eye(plan.sockets.shape[1], dtype=bool), np.int32(0), FAR)

    def join(self, table: Array, cost: Array, checks: Array, edge: Array, last: Array) -> tuple[Array, Array]:
        return table, jnp.minimum(cost, get(table, get(checks, edge)))

    def refine(
        self, table: Array, cost: Array, free: Array, checks: Array, chosen: Growth
    ) -> tuple[Array, Growth]:
        return table, chosen

    def finish(self, table: Array, cost: Array, checks: Array, bit: Array) -> Array:
        return jnp.minimum(table, cost[:, None] + get(self.plan.costs, bit) + cost)


def _choose(cost: Array, free: Array, seed: Array, edge: Array) -> Growth:
    """The costliest check with a free socket; of equals the freest, then one at random."""
    index = jnp.arange(len(cost), dtype=jnp.int32)
    offered = jnp.where(free > 0, cost, -1)
    reached = offered.max()
    luck = draw((draw((seed[0], seed[1]), edge), seed[1]), index) >> 12
    rank = jnp.where(offered == reached, jnp.minimum(free, _MOST_SOCKETS) << 20 | luck.astype(jnp.int32), -1)
    return Growth(jnp.where(rank == rank.max(), index, 0).max(), reached, cost.max())


def _choose_in_sample(cost: Array, free: Array, seed: Array, edge: Array) -> Growth:
    """`_choose` among evenly spaced checks, or among all if those hold none that is free and unreached."""
    stride = -(-len(cost) // _SAMPLED_CHECKS)
    offset = (draw((seed[1], seed[0]), edge) % np.uint32(stride)).astype(jnp.int32)
    sample = jnp.minimum(offset + stride * jnp.arange(_SAMPLED_CHECKS, dtype=jnp.int32), len(cost) - 1)
    chosen = _choose(get(cost, sample), get(free, sample), seed, edge)
    chosen = chosen._replace(checks=get(sample, chosen.checks))

    def among_all(zero: Array, _: Growth) -> Growth:
        # XLA would move work that does not use the counter out of the loop, and do it for every edge.
        return _choose(cost + zero, free + zero, seed, edge + zero)

    return loop(0, chosen.reached < FAR, among_all, chosen)


def _grow_one(reach: Any, plan: GrowthPlan, seed: Array, slots: int) -> Growth:
    m = plan.sockets.shape[1]
    sampled = len(plan.costs) > _COMPLETE_BITS and m >= _LEAST_STRIDE * _SAMPLED_CHECKS
    choose = _choose_in_sample if sampled else _choose

    def place_bit(bit: Array, carry: Any) -> Any:
        sockets, growth, state = carry
        kind = get(plan.kinds, bit)

        def place_edge(edge: Array, carry: Any) -> Any:
            free, growth, state, cost = carry
            chosen = staged(choose, cost, free, seed, edge)
            state, chosen = reach.refine(state, cost, free, growth.checks, chosen)
            growth = Growth(*(put(array, edge, value) for array, value in zip(growth, chosen, strict=True)))
            free = put(free, chosen.checks, get(free, chosen.checks) - 1)
            return free, growth, *reach.join(state, cost, growth.checks, edge, edge + 1 == stop)

        first, stop = get(plan.bit_starts, bit), get(plan.bit_starts, bit + 1)
        start = (get(sockets, kind), growth, state, jnp.full(m, FAR))
        free, growth, state, cost = loop(first, stop, place_edge, start)
        return put(sockets, kind, free), growth, reach.finish(state, cost, growth.checks, bit)

    blank = Growth(*(jnp.full(slots, fill, jnp.int32) for fill in (0, -1, -2)))
    return loop(0, len(plan.costs), place_bit, (plan.sockets, blank, reach.start))[1]


@functools.partial(bounded_jit, static_argnames="slots")
def grow(plan: GrowthPlan, seeds: UInt32[Array, "codes 2"], slots: int) -> Growth:
    """Grow a code for each seed. The results have `slots` entries a code, at least one for each edge.

    A bit that finds free sockets only on its own checks gets a parallel edge, with `reached` 0.
    """

    def serial(plan: GrowthPlan, seeds: Array) -> Growth:
        complete = len(plan.costs) <= _COMPLETE_BITS
        most = _TABLE_ENTRIES_AN_EDGE * slots // (1 if complete else _SHORT_SEARCH_GAIN)
        reach = _AllPairs(plan) if plan.sockets.shape[1] ** 2 <= most else BreadthFirst(plan, slots, complete)
        return lax.map(lambda seed: _grow_one(reach, plan, seed, slots), seeds)

    def parallel(plan: GrowthPlan, seeds: Array) -> Growth:
        return jax.vmap(lambda seed: _grow_one(_AllPairs(plan), plan, seed, slots))(seeds)

    return by_platform(serial, parallel, plan, seeds)
