"""A stream of frames through message passing on a CPU.

A lane whose frame has finished takes the next frame at once, so no lane waits for a slow neighbour. A frame
has converged when every check holds and no total is exactly zero.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ldpcjax.decoders.frames import Outcomes, Stream
from ldpcjax.decoders.soft.graph import BlockGraph
from ldpcjax.decoders.soft.lane_weights import by_entry
from ldpcjax.decoders.soft.layout import Layout, Tables, frames_together, loop
from ldpcjax.decoders.soft.rules import CheckRule, Method
from ldpcjax.decoders.soft.serial_iteration import Buffers, Iteration
from ldpcjax.kernels.forms import compiled_whole, get, put, staged, unstaged


class _Lanes(NamedTuple):
    channel: Array
    """Each lane's frame as it arrived."""
    buffers: Buffers
    final: Array
    """Scratch: the totals without their rotations."""
    frame: Array
    """The frame in each lane; −1 if none."""
    age: Array
    """How many iterations it has had."""
    issued: Array
    outcomes: Outcomes


def decode_serially(
    method: Method, lanes: int | None, rule: CheckRule, graph: BlockGraph, stream: Stream
) -> Outcomes:
    """Decode a stream, `lanes` frames at a time or as many as suit the cache."""
    layout = Layout.of(graph, min(lanes or frames_together(rule.dtype, graph), stream.capacity), rule.dtype)
    shape = jax.eval_shape(lambda: stream.source(jnp.int32(0), unstaged))
    known = jnp.pad(graph.known, (0, shape.size - graph.n)).reshape(shape.shape)
    rule = rule.weighted(lambda table: by_entry(table, graph, layout))
    tables = layout.tables(graph, method.layered, rule.bits(jnp.asarray(rule.neutral)).dtype)
    return compiled_whole(functools.partial(_routine, method, layout, graph.widest))(
        rule, tables, known, stream
    )


def _each(chosen: Array, most: Any, visit: Callable[[Array, _Lanes], _Lanes], state: _Lanes) -> _Lanes:
    """Visit the chosen lanes, but no more than `most`."""

    def note(lane: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        return put(found[0], found[1], lane), found[1] + get(chosen, lane)

    listed, count = loop(0, len(chosen), note, (jnp.zeros(len(chosen), jnp.uint32), jnp.uint32(0)))
    return loop(0, jnp.minimum(count, jnp.uint32(most)), lambda i, state: visit(get(listed, i), state), state)


def _routine(
    method: Method, layout: Layout, widest: int, rule: CheckRule, tables: Tables, known: Array, stream: Stream
) -> Outcomes:
    lanes, n = layout.frames, layout.columns * layout.lifting
    iteration, rotating = (
        Iteration(rule, layout, tables, method.layered, widest, rule.has_unit_scale()),
        layout.lifting > 1,
    )

    def arrived(stream: Stream, known: Array, frame: Array) -> Array:
        return jnp.where(known, rule.certain, rule.quantise(stream.source(frame, staged)))

    def refill(lane: Array, state: _Lanes) -> _Lanes:
        values = staged(arrived, stream, known, state.issued).reshape(-1)[:n]
        if tables.bit_at is not None:
            values = staged(get, values, tables.bit_at)
        if rotating or not method.layered:
            state = state._replace(channel=layout.with_lane(state.channel, lane, values))
        if not rotating:
            totals = layout.with_lane(state.buffers.totals, lane, values)
            state = state._replace(buffers=state.buffers._replace(totals=totals))
        frame, age = put(state.frame, lane, state.issued), put(state.age, lane, jnp.int32(0))
        return state._replace(frame=frame, age=age, issued=state.issued + 1)

    def retire(solved: Array, read: Array, final: Array, lane: Array, state: _Lanes) -> _Lanes:
        def judged(turn: Array, kept: Array) -> Array:
            values = staged(layout.lane, final, lane + turn)
            if tables.place_of is not None:
                values = staged(get, values, tables.place_of)
            return stream.sink(frame, staged(rule.llr, values), staged)

        frame, age = staged(lambda *x: (get(x[0], x[2]), get(x[1], x[2])), state.frame, state.age, lane)
        # A loop of no or one turn that uses its counter: XLA would run a conditional's body in any case.
        kept = (
            judged(0 * lane, lane) if stream.clean is None else loop(0, get(read, lane), judged, stream.clean)
        )
        outcome = Outcomes(kept, get(solved, lane), age)
        outcomes = jax.tree.map(lambda array, value: put(array, frame, value), state.outcomes, outcome)
        return state._replace(frame=put(state.frame, lane, jnp.int32(-1)), outcomes=outcomes)

    def step(state: _Lanes) -> _Lanes:
        before = state.issued
        state = _each(state.frame < 0, stream.size - state.issued, refill, state)
        ones = rule.bits(jnp.zeros(lanes, rule.dtype)) - 1
        keep = staged(lambda age: layout.each_place(jnp.where(age == 0, 0, ones)), state.age)
        channel, buffers = layout.flat(state.channel), state.buffers
        if rotating:
            columns = jnp.where(state.issued > before, layout.columns, 0)
            buffers = buffers._replace(totals=layout.enter(tables, channel, buffers.totals, keep, columns))
        buffers = iteration.at_ages(state.age).advance(buffers, channel, keep)
        state = state._replace(buffers=buffers, age=state.age + 1)

        final = totals = state.buffers.totals
        solved, clean = iteration.verdicts(totals)
        read = ready = (state.frame >= 0) & ((state.age >= method.iterations) | (solved & method.early_stop))
        if stream.clean is not None:
            read &= ~clean
        if rotating:
            columns = jnp.where(read.any(), layout.columns, 0)
            state = state._replace(final=layout.leave(tables, totals, state.final, columns))
            final = state.final.reshape(state.channel.shape)
        return _each(ready, lanes, functools.partial(retire, solved, read, final), state)

    plain, idle = layout.plain(rule.dtype), jnp.full(lanes, -1, jnp.int32)
    start = _Lanes(
        plain if rotating or not method.layered else plain[:1],
        iteration.blank(),
        layout.flat(plain) if rotating else plain[:1],
        *(idle, idle, jnp.int32(0), stream.blank(n)),
    )
    return lax.while_loop(lambda s: (s.issued < stream.size) | (s.frame.max() >= 0), step, start).outcomes
