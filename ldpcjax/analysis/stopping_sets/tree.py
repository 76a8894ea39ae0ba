"""The branch-and-bound walk that finds stopping sets and, under another `SetKind`, trapping sets.

A node of the tree is a set of bits and a list of bits that are barred from it. A check with exactly one edge
into the set is *open*, and a set with no open check is a stopping set. A node picks a free bit next to an
open check, and its two branches take that bit or bar it, so every minimal stopping set is met exactly once.

The bound: a free bit's *cover* is its number of edges to open checks. An open check whose best free
neighbour has cover c needs at least 1/c of a bit, so the set must grow by at least the sum of these shares.

As a beam search, the walk grows only those sets of each size whose bound ranks among the lowest met so far.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from ldpcjax.analysis.adjacency import Graph, add, check_span, on_host, padded, span, trimmed
from ldpcjax.kernels.forms import get, loop, put

MAX_SIZE = 255
"""The most bits in a set that the walk looks for."""

_BARRED = np.int32(2**30)  # Taken off the cover of a bit that is in the set or barred from it.
_RANKS = 64
_RECORD = 2**13
_WORK_A_CALL = 2**25  # A fraction of a second, so that an interrupt is heard.


class Limits(NamedTuple):
    """What one walk covers."""

    max_size: int
    width: int
    """If positive, about this many sets of each size are grown for each root: a beam search."""
    orbit: int
    """A finished root bars this many bits, from its own on."""
    max_odd: int = 0
    """The open checks that a set may keep, if the rule allows any."""
    root_size: int = 1
    """A root is this many bits, which follow one another in the list of roots."""


class State(NamedTuple):
    """Where a walk stands."""

    edges_in: Array  # For each check, its edges into the set.
    cover: Array
    members: Array
    marks: Array  # For each member, the height of the trail just after it joined.
    trail: Array  # The bits in the set or barred from it, in order.
    height: Array
    touched: Array  # The check of each edge of the set.
    n_touched: Array
    size: Array
    next_root: Array
    grown: Array  # For each size and rank, how many sets of that rank or better have been grown.
    check_stops: Array


class Verdict(NamedTuple):
    """What a rule makes of the present set."""

    found: Array
    needed: Array
    """At least this many more bits; infinite if no set that is sought holds this one and more."""
    check: Array
    """The check to branch at."""
    work: Array


class SetKind(NamedTuple):
    """Which sets a walk seeks."""

    cover: Callable[[Array], Array]
    """From a check's edges into the set to what it adds to the cover of each of its bits."""
    judge: Callable[[Graph, State, Limits, Array], tuple[Verdict, Array]]
    """It is lent a scratch array with an entry a check, and hands that back."""


class _Output(NamedTuple):
    record: Array  # Found sets, one after another, each as its size and its members.
    n_record: Array
    work: Array


def _open_checks(state: State, scratch: Array) -> tuple[Array, Array]:
    def keep_if_open(edge: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        listed, count = carry
        check = get(state.touched, edge)
        return put(listed, count, check), count + (get(state.edges_in, check) == 1)

    return loop(0, state.n_touched, keep_if_open, (scratch, jnp.int32(0)))


def _survey(
    graph: Graph, cover: Array, checks: Array, count: Array, room: Array
) -> tuple[Array, Array, Array]:
    """The bound (infinite if it is over `room` bits), the check to branch at, and the work done."""

    def weigh(carry: tuple) -> tuple:
        index, needed, top, choice, work = carry
        check = get(checks, index)
        start, stop = check_span(graph, check)

        def look(edge: Array, seen: tuple[Array, Array]) -> tuple[Array, Array]:
            value = get(cover, get(graph.check_bits, edge))
            return jnp.maximum(seen[0], value), seen[1] + (value > 0)

        best, free = loop(start, stop, look, (jnp.int32(0), jnp.int32(0)))
        # A forced bit comes first. Then one that closes many checks: barring it raises the bound most.
        urgency = jnp.where(free == 1, _BARRED, 1024 * best - free)
        needed = needed + 1 / best.astype(jnp.float32)
        return (
            index + 1,
            needed,
            jnp.maximum(top, urgency),
            jnp.where(urgency > top, check, choice),
            work + stop - start,
        )

    zero = jnp.int32(0)
    limit = room.astype(jnp.float32) + np.float32(0.01)
    _, needed, _, choice, work = lax.while_loop(
        lambda carry: (carry[0] < count) & (carry[1] <= limit),
        weigh,
        (zero, jnp.float32(0), -_BARRED, zero, zero),
    )
    return jnp.where(needed <= limit, needed, np.float32(np.inf)), choice, work


def _judge_stopping(graph: Graph, state: State, limits: Limits, scratch: Array) -> tuple[Verdict, Array]:
    scratch, n_open = _open_checks(state, scratch)
    needed, check, work = _survey(graph, state.cover, scratch, n_open, limits.max_size - state.size)
    return Verdict(n_open == 0, jnp.where(n_open == 0, np.float32(np.inf), needed), check, work), scratch


STOPPING = SetKind(lambda edges_in: (edges_in == 1).astype(jnp.int32), _judge_stopping)
"""Seeks sets with no open check."""


def _best_neighbour(graph: Graph, cover: Array, check: Array) -> Array:
    def look(edge: Array, seen: tuple[Array, Array]) -> tuple[Array, Array]:
        bit = get(graph.check_bits, edge)
        value = get(cover, bit)
        return jnp.maximum(seen[0], value), jnp.where(value > seen[0], bit, seen[1])

    start, stop = check_span(graph, check)
    return loop(start, stop, look, (jnp.int32(0), jnp.int32(0)))[1]


def _move(rule: SetKind, graph: Graph, state: State, bit: Array, sign: Array) -> tuple[State, Array]:
    """Put a bit's edges into the set (sign 1) or take them out (−1). Also gives the work done."""
    first, last = span(graph.bit_starts, bit)

    def move_edge(edge: Array, carry: tuple) -> tuple:
        edges_in, cover, touched, work = carry
        check = get(graph.bit_checks, edge)
        edges_in = add(edges_in, check, sign)
        now = get(edges_in, check)
        opened = rule.cover(now) - rule.cover(now - sign)
        start = get(graph.check_starts, check)
        stop = jnp.where(opened != 0, get(graph.check_stops, check), start)
        cover = loop(start, stop, lambda slot, c: add(c, get(graph.check_bits, slot), opened), cover)
        return edges_in, cover, put(touched, state.n_touched + edge - first, check), work + stop - start

    edges_in, cover, touched, work = loop(
        first, last, move_edge, (state.edges_in, state.cover, state.touched, jnp.int32(0))
    )
    n_touched = state.n_touched + sign * (last - first)
    return state._replace(edges_in=edges_in, cover=cover, touched=touched, n_touched=n_touched), work


def _step(
    rule: SetKind, graph: Graph, roots: Array, limits: Limits, state: State, out: _Output, scratch: Array
) -> tuple:
    """Judge the present set, then take one more bit or give the last one back, which stays barred."""
    size, graph = state.size, graph._replace(check_stops=state.check_stops)  # type: ignore[arg-type]
    (found, needed, check, survey_work), scratch = rule.judge(graph, state, limits, scratch)
    rank = jnp.minimum(2 * needed, _RANKS - 1).astype(jnp.int32)
    in_beam = get(state.grown, size * _RANKS + rank) < limits.width * (state.next_root + 1).astype(
        jnp.float32
    )
    # A root's bits are taken in turn. One that has been given back is barred, and the rest follow it out.
    in_root, of_root = size < limits.root_size, get(roots, state.next_root * limits.root_size + size)
    promising = jnp.isfinite(needed) & ((limits.width == 0) | in_beam)
    grow = jnp.where(in_root, (size == 0) | (get(state.cover, of_root) >= 0), promising)
    last = jnp.where(grow & (limits.width > 0), _RANKS, rank)
    grown = loop(
        size * _RANKS + rank, size * _RANKS + last, lambda i, g: add(g, i, jnp.int32(1)), state.grown
    )

    # Members count from 1.
    newcomer = jnp.where(in_root, of_root, _best_neighbour(graph, state.cover, check))
    members = put(state.members, size + 1, newcomer)
    marks = put(state.marks, size + 1, state.height + 1)
    trail = put(state.trail, state.height, newcomer)

    length = jnp.where(found & ~in_root, size + 1, 0)
    record = loop(
        0,
        length,
        lambda i, record: put(record, out.n_record + i, jnp.where(i == 0, size, get(members, i))),
        out.record,
    )

    bit, height = get(members, size + grow), get(marks, size + grow)
    sign = jnp.where(grow, np.int32(1), np.int32(-1))
    state, move_work = _move(rule, graph, state, bit, sign)

    root_done = ~grow & (size == 1)
    height = jnp.where(root_done, 0, height)
    cover = loop(
        jnp.where(grow, state.height, height),
        jnp.where(grow, height, state.height),
        lambda i, cover: add(cover, get(trail, i), -sign * _BARRED),
        state.cover,
    )
    cover = loop(bit, bit + root_done * limits.orbit, lambda i, cover: add(cover, i, -_BARRED), cover)
    state = state._replace(
        check_stops=trimmed(graph, bit, bit + root_done * limits.orbit, lambda b: get(cover, b) < 0),
        grown=grown,
        cover=cover,
        members=members,
        marks=marks,
        trail=trail,
        height=height,
        size=size + sign,
        next_root=state.next_root + root_done,
    )
    work = out.work + survey_work + move_work + state.n_touched + 16
    return state, _Output(record, out.n_record + length, work), scratch


def _advance(
    rule: SetKind, graph: Graph, roots: Array, numbers: Array, state: State
) -> tuple[State, _Output]:
    """Walk on until the roots are done, the record is full or the work is spent."""
    n_roots, max_work, *limits = numbers

    def unfinished(carry: tuple[State, _Output, Array]) -> Array:
        state, out, _ = carry
        return (state.next_root < n_roots) & (out.work < max_work) & (out.n_record < _RECORD - MAX_SIZE)

    out = _Output(jnp.zeros(_RECORD, jnp.int32), jnp.int32(0), jnp.int32(0))
    carry = (state, out, jnp.zeros_like(state.edges_in))
    return lax.while_loop(unfinished, lambda c: _step(rule, graph, roots, Limits._make(limits), *c), carry)[
        :2
    ]


@functools.cache
def _compiled(rule: SetKind) -> Callable[..., tuple[State, _Output]]:
    return on_host(functools.partial(_advance, rule))


def _first_state(graph: Graph) -> State:
    """The empty set, with no bit barred."""
    nodes, edges, sizes = len(graph.bit_starts), len(graph.bit_checks), MAX_SIZE + 2
    shapes = (nodes, nodes, sizes, sizes, nodes, (), 2 * edges, (), (), (), sizes * _RANKS)
    return State._make([*(np.zeros(shape, np.int32) for shape in shapes), graph.check_stops])


class Walk:
    """One pass over the tree. Iterate for the sets that `rule` seeks. Stopping sets need not be minimal.

    Attributes:
        work: the edges looked at so far, a few nanoseconds each.
        roots_done: how many of the roots have been searched in full.
    """

    def __init__(
        self,
        graph: Graph,
        roots: np.ndarray,
        limits: Limits,
        max_work: float = math.inf,
        rule: SetKind = STOPPING,
    ) -> None:
        self._advance = _compiled(rule)
        self._graph, self._roots, self._limits, self._max_work = graph, roots, limits, max_work
        self.work = self.roots_done = 0

    @property
    def finished(self) -> bool:
        """Whether every root has been searched."""
        return self.roots_done == len(self._roots) // self._limits.root_size

    def __iter__(self) -> Iterator[list[int]]:
        roots, state = padded(self._roots, len(self._graph.bit_starts)), _first_state(self._graph)
        while not self.finished and self.work < self._max_work:
            allowance = math.ceil(min(_WORK_A_CALL, self._max_work - self.work))
            numbers = np.array(
                [len(self._roots) // self._limits.root_size, allowance, *self._limits], np.int32
            )
            state, out = self._advance(self._graph, roots, numbers, state)
            self.work += int(out.work)
            record, at = np.asarray(out.record)[: int(out.n_record)].tolist(), 0
            while at < len(record):
                yield record[at + 1 : at + 1 + record[at]]
                at += 1 + record[at]
            self.roots_done = int(state.next_root)
