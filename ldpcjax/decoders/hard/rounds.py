"""The loop that the hard-decision decoders share: iterate until every frame of a tile is a codeword."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import unsatisfied
from ldpcjax.decoders.frames import Decided, Words
from ldpcjax.kernels.bits import ONES, WORD, choose, unpack
from ldpcjax.kernels.forms import get, in_rounds
from ldpcjax.kernels.loops import Loops

NEVER = 2**30
"""A threshold or weight that no count of messages reaches."""

Round = Callable[[Array, Any], tuple[Any, Words, Words | None]]
"""From a round's number and the state to the new state, the bits decided 1, and those undecided."""


def iterate(
    loops: Loops, wiring: Wiring, iterations: int, one_round: Round, state: Any, words: int
) -> Decided:
    """Run rounds, and keep each frame's decisions from the first round in which they form a codeword."""
    zero, blank = jnp.zeros(words, jnp.uint32), jnp.zeros((wiring.n, words), jnp.uint32)

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        index, state, kept_ones, kept_undecided, running, used = carry
        state, ones, undecided = one_round(index, state)
        # An accelerator may run a few rounds past the last.
        live = running if loops.serial else jnp.where(index < iterations, running, 0)

        def keep(kept: Words, new: Words) -> Words:
            return loops.rows(kept, lambda bit, old: choose(live, get(new, bit), old))

        failing = unsatisfied(loops, wiring, ones, by_place=True)
        if undecided is not None:
            failing |= loops.union_of_rows(wiring.n, lambda bit: get(undecided, bit), zero)
            kept_undecided = keep(kept_undecided, undecided)
        return (
            index + 1,
            state,
            keep(kept_ones, ones),
            kept_undecided,
            running & failing if loops.serial else running ^ (live & ~failing),
            used + unpack(live),
        )

    start = (jnp.int32(0), state, blank, blank, zero | ONES, jnp.zeros(words * WORD, jnp.int32))
    *_, ones, undecided, running, used = (lax.while_loop if loops.serial else in_rounds)(
        lambda carry: (carry[0] < iterations) & (carry[4].max() != 0), step, start
    )
    return Decided(ones, undecided, ~running, used)


def by_column(wiring: Wiring, decided: Decided) -> Decided:
    """Put the rows back in the order of H's columns."""
    return decided._replace(
        ones=get(decided.ones, wiring.places), undecided=get(decided.undecided, wiring.places)
    )


def this_round(wiring: Wiring, plan: Array, index: Array, forced: Array) -> Array:
    """A round's parameter for each bit, by place. Bits fixed by a check of degree 1 never give way."""
    row = get(plan, jnp.minimum(index, len(plan) - 1))
    parts = [jnp.full(size, row[group]) for group, (_, size) in enumerate(wiring.bits)]
    return jnp.where(forced, NEVER, jnp.concatenate(parts))
