"""The rules under which the stopping-set walk finds every leafless elementary trapping set, once each.

A check with two edges into the set bars all its other bits. An open check with no free bit left is *odd* for
good, and a set is found when all its open checks are. So a set is met after every larger set that holds it.

The bound is the stopping-set walk's, less the largest shares: as many as there may be further odd checks.
"""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ldpcjax.analysis.adjacency import Graph, check_span, span
from ldpcjax.analysis.stopping_sets.tree import Limits, SetKind, State, Verdict
from ldpcjax.kernels.forms import get, loop

MAX_DEGREE = 2**14
"""A bit's degree must be below this, which a full check takes off the cover of its bits."""


def _cover(edges_in: Array) -> Array:
    return jnp.where(edges_in == 2, np.int32(-MAX_DEGREE), edges_in)


def _judge(graph: Graph, state: State, limits: Limits, scratch: Array) -> tuple[Verdict, Array]:
    room, zero = limits.max_size - state.size, jnp.int32(0)
    # The last bit must itself close two checks.
    least = jnp.where(room == 1, np.int32(2), np.int32(1))

    def weigh_check(edge: Array, carry: tuple) -> tuple:
        odd, singles, doubles, shares, top, choice, work = carry
        check = get(graph.bit_checks, edge)
        is_open = get(state.edges_in, check) == 1
        start, stop = check_span(graph, check)
        stop = jnp.where(is_open & (room > 0), stop, start)

        def look(slot: Array, seen: tuple[Array, Array]) -> tuple[Array, Array]:
            value = get(state.cover, get(graph.check_bits, slot))
            return jnp.maximum(seen[0], value), seen[1] + (value > 0)

        best, free = loop(start, stop, look, (zero, zero))
        live = best >= least
        urgency = jnp.where(live, 1024 * best + jnp.maximum(1023 - free, 0), 0)
        return (
            odd + (is_open & ~live),
            singles + (live & (best == 1)),
            doubles + (best == 2),
            shares + jnp.where(live, 1 / best.astype(jnp.float32), 0),
            jnp.maximum(top, urgency),
            jnp.where(urgency > top, check, choice),
            work + stop - start + 2,
        )

    def bound(odd: Array, singles: Array, doubles: Array, shares: Array, *_: Array) -> Array:
        """In sixths: spare odd checks save a whole share, then a half, then at most a third."""
        spare = limits.max_odd - odd
        saved = 2 * spare + jnp.minimum(spare, singles + doubles) + 3 * jnp.minimum(spare, singles)
        needed = shares - saved.astype(jnp.float32) / 6
        fits = (spare >= 0) & (needed <= room.astype(jnp.float32) + np.float32(0.01))
        return jnp.where(fits, jnp.maximum(needed, 0), np.float32(np.inf))

    def weigh_member(carry: tuple) -> tuple:
        place, _, totals = carry
        first, last = span(graph.bit_starts, get(state.members, place))
        after = loop(first, last, weigh_check, totals)
        leaf = after[0] - totals[0] > last - first - 2
        return place + 1, jnp.where(leaf, np.float32(np.inf), bound(*after)), after

    _, needed, (*_, top, check, work) = lax.while_loop(
        lambda carry: (carry[0] <= state.size) & jnp.isfinite(carry[1]),
        weigh_member,
        (zero + 1, jnp.float32(0), (zero, zero, zero, jnp.float32(0), zero, zero, zero)),
    )
    found = jnp.isfinite(needed) & (top == 0)
    return Verdict(found, jnp.where(found, np.float32(np.inf), needed), check, work), scratch


ELEMENTARY = SetKind(_cover, _judge)
"""For a graph with no parallel edge and no bit of degree 1."""


def _judge_cycle(graph: Graph, state: State, limits: Limits, scratch: Array) -> tuple[Verdict, Array]:
    """The set is a path from the root, which grows at its far end."""
    room, zero = limits.max_size - state.size, jnp.int32(0)

    def survey(place: Array, looking: Array) -> tuple:
        def weigh(edge: Array, carry: tuple) -> tuple:
            full, top, choice, work = carry
            check = get(graph.bit_checks, edge)
            start, stop = check_span(graph, check)
            stop = jnp.where(looking, stop, start)
            best = loop(
                start, stop, lambda i, x: jnp.maximum(x, get(state.cover, get(graph.check_bits, i))), zero
            )
            full += get(state.edges_in, check) == 2
            return full, jnp.maximum(top, best), jnp.where(best > top, check, choice), work + stop - start

        return loop(*span(graph.bit_starts, get(state.members, place)), weigh, (zero,) * 4)

    full, best, check, work = survey(state.size, room > 0)
    found = (full >= 2) & (survey(zero + 1, jnp.bool_(False))[0] >= 2)
    grows = (full < 2) & (best > (room == 1))
    return Verdict(found, jnp.where(grows, np.float32(0), np.float32(np.inf)), check, work), scratch


CYCLES = SetKind(_cover, _judge_cycle)
"""Seeks the bits of every cycle that has no chord, and of a few that have."""


def longest_girth(size: int, max_odd: int, least_degree: int) -> int:
    """A set of `size` bits has a cycle of at most this many bits.

    This is Moore's bound on the graph whose edges are the satisfied checks. It holds for irregular graphs
    with their mean degree (Alon, Hoory and Linial, 2002).
    """
    degree = max(least_degree - max_odd / size, 2)

    def fewest_bits(girth: int) -> float:
        tree = sum((degree - 1) ** depth for depth in range(girth // 2))
        return 1 + degree * tree if girth % 2 else 2 * tree

    return next(girth for girth in itertools.count(2) if fewest_bits(girth + 1) > size + 1e-9)
