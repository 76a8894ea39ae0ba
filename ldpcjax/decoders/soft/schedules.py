"""One iteration of message passing, flooding or layered, for any check rule.

The state is each bit's total LLR, by place, and each check's last message to each of its bits, by check slot;
frames run along the last axis. A bit's message to a check is its total less that check's last message.

- Flooding updates all checks from the same totals, then all totals.
- Layered takes the checks in the order of H's rows, and updates the totals after each.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Shaped

from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.soft.rules import Rule, Summary
from ldpcjax.kernels.forms import get, loop, put, staged
from ldpcjax.kernels.loops import Fold, Loops, group_slots
from ldpcjax.kernels.profile import Profile, groups, node_degrees

SCHEDULES = ("flooding", "layered")


class Beliefs(NamedTuple):
    """The state between iterations."""

    totals: Shaped[Array, "n lanes"]
    messages: Shaped[Array, "edges lanes"]


def first_beliefs(rule: Rule, wiring: Wiring, channel: Shaped[Array, "n lanes"]) -> Beliefs:
    """The state before the first iteration."""
    return Beliefs(channel, jnp.zeros((wiring.n_edges, channel.shape[1]), rule.message_type))


def _totals(loops: Loops, wiring: Wiring, channel: Array, beliefs: Beliefs) -> Beliefs:
    incoming = Fold(
        lambda slot: get(beliefs.messages, get(wiring.check_slot, slot)).astype(channel.dtype),
        jnp.add,
        jnp.zeros(channel.shape[1], channel.dtype),
    )
    totals = loops.nodes(wiring.bits, incoming, beliefs.totals, lambda bit, _, x: x + get(channel, bit))
    return beliefs._replace(totals=totals)


def _rows(wiring: Wiring) -> tuple[Array, Array]:
    """The first slot and the degree of each check, in the order of H's rows."""
    degrees = node_degrees(wiring.checks)
    return get(np.cumsum(degrees, dtype=np.int32) - degrees, wiring.row_places), get(
        degrees, wiring.row_places
    )


def parallel_iteration(
    rule: Rule, schedule: str, wiring: Wiring, channel: Array, beliefs: Beliefs
) -> Beliefs:
    """An iteration with all checks of a degree at once; if layered, a check at a time, padded."""
    if not wiring.n_edges:
        return beliefs
    if schedule == "flooding":
        parts = []
        for group in groups(wiring.checks):
            if group.degree:
                slots = group_slots(group)
                incoming = get(beliefs.totals, get(wiring.bit_of, slots)) - get(beliefs.messages, slots)
                outgoing = rule.replies(rule.enter(incoming))
                parts.append(outgoing.swapaxes(0, 1).reshape(-1, channel.shape[1]))
        return _totals(
            Loops(serial=False), wiring, channel, beliefs._replace(messages=jnp.concatenate(parts))
        )

    offsets = jnp.arange(wiring.checks[-1][0], dtype=jnp.int32)

    def check(beliefs: Beliefs, row: tuple[Array, Array]) -> tuple[Beliefs, None]:
        real = offsets < row[1]
        slots = jnp.where(real, row[0] + offsets, 0)
        bits, old = get(wiring.bit_of, slots), get(beliefs.messages, slots).astype(channel.dtype)
        entered = jnp.where(real[:, None], rule.enter(get(beliefs.totals, bits) - old), rule.neutral)
        new = rule.replies(entered)
        totals = beliefs.totals.at[jnp.where(real, bits, wiring.n)].add(new - old, mode="drop")
        return Beliefs(
            totals, beliefs.messages.at[jnp.where(real, slots, wiring.n_edges)].set(new, mode="drop")
        ), None

    return lax.scan(check, beliefs, _rows(wiring))[0]


def serial_iteration(
    rule: Rule, schedule: str, wiring: Wiring, channel: Array, beliefs: Beliefs, fresh: Bool[Array, " lanes"]
) -> Beliefs:
    """An iteration check by check. In `fresh` lanes a new frame begins, so old messages count as zero.

    Degrees are data here: one small routine serves every check.
    """
    if not wiring.n_edges:
        return beliefs
    firsts, degrees = _rows(wiring)
    run, largest = _run_length(wiring.checks), wiring.checks[-1][0]
    none = jnp.full(channel.shape[1], rule.neutral)
    kept = staged(lambda fresh: jnp.where(fresh, 0, 1).astype(rule.message_type), fresh)

    def absorb_run(entered: Array, start: Array | int, summary: Summary) -> Summary:
        for offset in range(run):
            summary = rule.absorb(summary, get(entered, start + offset))
        return summary

    def exchange(
        summary: Summary, entered: Array, messages: Array, index: Array, slot: Array
    ) -> tuple[Array, Array]:
        new = staged(lambda: rule.reply(summary, get(entered, index)))
        return new, new.astype(channel.dtype) - get(messages, slot) * kept

    def check(row: Array, state: tuple[Beliefs, Array]) -> tuple[Beliefs, Array]:
        beliefs, entered = state
        first, degree = get(firsts, row), get(degrees, row)
        runs = lax.div(degree + run - 1, jnp.int32(run))

        def receive(index: Array, entered: Array) -> Array:
            total = get(beliefs.totals, get(wiring.bit_of, first + index))
            return put(entered, index, rule.enter(total - get(beliefs.messages, first + index) * kept))

        entered = loop(0, degree, receive, entered)
        if any(d % run or not d for d, _ in wiring.checks):
            entered = loop(degree, runs * run, lambda index, entered: put(entered, index, none), entered)
        summary = staged(lambda x: absorb_run(x, 0, Summary(0 * none, none, none)), entered)
        if largest > run:
            summary = loop(
                1, runs, lambda index, summary: staged(absorb_run, entered, index * run, summary), summary
            )

        def send(index: Array, beliefs: Beliefs) -> Beliefs:
            totals, messages = beliefs
            if schedule == "flooding":
                return Beliefs(totals, put(messages, first + index, rule.reply(summary, get(entered, index))))
            new, change = staged(exchange, summary, entered, messages, index, first + index)
            bit = get(wiring.bit_of, first + index)
            return Beliefs(put(totals, bit, get(totals, bit) + change), put(messages, first + index, new))

        return loop(0, degree, send, beliefs), entered

    scratch = jnp.broadcast_to(none, (-(-largest // run) * run, len(none)))
    beliefs = loop(0, wiring.m, check, (beliefs, scratch))[0]
    return beliefs if schedule == "layered" else _totals(Loops(serial=True), wiring, channel, beliefs)


def _run_length(checks: Profile) -> int:
    """How many messages to absorb in one pass. A pass costs about three messages, and padding two more."""

    def cost(run: int) -> int:
        return sum(size * (-(-degree // run) * (run + 3) + 2 * (-degree % run)) for degree, size in checks)

    return min(range(1, 13), key=cost)
