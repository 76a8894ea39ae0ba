"""Message passing on an accelerator: many checks at once, on many frames.

Flooding takes all checks of a degree together. A layered step takes rows that share no bit, so its result is
that of taking them one by one. After every iteration a lane whose frame has finished takes the next frame.
When none are left, the stragglers are handed on to narrower tiles. The host is asked whether to go on only
every few iterations.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Shaped

from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import unsatisfied
from ldpcjax.decoders.frames import Outcomes, Stream
from ldpcjax.decoders.soft.graph import BlockGraph
from ldpcjax.decoders.soft.rules import CheckRule, Method
from ldpcjax.kernels.forms import ROUNDS, get, in_rounds, loop
from ldpcjax.kernels.loops import Fold, Loops, group_slots
from ldpcjax.kernels.profile import groups

NARROWING, NARROWEST = 8, 8
"""Each tile for stragglers is this much narrower than the last, down to about this many lanes."""

_MESSAGES = 2**28
"""The most messages in a tile whose size nobody chose."""

_TRACED_ROWS = 32
"""The most rows in a step that is found while the program runs."""


class _Messages(NamedTuple):
    """The state between iterations. Flooding keeps its messages by check slot, and layered by entry."""

    totals: Shaped[Array, "n lanes"]
    messages: Shaped[Array, "*edges lanes"]


def _first_state(layered: bool, graph: BlockGraph, channel: Array) -> _Messages:
    edges = (len(graph.column), graph.lifting) if layered else (graph.code.n_edges,)  # type: ignore[union-attr]
    return _Messages(channel, jnp.zeros((*edges, channel.shape[1]), channel.dtype))


def _replies(rule: CheckRule, messages: Array, edges: Callable[[], Array], age: Array) -> Array:
    """The replies under the weights of each lane's iteration and, if they differ so, of these `edges`."""

    def pick(table: Array) -> Array:
        if table.size == 1:
            return table[0, 0]
        edge = edges()[..., None] if table.shape[1] > 1 else 0
        return table.at[age if len(table) > 1 else 0, edge].get(mode="clip")

    return rule.weighted(pick).replies(messages, rule.by_edge)


def _flooding(rule: CheckRule, wiring: Wiring, channel: Array, beliefs: _Messages, age: Array) -> _Messages:
    parts = [beliefs.messages[:0]]
    for group in groups(wiring.checks):
        if group.degree:
            slots = group_slots(group)
            old = jnp.where(age == 0, 0, get(beliefs.messages, slots))
            incoming = rule.subtract(get(beliefs.totals, get(wiring.column_of, slots)), old)
            replies = _replies(rule, incoming, functools.partial(get, wiring.bit_slot, slots), age)
            parts.append(replies.swapaxes(0, 1).reshape(-1, channel.shape[1]))
    messages, wide = jnp.concatenate(parts), channel.astype(rule.sum_dtype)
    arriving = Fold(
        lambda slot: get(messages, get(wiring.check_slot, slot)).astype(wide.dtype), jnp.add, 0 * wide[0]
    )
    sums = get(Loops(serial=False).nodes(wiring.bits, arriving, wide), wiring.places)
    return _Messages(rule.narrow(wide + sums), messages)


class _Step(NamedTuple):
    """The edges of some rows, padded with places that are out of bounds."""

    entries: Int[Array, "degree rows"]
    bits: Int[Array, "degree rows lifting"]
    turns: Int[Array, "degree rows"]
    """How many of the row's earlier entries are in the same column."""

    @classmethod
    def of(cls, graph: BlockGraph, rows: Int[Array, " rows"]) -> "_Step":
        first, places = get(graph.first, rows), jnp.arange(graph.widest, dtype=jnp.int32)[:, None]
        real = first + places < get(graph.first, rows + 1)
        entries = jnp.where(real, first + places, 0)
        column, within = get(graph.column, entries), jnp.arange(graph.lifting, dtype=jnp.int32)
        bits = (
            column[..., None] * graph.lifting
            + (get(graph.shift, entries)[..., None] + within) % graph.lifting
        )
        present = real[..., None]
        if graph.gaps is not None:
            present &= within != get(graph.gaps.within, get(graph.gaps.of_entry, entries))[..., None]
        bits = bits if graph.bit_at is None else get(graph.bit_at, bits)
        earlier = (column[:, None] == column) & (places > places.T)[..., None]
        turns = jnp.where(real, earlier.sum(axis=1, dtype=jnp.int32), 0)
        return cls(jnp.where(real, entries, len(graph.column)), jnp.where(present, bits, graph.n), turns)


def _written(array: Array, rows: Array, new: Array) -> Array:
    """Replace distinct rows, and skip those out of bounds. Rows that might repeat would need atomics."""
    return array.at[rows].set(new, mode="drop", unique_indices=True, wrap_negative_indices=False)


def _layer(rule: CheckRule, graph: BlockGraph, step: _Step, beliefs: _Messages, age: Array) -> _Messages:
    """Update some rows."""
    totals, real = beliefs.totals, step.bits < len(beliefs.totals)
    old = jnp.where(age == 0, 0, beliefs.messages.at[step.entries].get(mode="clip"))

    def edges() -> Array:
        return jnp.asarray(graph.edge).at[step.entries[..., None]].get(mode="clip")

    def extrinsic(totals: Array) -> Array:
        return rule.subtract(totals.at[step.bits].get(mode="clip"), old)

    def take_turn(turn: Any, totals: Array) -> Array:
        bits = jnp.where(step.turns[..., None] == turn, step.bits, len(totals))
        return _written(totals, bits, rule.add(extrinsic(totals), new))

    incoming = extrinsic(totals)
    new = _replies(rule, jnp.where(real[..., None], incoming, rule.neutral), edges, age)
    if graph.most_in_block == 1:
        totals = _written(totals, step.bits, rule.add(incoming, new))
    else:
        totals = loop(0, graph.most_in_block or step.turns.max() + 1, take_turn, totals)
    return _Messages(totals, _written(beliefs.messages, step.entries, new))


def _blockers(graph: BlockGraph) -> Int[Array, " rows"]:
    """For each row, the last earlier row with which it shares a bit; −1 if none."""
    rows = len(graph.first) - 2
    row = jnp.searchsorted(graph.first, jnp.arange(len(graph.column)), side="right", method="sort") - 1
    column = jnp.where(row < rows, graph.column, -1)  # Padding shares a bit with no row.
    column, row = lax.sort((column, row.astype(jnp.int32)), num_keys=2)
    before = jnp.where((column[1:] == column[:-1]) & (row[1:] != row[:-1]), row[:-1], -1)
    blockers = jnp.full(rows + _TRACED_ROWS, -1, jnp.int32).at[row[1:]].max(before)
    return jnp.where(jnp.arange(len(blockers)) < rows, blockers, rows)


def iterate(
    layered: bool,
    rule: CheckRule,
    graph: BlockGraph,
    tables: Any,
    channel: Array,
    beliefs: _Messages,
    age: Array,
) -> _Messages:
    """One iteration. In lanes of `age` 0 a new frame begins, so old replies count as zero."""
    if not layered:
        return _flooding(rule, tables, channel, beliefs, age)
    if graph.steps is not None:
        return lax.scan(lambda x, step: (_layer(rule, graph, step, x, age), None), beliefs, tables)[0]

    def run(state: tuple[Array, _Messages]) -> tuple[Array, _Messages]:
        start, offsets = state[0], jnp.arange(_TRACED_ROWS, dtype=jnp.int32)
        blocked = lax.dynamic_slice(tables, (start,), (_TRACED_ROWS,)) >= start
        count = jnp.where(blocked, offsets, _TRACED_ROWS).min()
        step = _Step.of(graph, jnp.where(offsets < count, start + offsets, graph.rows))
        return start + count, _layer(rule, graph, step, state[1], age)

    return lax.while_loop(lambda state: state[0] < graph.rows, run, (jnp.int32(0), beliefs))[1]


class _Tile(NamedTuple):
    """Everything has the lanes on its last axis."""

    channel: Array
    beliefs: _Messages
    frame: Array
    """The frame in each lane; −1 if none."""
    age: Array


def decode_in_parallel(
    method: Method, lanes: int | None, rule: CheckRule, graph: BlockGraph, stream: Stream
) -> Outcomes:
    """Decode a stream, `lanes` frames at a time or as many as are sure to fit."""
    assert graph.code is not None
    n, wiring = graph.n, Wiring.of(graph.code)
    lanes = min(lanes or max(NARROWEST, _MESSAGES // (wiring.n_edges + n)), stream.capacity)
    rounds = min(ROUNDS, method.iterations) if method.early_stop else method.iterations
    tables: Any = wiring
    if method.layered:
        tables = (
            _blockers(graph)
            if graph.steps is None
            else jax.vmap(lambda rows: _Step.of(graph, rows))(graph.steps)
        )

    def refill(state: _Tile, issued: Array) -> tuple[_Tile, Array]:
        numbers = issued + jnp.cumsum(state.frame < 0, dtype=jnp.int32) - 1
        new = (state.frame < 0) & (numbers < stream.size)
        llr = stream.llrs(jnp.where(new, numbers, 0), n).T
        values = jnp.where(graph.known[:, None], rule.certain, rule.quantise(llr))
        channel = state.channel if method.layered else jnp.where(new, values, state.channel)
        beliefs = state.beliefs._replace(totals=jnp.where(new, values, state.beliefs.totals))
        frame, age = jnp.where(new, numbers, state.frame), jnp.where(new, 0, state.age)
        return _Tile(channel, beliefs, frame, age), issued + new.sum(dtype=jnp.int32)

    def advance(state: _Tile, outcomes: Outcomes) -> tuple[_Tile, Outcomes]:
        beliefs = iterate(method.layered, rule, graph, tables, state.channel, state.beliefs, state.age)
        age, totals = state.age + 1, beliefs.totals
        solved = unsatisfied(Loops(serial=False), wiring, rule.bits(totals)) >= 0
        solved = solved if rule.decides_ties else solved & (totals != 0).all(axis=0)
        done = (state.frame >= 0) & ((age >= method.iterations) | (solved & method.early_stop))
        new = Outcomes(stream.kept(jnp.maximum(state.frame, 0), rule.llr(totals).T), solved, age)
        targets = jnp.where(done, state.frame, stream.capacity)
        outcomes = jax.tree.map(lambda array, part: _written(array, targets, part), outcomes, new)
        return _Tile(state.channel, beliefs, jnp.where(done, -1, state.frame), age), outcomes

    def stage(
        carry: tuple[_Tile, Array, Outcomes], refilling: bool, left: int
    ) -> tuple[_Tile, Array, Outcomes]:
        """Iterate until every frame is issued and at most `left` are running."""

        def one(carry: Any) -> Any:
            state, outcomes = advance(carry[0], carry[2])
            return *(refill(state, carry[1]) if refilling else (state, carry[1])), outcomes

        def going(carry: Any) -> Array:
            return (carry[1] < stream.size) | ((carry[0].frame >= 0).sum() > left)

        return in_rounds(going, one, carry, rounds)

    blank, idle = jnp.zeros((n, lanes), rule.dtype), jnp.full(lanes, -1, jnp.int32)
    state = _Tile(blank[: 0 if method.layered else n], _first_state(method.layered, graph, blank), idle, idle)
    carry = *refill(state, jnp.int32(0)), stream.blank(n)
    # Steps that are found while the program runs wait for the host, so a narrowest tile would gain little.
    stages = 0 if not method.early_stop else 1 if method.layered and graph.steps is None else 2
    widths = [width for i in range(stages) if (width := lanes // NARROWING ** (i + 1)) >= NARROWEST]
    for index, left in enumerate([*widths, 0]):
        state, issued, outcomes = stage(carry, not index and lanes < stream.capacity, left)
        if left:
            order = jnp.argsort(state.frame < 0)[:left]
            carry = jax.tree.map(lambda array, order=order: array[..., order], state), issued, outcomes
    return outcomes
