"""The costs of reaching each check from a bit, by breadth-first search on a CPU.

Nearly all of a search's work lies in its last two levels. In a long code they are left out: the search stops
at a *radius*, and an edge takes a check that is not next to any within it, which is quick to test. Such a
check is two bits beyond the radius, and seldom is any farther.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ldpcjax.constructions.peg.plan import FAR, HOP, GrowthPlan
from ldpcjax.kernels.forms import get, loop, put, staged

_LEAST_MET = 400
"""A search goes on until it has met this many checks, so that cycles are long while the graph is sparse."""

_MOST_WORK, _FEWEST_MET = 2**24, 100
"""It always stops once the checks met, times m, pass this; but is never held to fewer checks than these."""

_MOST_TRIED = 2**13
"""The most checks that are tried for one edge. A rarer distant check is not worth the time."""


class _Lists(NamedTuple):
    members: Array  # The bits of each check, from its start to its end.
    ends: Array
    queue: Array
    queued_by: Array  # For each check, the last edge whose search queued it.
    entered: Array  # For each bit, the least cost at which the present bit's searches came to it.
    radius: Array  # The cost, in whole hops, of the level at which they stop; FAR while they are complete.
    all_near: Array  # Whether every check has proved to be next to that level or within it.


class _Front(NamedTuple):
    cost: Array
    queue: Array
    queued_by: Array
    tail: Array


class _Level(NamedTuple):
    """The level from `head` to the queue's tail, and its cost in whole hops."""

    head: Array
    cost: Array
    entered: Array
    front: _Front


class _Scan(NamedTuple):
    """How many checks have been tried, and the freest distant one with its free sockets, or −1 for none."""

    tried: Array
    best: Array
    sockets: Array


class BreadthFirst:
    """Costs by breadth-first search, which stops at a radius unless it is to be `complete`."""

    def __init__(self, plan: GrowthPlan, slots: int, complete: bool) -> None:
        self.plan, self.complete, degrees = plan, complete, plan.sockets.sum(axis=0, dtype=jnp.int32)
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
            jnp.asarray(FAR),
            jnp.asarray(False),
        )

    def join(
        self, state: _Lists, cost: Array, checks: Array, edge: Array, last: Array
    ) -> tuple[_Lists, Array]:
        """Lower the costs by the paths from this edge's check. After a bit's `last` they are not read."""

        def relax(offer: Array, slot: Array, front: _Front) -> _Front:
            check = get(checks, slot)
            old, mark = staged(lambda a, b, i: (get(a, i), get(b, i)), front.cost, front.queued_by, check)
            better = offer < old
            return _Front(
                put(front.cost, check, jnp.minimum(old, offer)),
                put(front.queue, front.tail, check),
                put(front.queued_by, check, jnp.where(better, edge, mark)),
                front.tail + (better & (mark != edge)),
            )

        def expand(place: Array, carry: tuple[Array, _Front]) -> tuple[Array, _Front]:
            check = get(carry[1].queue, place)
            here = get(carry[1].cost, check)

            def cross(place: Array, carry: tuple[Array, _Front]) -> tuple[Array, _Front]:
                entered, front = carry
                bit, starts = get(state.members, place), self.plan.bit_starts
                before = staged(get, entered, bit)
                step = functools.partial(relax, here + get(self.plan.costs, bit))
                front = loop(get(starts, bit), get(starts, bit + (here < before)), step, front)
                return put(entered, bit, jnp.minimum(before, here)), front

            return loop(get(self.starts, check), get(state.ends, check), cross, carry)

        def next_level(level: _Level) -> _Level:
            head = level.front.tail
            expanded = loop(level.head, head, expand, (level.entered, level.front))
            return _Level(head, level.cost + HOP, *expanded)

        def going(level: _Level) -> Array:
            met = level.front.tail
            going = (met > level.head) & (level.cost < state.radius) & ~last
            enough = (level.cost >= self.plan.least_radius) & (met > _LEAST_MET)
            enough |= met > max(_MOST_WORK // len(cost), _FEWEST_MET)
            return going if self.complete else going & ~enough

        check, zero, one = get(checks, edge), jnp.int32(0), jnp.int32(1)
        front = _Front(put(cost, check, zero), put(state.queue, 0, check), state.queued_by, one)
        end = lax.while_loop(going, next_level, _Level(zero, zero, state.entered, front))
        radius = jnp.where(end.front.tail > end.head, end.cost, state.radius)
        state = state._replace(
            queue=end.front.queue,
            queued_by=end.front.queued_by,
            entered=end.entered,
            radius=radius,
            all_near=state.all_near & (radius == state.radius),
        )
        return state, end.front.cost

    def refine(
        self, state: _Lists, cost: Array, free: Array, checks: Array, chosen: Any
    ) -> tuple[_Lists, Any]:
        """Improve on a choice made among all checks beyond the radius, by trying them from that one on."""
        if self.complete:
            return state, chosen
        m, starts, beyond = len(cost), self.plan.bit_starts, state.radius + HOP
        far = jnp.asarray(FAR)

        def is_distant(check: Array, worth_trying: Array) -> Array:
            def through(carry: tuple[Array, Array]) -> tuple[Array, Array]:
                bit = get(state.members, carry[0])
                ends = get(starts, bit), get(starts, bit + 1)
                least = loop(*ends, lambda slot, x: jnp.minimum(x, get(cost, get(checks, slot))), far)
                return carry[0] + 1, least == FAR

            first, end = (get(self.starts, check), worth_trying), get(state.ends, check)
            return lax.while_loop(lambda carry: carry[1] & (carry[0] < end), through, first)[1]

        def attempt(scan: _Scan) -> _Scan:
            check = chosen.checks + scan.tried
            check = jnp.where(check < m, check, check - m)
            better = is_distant(check, (get(cost, check) == FAR) & (get(free, check) > scan.sockets))
            best = jnp.where(better, check, scan.best), jnp.where(better, get(free, check), scan.sockets)
            return _Scan(scan.tried + 1, *best)

        cut_short = (state.radius < FAR) & (chosen.farthest == FAR)
        most = min(m, _MOST_TRIED)
        freest = jnp.where(chosen.reached == FAR, get(free, chosen.checks), 0)
        first = _Scan(jnp.where(cut_short & ~state.all_near, 0, np.int32(m)), chosen.checks, jnp.int32(-1))
        scan = lax.while_loop(lambda scan: (scan.tried < most) & (scan.sockets < freest), attempt, first)
        reached = jnp.where(scan.sockets > 0, beyond + HOP, jnp.minimum(chosen.reached, beyond))
        refined = chosen._replace(
            checks=jnp.where(scan.sockets > 0, scan.best, chosen.checks),
            reached=jnp.where(cut_short, reached, chosen.reached),
            farthest=jnp.where(cut_short, beyond + HOP * (scan.sockets >= 0), chosen.farthest),
        )
        return state._replace(all_near=cut_short & (scan.sockets < 0)), refined

    def finish(self, state: _Lists, cost: Array, checks: Array, bit: Array) -> _Lists:
        """Enter a bit whose edges are all placed."""

        def enter(edge: Array, lists: tuple[Array, Array]) -> tuple[Array, Array]:
            (members, ends), check = lists, get(checks, edge)
            end = staged(get, ends, check)
            return put(members, end, bit), put(ends, check, end + 1)

        starts = self.plan.bit_starts
        members, ends = loop(get(starts, bit), get(starts, bit + 1), enter, (state.members, state.ends))
        entered = jnp.full_like(state.entered, FAR)
        return self.start._replace(
            members=members, ends=ends, queue=state.queue, queued_by=state.queued_by, entered=entered
        )
