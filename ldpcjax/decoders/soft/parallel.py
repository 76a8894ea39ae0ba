"""Message passing on an accelerator: many checks at once, on many frames.

Flooding takes all checks of a degree together. A layered step takes rows that share no bit, so its result is
that of taking them one by one. After every iteration a lane whose frame has finished takes the next frame.
When none are left, the stragglers are handed on to narrower tiles. The host is asked whether to go on only
every few iterations.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Shaped

from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import unsatisfied
from ldpcjax.decoders.frames import Outcomes, Stream
from ldpcjax.decoders.soft.graph import Graph
from ldpcjax.decoders.soft.rules import Method, Rule, SmoothRule
from ldpcjax.kernels.forms import ROUNDS, get, in_rounds, loop
from ldpcjax.kernels.loops import Fold, Loops, group_slots
from ldpcjax.kernels.profile import groups

NARROWING, NARROWEST = 8, 8
"""Each tile for stragglers is this much narrower than the last, down to about this many lanes."""

_MESSAGES = 2**28
"""The most messages in a tile whose size nobody chose."""

_TRACED_ROWS = 32
"""The most rows in a step that is found while the program runs."""


class Beliefs(NamedTuple):
    """The state between iterations. Flooding keeps its messages by check slot, and layered by entry."""

    totals: Shaped[Array, "n lanes"]
    messages: Shaped[Array, "*edges lanes"]


def _first_beliefs(layered: bool, graph: Graph, channel: Array) -> Beliefs:
    edges = (len(graph.column), graph.lifting) if layered else (graph.code.n_edges,)  # type: ignore[union-attr]
    return Beliefs(channel, jnp.zeros((*edges, channel.shape[1]), channel.dtype))


def _flooding(rule: Rule, wiring: Wiring, channel: Array, beliefs: Beliefs, fresh: Array) -> Beliefs:
    parts = [beliefs.messages[:0]]
    for group in groups(wiring.checks):
        if group.degree:
            slots = group_slots(group)
            old = jnp.where(fresh, 0, get(beliefs.messages, slots))
            replies = rule.replies(rule.subtract(get(beliefs.totals, get(wiring.column_of, slots)), old))
            parts.append(replies.swapaxes(0, 1).reshape(-1, channel.shape[1]))
    messages, wide = jnp.concatenate(parts), channel.astype(rule.sum_dtype)
    incoming = Fold(
        lambda slot: get(messages, get(wiring.check_slot, slot)).astype(wide.dtype), jnp.add, 0 * wide[0]
    )
    sums = get(Loops(serial=False).nodes(wiring.bits, incoming, wide), wiring.places)
    return Beliefs(rule.narrow(wide + sums), messages)


class _Step(NamedTuple):
    """The edges of some rows, padded with places that are out of bounds."""

    entries: Int[Array, "degree rows"]
    bits: Int[Array, "degree rows lifting"]
    turns: Int[Array, "degree rows"]
    """How many of the row's earlier entries are in the same column."""

    @classmethod
    def of(cls, graph: Graph, rows: Int[Array, " rows"]) -> "_Step":
        first, places = get(graph.first, rows), jnp.arange(graph.widest, dtype=jnp.int32)[:, None]
        real = first + places < get(graph.first, rows + 1)
        entries = jnp.where(real, first + places, 0)
        column, within = get(graph.column, entries), jnp.arange(graph.lifting, dtype=jnp.int32)
        bits = (
            column[..., None] * graph.lifting
            + (get(graph.shift, entries)[..., None] + within) % graph.lifting
        )
        earlier = (column[:, None] == column) & (places > places.T)[..., None]
        turns = jnp.where(real, earlier.sum(axis=1, dtype=jnp.int32), 0)
        return cls(
            jnp.where(real, entries, len(graph.column)), jnp.where(real[..., None], bits, graph.n), turns
        )


def _written(array: Array, rows: Array, new: Array) -> Array:
    """Replace distinct rows, and skip those out of bounds. Rows that might repeat would need atomics."""
    return array.at[rows].set(new, mode="drop", unique_indices=True, wrap_negative_indices=False)


def _layer(rule: Rule, multiple: int, step: _Step, beliefs: Beliefs, fresh: Array) -> Beliefs:
    """Update some rows. A negative `multiple` adds the changes, as a gradient needs."""
    totals, real = beliefs.totals, step.bits < len(beliefs.totals)
    old = jnp.where(fresh, 0, beliefs.messages.at[step.entries].get(mode="clip"))

    def extrinsic(totals: Array) -> Array:
        return rule.subtract(totals.at[step.bits].get(mode="clip"), old)

    def update(turn: Any, totals: Array) -> Array:
        bits = (
            step.bits if multiple == 1 else jnp.where(step.turns[..., None] == turn, step.bits, len(totals))
        )
        return _written(totals, bits, rule.add(incoming if multiple == 1 else extrinsic(totals), new))

    incoming = extrinsic(totals)
    new = rule.replies(jnp.where(real[..., None], incoming, rule.neutral))
    if multiple < 0:
        totals = totals.at[step.bits].add(new - old, mode="drop")
    else:
        totals = (
            update(0, totals) if multiple == 1 else loop(0, multiple or step.turns.max() + 1, update, totals)
        )
    return Beliefs(totals, _written(beliefs.messages, step.entries, new))


def _blockers(graph: Graph) -> Int[Array, " rows"]:
    """For each row of a traced graph, the last earlier row with which it shares a bit; −1 if none."""
    rows = len(graph.first) - 2
    row = jnp.searchsorted(graph.first, jnp.arange(len(graph.column)), side="right", method="sort") - 1
    column, row = lax.sort((jnp.asarray(graph.column), row.astype(jnp.int32)), num_keys=2)
    before = jnp.where((column[1:] == column[:-1]) & (row[1:] != row[:-1]), row[:-1], -1)
    blockers = jnp.full(rows + _TRACED_ROWS, -1, jnp.int32).at[row[1:]].max(before)
    return jnp.where(jnp.arange(len(blockers)) < rows, blockers, rows)


def iterate(
    method: Method, graph: Graph, tables: Any, channel: Array, beliefs: Beliefs, fresh: Bool[Array, " lanes"]
) -> Beliefs:
    """One iteration. In `fresh` lanes a new frame begins, so old replies count as zero."""
    rule = method.rule
    if not method.layered:
        return _flooding(rule, tables, channel, beliefs, fresh)
    if graph.steps is not None:
        return lax.scan(
            lambda x, step: (_layer(rule, graph.multiple, step, x, fresh), None), beliefs, tables
        )[0]

    def run(state: tuple[Array, Beliefs]) -> tuple[Array, Beliefs]:
        start, offsets = state[0], jnp.arange(_TRACED_ROWS, dtype=jnp.int32)
        blocked = lax.dynamic_slice(tables, (start,), (_TRACED_ROWS,)) >= start
        count = jnp.where(blocked, offsets, _TRACED_ROWS).min()
        step = _Step.of(graph, jnp.where(offsets < count, start + offsets, graph.rows))
        return start + count, _layer(rule, graph.multiple, step, state[1], fresh)

    return lax.while_loop(lambda state: state[0] < graph.rows, run, (jnp.int32(0), beliefs))[1]


class _Lanes(NamedTuple):
    """Everything has the lanes on its last axis."""

    channel: Array
    beliefs: Beliefs
    frame: Array
    """The frame in each lane; −1 if none."""
    age: Array


def decode_in_parallel(method: Method, lanes: int | None, graph: Graph, stream: Stream) -> Outcomes:
    """Decode a stream, `lanes` frames at a time or as many as are sure to fit."""
    assert graph.code is not None
    rule, n, wiring = method.rule, graph.n, Wiring.of(graph.code)
    lanes = min(lanes or max(NARROWEST, _MESSAGES // (wiring.n_edges + n)), stream.capacity)
    rounds = min(ROUNDS, method.iterations) if method.early_stop else method.iterations
    tables: Any = wiring
    if method.layered:
        tables = (
            _blockers(graph)
            if graph.steps is None
            else jax.vmap(lambda rows: _Step.of(graph, rows))(graph.steps)
        )

    def refill(state: _Lanes, issued: Array) -> tuple[_Lanes, Array]:
        numbers = issued + jnp.cumsum(state.frame < 0, dtype=jnp.int32) - 1
        new = (state.frame < 0) & (numbers < stream.size)
        llr = stream.llrs(jnp.where(new, numbers, 0), n).T
        values = jnp.where(graph.known[:, None], rule.certain, rule.quantise(llr))
        channel = state.channel if method.layered else jnp.where(new, values, state.channel)
        beliefs = state.beliefs._replace(totals=jnp.where(new, values, state.beliefs.totals))
        frame, age = jnp.where(new, numbers, state.frame), jnp.where(new, 0, state.age)
        return _Lanes(channel, beliefs, frame, age), issued + new.sum(dtype=jnp.int32)

    def advance(state: _Lanes, outcomes: Outcomes) -> tuple[_Lanes, Outcomes]:
        beliefs = iterate(method, graph, tables, state.channel, state.beliefs, state.age == 0)
        age, totals = state.age + 1, beliefs.totals
        solved = (unsatisfied(Loops(serial=False), wiring, rule.bits(totals)) >= 0) & (totals != 0).all(
            axis=0
        )
        done = (state.frame >= 0) & ((age >= method.iterations) | (solved & method.early_stop))
        new = Outcomes(stream.kept(jnp.maximum(state.frame, 0), rule.llr(totals).T), solved, age)
        targets = jnp.where(done, state.frame, stream.capacity)
        outcomes = jax.tree.map(lambda array, part: _written(array, targets, part), outcomes, new)
        return _Lanes(state.channel, beliefs, jnp.where(done, -1, state.frame), age), outcomes

    def stage(
        carry: tuple[_Lanes, Array, Outcomes], refilling: bool, left: int
    ) -> tuple[_Lanes, Array, Outcomes]:
        """Iterate until every frame is issued and at most `left` are running."""

        def one(carry: Any) -> Any:
            state, outcomes = advance(carry[0], carry[2])
            return *(refill(state, carry[1]) if refilling else (state, carry[1])), outcomes

        def going(carry: Any) -> Array:
            return (carry[1] < stream.size) | ((carry[0].frame >= 0).sum() > left)

        return in_rounds(going, one, carry, rounds)

    blank, idle = jnp.zeros((n, lanes), rule.dtype), jnp.full(lanes, -1, jnp.int32)
    state = _Lanes(
        blank[: 0 if method.layered else n], _first_beliefs(method.layered, graph, blank), idle, idle
    )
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


def smooth_totals(method: Method, graph: Graph, llr: Float[Array, "frames n"]) -> Float[Array, "frames n"]:
    """Sum-product's totals after all iterations, in a form that JAX can differentiate."""
    if graph.code is None:
        raise AssertionError("A traced decoder keeps its code.")
    rule, wiring, never = SmoothRule(), Wiring.of(graph.code), jnp.bool(False)
    channel = rule.quantise(jnp.where(graph.known, rule.certain, llr)).T
    rows = jnp.arange(len(graph.first) - 2, dtype=jnp.int32)[:, None] if graph.steps is None else graph.steps

    @jax.checkpoint
    def iteration(beliefs: Beliefs, _: None) -> tuple[Beliefs, None]:
        if not method.layered:
            return _flooding(rule, wiring, channel, beliefs, never), None
        return lax.scan(
            lambda x, own: (_layer(rule, -1, _Step.of(graph, own), x, never), None), beliefs, rows
        )[0], None

    return lax.scan(iteration, _first_beliefs(method.layered, graph, channel), length=method.iterations)[
        0
    ].totals.T
