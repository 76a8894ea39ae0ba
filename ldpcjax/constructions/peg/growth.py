"""The kernel of progressive edge growth. Degrees are data, so one compilation serves every profile of a size.

A path costs `HOP` for each bit on it, plus that bit's degree − 2 under ACE, so costs order paths by length
and then by ACE. Each edge goes to the costliest check to reach that still has a socket for it.

The costs between all pairs of checks are kept in a table and updated at once, at O(m²) a bit. For long codes
a CPU uses breadth-first search instead, at O(edges) a bit. Both give the same code.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, UInt32

from ldpcjax.kernels.forms import by_platform, get, loop, put, staged
from ldpcjax.kernels.programs import bounded_jit
from ldpcjax.kernels.random_bits import draw

HOP = 2**16
FAR = np.int32(2**29)
"""The cost of a check that cannot be reached, or only through more than 8,000 bits."""

_MOST_SOCKETS = 2**11 - 1  # More free sockets than this tie.
_TABLE_ENTRIES_AN_EDGE = 300  # Where table and search are about as fast on a CPU.


class Plan(NamedTuple):
    """What to grow. Bits are placed in order, and their edges are numbered in that order.

    Attributes:
        bit_starts: each bit's first edge, then the number of edges.
        costs: what a path pays to pass each bit.
        kinds: which row of `sockets` each bit draws on.
        sockets: how many edges of each kind each check takes.
    """

    bit_starts: Int[np.ndarray, " n+1"]
    costs: Int[np.ndarray, " n"]
    kinds: Int[np.ndarray, " n"]
    sockets: Int[np.ndarray, "kinds m"]

    @property
    def edge_bits(self) -> Int[np.ndarray, " edges"]:
        """The bit of each edge."""
        return np.repeat(np.arange(len(self.costs), dtype=np.int32), np.diff(self.bit_starts))


def make_plan(degrees: np.ndarray, kinds: np.ndarray, sockets: np.ndarray, ace: bool) -> Plan:
    """The plan for bits of these degrees."""
    costs = HOP + np.clip(degrees - 2, 0, HOP // 64) * ace
    arrays = (np.append(0, np.cumsum(degrees)), costs, kinds, sockets)
    return Plan(*(np.asarray(array, np.int32) for array in arrays))


class Growth(NamedTuple):
    """For each edge, its check, the cost of reaching that check, and the most for any check, full or not."""

    checks: Int[Array, "*batch slots"]
    reached: Int[Array, "*batch slots"]
    farthest: Int[Array, "*batch slots"]


class _Lists(NamedTuple):
    members: Array  # The bits of each check, from its start to its end.
    ends: Array
    queue: Array
    queued_by: Array  # For each check, the last edge whose search queued it.
    entered: Array  # For each bit, the least cost at which the present bit's searches came to it.


class _Search:
    """Costs by breadth-first search."""

    def __init__(self, plan: Plan, slots: int) -> None:
        self.plan, degrees = plan, plan.sockets.sum(axis=0, dtype=jnp.int32)
        m = len(degrees)
        self.starts = loop(
            1, m, lambda i, s: put(s, i, get(s, i - 1) + get(degrees, i - 1)), jnp.zeros(m, jnp.int32)
        )
        self.start = _Lists(
            jnp.zeros(slots, jnp.int32),
            self.starts,
            jnp.zeros(m + 1, jnp.int32),
            jnp.full(m, -1, jnp.int32),
            jnp.full(len(plan.costs), FAR),
        )

    def join(self, state: _Lists, cost: Array, checks: Array, edge: Array) -> tuple[_Lists, Array]:
        def relax(offer: Array, slot: Array, carry: Any) -> Any:
            cost, queue, queued_by, tail = carry
            check = get(checks, slot)
            old, mark = staged(lambda a, b, i: (get(a, i), get(b, i)), cost, queued_by, check)
            better = offer < old
            return (
                put(cost, check, jnp.minimum(old, offer)),
                put(queue, tail, check),
                put(queued_by, check, jnp.where(better, edge, mark)),
                tail + (better & (mark != edge)),
            )

        def expand(carry: Any) -> Any:
            head, entered, front = carry
            check = get(front[1], head)
            here = get(front[0], check)

            def cross(place: Array, carry: Any) -> Any:
                entered, front = carry
                bit, starts = get(state.members, place), self.plan.bit_starts
                before = staged(get, entered, bit)
                step = functools.partial(relax, here + get(self.plan.costs, bit))
                front = loop(get(starts, bit), get(starts, bit + (here < before)), step, front)
                return put(entered, bit, jnp.minimum(before, here)), front

            return head + 1, *loop(get(self.starts, check), get(state.ends, check), cross, (entered, front))

        check = get(checks, edge)
        front = (put(cost, check, jnp.int32(0)), put(state.queue, 0, check), state.queued_by, jnp.int32(1))
        _, entered, front = lax.while_loop(
            lambda c: c[0] < c[2][3], expand, (jnp.int32(0), state.entered, front)
        )
        return state._replace(queue=front[1], queued_by=front[2], entered=entered), front[0]

    def finish(self, state: _Lists, cost: Array, checks: Array, bit: Array) -> _Lists:
        def enter(edge: Array, lists: tuple[Array, Array]) -> tuple[Array, Array]:
            check = get(checks, edge)
            end = staged(get, lists[1], check)
            return put(lists[0], end, bit), put(lists[1], check, end + 1)

        starts = self.plan.bit_starts
        members, ends = loop(get(starts, bit), get(starts, bit + 1), enter, (state.members, state.ends))
        return state._replace(members=members, ends=ends, entered=jnp.full_like(state.entered, FAR))


class _Table:
    """Costs from a table of all pairs of checks, which is its state."""

    def __init__(self, plan: Plan, slots: int) -> None:
        self.plan = plan
        self.start = jnp.where(jnp.eye(plan.sockets.shape[1], dtype=bool), np.int32(0), FAR)

    def join(self, table: Array, cost: Array, checks: Array, edge: Array) -> tuple[Array, Array]:
        return table, jnp.minimum(cost, get(table, get(checks, edge)))

    def finish(self, table: Array, cost: Array, checks: Array, bit: Array) -> Array:
        return jnp.minimum(table, cost[:, None] + get(self.plan.costs, bit) + cost)


def _choose(cost: Array, free: Array, seed: Array, edge: Array) -> tuple[Array, Array, Array]:
    """The costliest check with a free socket; of equals the freest, then one at random."""
    index = jnp.arange(len(cost), dtype=jnp.int32)
    offered = jnp.where(free > 0, cost, -1)
    reached = offered.max()
    luck = draw((draw((seed[0], seed[1]), edge), seed[1]), index) >> 12
    rank = jnp.where(offered == reached, jnp.minimum(free, _MOST_SOCKETS) << 20 | luck.astype(jnp.int32), -1)
    return jnp.where(rank == rank.max(), index, 0).max(), reached, cost.max()


def _grow_one(reach: Any, plan: Plan, seed: Array, slots: int) -> Growth:
    m = plan.sockets.shape[1]

    def place_bit(bit: Array, carry: Any) -> Any:
        sockets, growth, state = carry
        kind = get(plan.kinds, bit)

        def place_edge(edge: Array, carry: Any) -> Any:
            free, growth, state, cost = carry
            chosen = staged(_choose, cost, free, seed, edge)
            growth = Growth(*(put(array, edge, value) for array, value in zip(growth, chosen, strict=True)))
            free = put(free, chosen[0], get(free, chosen[0]) - 1)
            return free, growth, *reach.join(state, cost, growth.checks, edge)

        first, stop = get(plan.bit_starts, bit), get(plan.bit_starts, bit + 1)
        start = (get(sockets, kind), growth, state, jnp.full(m, FAR))
        free, growth, state, cost = loop(first, stop, place_edge, start)
        return put(sockets, kind, free), growth, reach.finish(state, cost, growth.checks, bit)

    blank = Growth(*(jnp.full(slots, fill, jnp.int32) for fill in (0, -1, -2)))
    return loop(0, len(plan.costs), place_bit, (plan.sockets, blank, reach.start))[1]


@functools.partial(bounded_jit, static_argnames="slots")
def grow(plan: Plan, seeds: UInt32[Array, "codes 2"], slots: int) -> Growth:
    """Grow a code for each seed. The results have `slots` entries a code, at least one for each edge.

    A bit that finds free sockets only on its own checks gets a parallel edge, with `reached` 0.
    """

    def serial(plan: Plan, seeds: Array) -> Growth:
        reach = _Table if plan.sockets.shape[1] ** 2 <= _TABLE_ENTRIES_AN_EDGE * slots else _Search
        return lax.map(lambda seed: _grow_one(reach(plan, slots), plan, seed, slots), seeds)

    def parallel(plan: Plan, seeds: Array) -> Growth:
        return jax.vmap(lambda seed: _grow_one(_Table(plan, slots), plan, seed, slots))(seeds)

    return by_platform(serial, parallel, plan, seeds)
