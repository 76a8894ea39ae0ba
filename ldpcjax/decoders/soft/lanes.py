"""Running a stream of frames through a message-passing decoder.

On a CPU a lane whose frame has finished takes the next frame at once, so no lane waits for a slow neighbour.
An accelerator decodes a whole tile until its last frame is done. A frame has converged when every check holds
and no bit's LLR is exactly zero.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import CERTAIN, Frames, Outcomes
from ldpcjax.decoders.soft.rules import Rule, as_bits
from ldpcjax.decoders.soft.schedules import Beliefs, first_beliefs, parallel_iteration, serial_iteration
from ldpcjax.kernels.forms import by_platform, get, loop, put, staged
from ldpcjax.kernels.loops import Fold, Loops


class Method(NamedTuple):
    """The static settings of a message-passing decoder."""

    rule: Rule
    schedule: str
    iterations: int
    early_stop: bool


def run_frames(method: Method, wiring: Wiring, frames: Frames, capacity: int, lanes: int) -> Outcomes:
    """Decode a stream of at most `capacity` frames, `lanes` at a time."""
    forms = (functools.partial(form, method, capacity, lanes) for form in (_refilling, _tile_by_tile))
    return by_platform(*forms, wiring, frames, jnp.asarray(wiring.forced()))


def _channel(rule: Rule, frames: Frames, forced: Array, frame: Array) -> Array:
    return rule.quantise(jnp.where(forced, CERTAIN, frames.source(frame)))


def _no_outcomes(wiring: Wiring, frames: Frames, capacity: int) -> Outcomes:
    kept = jax.eval_shape(frames.sink, jnp.int32(0), jnp.zeros(wiring.n, jnp.float32))
    return Outcomes(
        jnp.zeros((capacity, *kept.shape), kept.dtype),
        jnp.zeros(capacity, bool),
        jnp.zeros(capacity, jnp.int32),
    )


def _checks_hold(loops: Loops, wiring: Wiring, totals: Array) -> Bool[Array, " lanes"]:
    """Sign bits are XORed in place. A total of −0.0 may count as a 1, but it is undecided anyway."""

    def signs(slot: Array) -> Array:
        total = get(totals, get(wiring.bit_of, slot))
        return as_bits(total) if total.dtype == jnp.float32 else total

    zero = jnp.zeros(totals.shape[1], jnp.int32 if totals.dtype == jnp.float32 else totals.dtype)
    return loops.union(wiring.checks, Fold(signs, jnp.bitwise_xor, zero)) >= 0


class _Lanes(NamedTuple):
    channel: Array
    beliefs: Beliefs
    frame: Array
    """The frame in each lane; −1 if none."""
    age: Array
    """How many iterations it has had."""
    issued: Array
    outcomes: Outcomes


def _refilling(
    method: Method, capacity: int, lanes: int, wiring: Wiring, frames: Frames, forced: Array
) -> Outcomes:
    rule, limit = method.rule, method.iterations

    def column(array: Array, lane: Array) -> Array:
        return lax.dynamic_index_in_dim(array, lane, 1, keepdims=False, allow_negative_indices=False)

    def with_column(array: Array, lane: Array, values: Array) -> Array:
        return lax.dynamic_update_index_in_dim(array, values, lane, 1, allow_negative_indices=False)

    def refill(lane: Array, state: _Lanes) -> _Lanes:
        frame = jnp.minimum(state.issued, capacity - 1)
        llr = staged(functools.partial(_channel, rule), frames, forced, frame)
        return _Lanes(
            with_column(state.channel, lane, llr),
            state.beliefs._replace(totals=with_column(state.beliefs.totals, lane, llr)),
            put(state.frame, lane, frame),
            put(state.age, lane, jnp.int32(0)),
            state.issued + 1,
            state.outcomes,
        )

    def retire(holds: Array, lane: Array, state: _Lanes) -> _Lanes:
        llr = staged(lambda totals, lane: rule.llr(column(totals, lane)), state.beliefs.totals, lane)
        frame, age = staged(lambda *x: (get(x[0], x[2]), get(x[1], x[2])), state.frame, state.age, lane)
        converged = get(holds, lane) & (llr != 0).all()
        outcome = Outcomes(frames.sink(frame, llr), converged, age)
        outcomes = jax.tree.map(lambda array, value: put(array, frame, value), state.outcomes, outcome)
        left = jnp.where(converged | (age >= limit), -1, frame)
        return state._replace(frame=put(state.frame, lane, left), outcomes=outcomes)

    def each(chosen: Array, most: Any, visit: Any, state: _Lanes) -> _Lanes:
        def note(lane: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            return put(found[0], found[1], lane), found[1] + get(chosen, lane)

        listed, count = loop(0, lanes, note, (jnp.zeros(lanes, jnp.int32), jnp.int32(0)))
        return loop(0, jnp.minimum(count, most), lambda index, state: visit(get(listed, index), state), state)

    def step(state: _Lanes) -> _Lanes:
        state = each(state.frame < 0, frames.size - state.issued, refill, state)
        beliefs = serial_iteration(
            rule, method.schedule, wiring, state.channel, state.beliefs, state.age == 0
        )
        state = state._replace(beliefs=beliefs, age=state.age + 1)
        holds = _checks_hold(Loops(serial=True), wiring, beliefs.totals)
        ready = (state.frame >= 0) & ((state.age >= limit) | (holds & method.early_stop))
        return each(ready, lanes, functools.partial(retire, holds), state)

    channel = rule.quantise(jnp.zeros((wiring.n, lanes), jnp.float32))
    idle = jnp.full(lanes, -1, jnp.int32)
    start = _Lanes(
        channel,
        first_beliefs(rule, wiring, channel),
        idle,
        idle,
        jnp.int32(0),
        _no_outcomes(wiring, frames, capacity),
    )
    return lax.while_loop(
        lambda state: (state.issued < frames.size) | (state.frame.max() >= 0), step, start
    ).outcomes


def _tile_by_tile(
    method: Method, capacity: int, lanes: int, wiring: Wiring, frames: Frames, forced: Array
) -> Outcomes:
    rule = method.rule

    def tile(index: Array, outcomes: Outcomes) -> Outcomes:
        numbers = index * lanes + jnp.arange(lanes, dtype=jnp.int32)
        inside = jnp.minimum(numbers, capacity - 1)
        channel = jax.vmap(functools.partial(_channel, rule, frames, forced), out_axes=1)(inside)

        def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
            count, beliefs, kept, converged, running, used = state
            beliefs = parallel_iteration(rule, method.schedule, wiring, channel, beliefs)
            good = _checks_hold(Loops(serial=False), wiring, beliefs.totals) & (beliefs.totals != 0).all(
                axis=0
            )
            kept, converged = jnp.where(running, beliefs.totals, kept), jnp.where(running, good, converged)
            return count + 1, beliefs, kept, converged, running & ~(good & method.early_stop), used + running

        start = (
            0,
            first_beliefs(rule, wiring, channel),
            channel,
            numbers < 0,
            numbers < frames.size,
            0 * numbers,
        )
        *_, kept, converged, _, used = lax.while_loop(
            lambda s: (s[0] < method.iterations) & s[4].any(), step, start
        )
        new = Outcomes(jax.vmap(frames.sink, (0, 1))(inside, rule.llr(kept)), converged, used)
        return jax.tree.map(lambda array, part: array.at[numbers].set(part, mode="drop"), outcomes, new)

    return loop(0, -(-frames.size // lanes), tile, _no_outcomes(wiring, frames, capacity))
