"""For bits that are erased one after another, the least number of erasures that defeats peeling.

If peeling fails on some erasures, it fails on any more, so that number is well defined. There are two ways
to find it. `by_bisection` peels a tile of frames about log₂ m times. `by_restoring` takes one frame and meets
each edge once, which is quicker on a CPU that has too few frames to fill its vectors.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax, ops
from jaxtyping import Array, Int, UInt32

from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.erasure.peeling import Peeling
from ldpcjax.kernels.bits import WORD, choose
from ldpcjax.kernels.forms import get, loop, put
from ldpcjax.kernels.loops import Loops, fold_axis, in_both_forms
from ldpcjax.kernels.profile import node_degrees, slot_owners


class _Checks(NamedTuple):
    """What each check knows of its erased bits, which are numbered by their places in the wiring, from 1.

    A check with one erased bit names it by the sum. One with none names bit 0, a spare that has no edges.
    """

    erased: Int[Array, " m"]
    sums: Int[Array, " m"]
    stack: Int[Array, " room"]
    """The checks that have come down to one erased bit, and are still to be peeled."""
    height: Int[Array, ""]


class _Restoring(NamedTuple):
    prefix: Int[Array, ""]
    """How many of the order's bits have not been given back."""
    visits: Int[Array, " bits"]
    """For each bit, how often it has been given back or peeled. Only the first time counts."""
    unknown: Int[Array, ""]
    checks: _Checks


def sums_of_bits(wiring: Wiring) -> Int[Array, " m"]:
    """For `by_restoring`: each check's sum of its bits' numbers. It takes a scatter, so it is made apart."""
    return ops.segment_sum(wiring.bit_of + 1, slot_owners(wiring.checks), wiring.m)


def by_restoring(wiring: Wiring, sums: Int[Array, " m"], order: Int[Array, " erasures"]) -> Int[Array, ""]:
    """The length of the shortest start of `order`, a list of columns, whose erasure defeats peeling.

    It erases every bit, and whenever peeling is stuck gives one back, from the end of the order.
    """
    first_edges = jnp.asarray(np.cumsum([0, 0, *node_degrees(wiring.bits)]), jnp.int32)
    degrees = node_degrees(wiring.checks).astype(np.int32)

    def learn(edge: Array, state: tuple[Array, _Checks]) -> tuple[Array, _Checks]:
        (bit, checks), check = state, get(wiring.check_of, edge)
        erased = put(checks.erased, check, get(checks.erased, check) - 1)
        sums = put(checks.sums, check, get(checks.sums, check) - bit)
        # The check is always written above the stack's top, and the top rises only if it is ready.
        stack, height = put(checks.stack, checks.height, check), checks.height + (get(erased, check) == 1)
        return bit, _Checks(erased, sums, stack, height)

    def step(state: _Restoring) -> _Restoring:
        checks, top = state.checks, jnp.maximum(state.checks.height - 1, 0)
        stuck, peeled = checks.height == 0, get(checks.sums, get(checks.stack, top))
        prefix = state.prefix - stuck
        bit = jnp.where(stuck, get(wiring.places, get(order, prefix)) + 1, peeled)
        visits = put(state.visits, bit, get(state.visits, bit) + 1)
        new = get(visits, bit) == 1
        edges = get(first_edges, bit), get(first_edges, bit + new)
        checks = loop(*edges, learn, (bit, checks._replace(height=top)))[1]
        return _Restoring(prefix, visits, state.unknown - new, checks)

    def going(state: _Restoring) -> Array:
        return (state.unknown > 0) & (state.prefix + state.checks.height > 0)

    ready = np.flatnonzero(degrees == 1)
    stack = np.concatenate([ready, np.zeros(wiring.m + 1 - len(ready), int)]).astype(np.int32)
    checks = _Checks(jnp.asarray(degrees), sums, jnp.asarray(stack), jnp.int32(len(ready)))
    visits = jnp.asarray(np.arange(wiring.n + 1) == 0, jnp.int32)
    end = lax.while_loop(going, step, _Restoring(jnp.int32(len(order)), visits, jnp.int32(wiring.n), checks))
    return jnp.where(end.unknown > 0, 0, end.prefix + 1)


class _Bisection(NamedTuple):
    """Each frame's answer lies in `low` to `high`. Only the bits `stuck` at `high` can be stuck below it."""

    low: Int[Array, "32 words"]
    high: Int[Array, "32 words"]
    stuck: UInt32[Array, "n words"]


def by_bisection(wiring: Wiring, ranks: Int[Array, "n 32 words"], most: int) -> Int[Array, "32 words"]:
    """For each frame, the least number of erasures that defeats peeling, or else `most`.

    Args:
        ranks: for each bit and frame, the number of erasures from which on the bit is erased.
    """
    shifts = np.arange(WORD, dtype=np.uint32)[:, None]
    zero = np.zeros(ranks.shape[2], np.uint32)

    def erased_by(loops: Loops, ranks: Array, count: Array, stuck: Array) -> Array:
        def row(bit: Array, frames: Array) -> Array:
            flags = (get(ranks, bit) <= count).astype(jnp.uint32) << shifts
            return fold_axis(jnp.moveaxis(flags, -2, 0), jnp.bitwise_or) & frames

        return loops.rows(stuck, row)

    def any_left(loops: Loops, left: Array) -> Array:
        return loops.union_of_rows(len(left), lambda bit: get(left, bit), jnp.asarray(zero))

    def halve(_: Array, state: _Bisection) -> _Bisection:
        middle = (state.low + state.high) // 2
        left = Peeling().solve(wiring, None, in_both_forms(erased_by, ranks, middle, state.stuck))[1]
        failed_lanes = in_both_forms(any_left, left)
        failed = (failed_lanes >> shifts) & 1 == 1
        low = jnp.where(failed, state.low, jnp.minimum(middle + 1, state.high))
        return _Bisection(low, jnp.where(failed, middle, state.high), choose(failed_lanes, left, state.stuck))

    low, high = jnp.zeros(ranks.shape[1:], jnp.int32), jnp.full(ranks.shape[1:], most, jnp.int32)
    return loop(0, most.bit_length(), halve, _Bisection(low, high, jnp.tile(~zero, (wiring.n, 1)))).high
