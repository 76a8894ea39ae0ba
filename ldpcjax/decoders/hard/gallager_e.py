"""Algorithm E (Mitzenmacher; thesis 3.3), bit-sliced: messages are +1, −1 or 0 for undecided.

A check sends the product of its other bits' messages. A bit sends the sign of the sum of its other checks'
messages and its received value, weighted. It is decided by the sign of the unweighted sum over all checks,
the received value breaking ties.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from ldpcjax.core.code import Code
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import checked_iterations
from ldpcjax.decoders.frames import Decided, Words
from ldpcjax.decoders.hard import counters
from ldpcjax.decoders.hard.gallager import per_round
from ldpcjax.decoders.hard.rounds import NEVER, by_column, iterate, this_round
from ldpcjax.decoders.sliced import HardDecoder
from ldpcjax.kernels.bits import choose, spread
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.loops import Fold, Loops, get_rows, in_both_forms, once_twice
from ldpcjax.kernels.profile import slot_owners

Ternary = tuple[Array, Array]
"""The lanes that say −1 (a one), and those that say 0."""


@dataclasses.dataclass(frozen=True)
class GallagerE(HardDecoder):
    """Gallager's decoder with undecided messages, which also takes erasures.

    Args:
        iterations: the most rounds.
        weights: the weight of the received value in each round, the last repeated.
    """

    iterations: int = 50
    weights: int | tuple[int, ...] = (2, 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", checked_iterations(self.iterations))
        object.__setattr__(self, "weights", per_round("weights", self.weights, 0))

    def plan(self, code: Code, crossover: Callable[[], float]) -> Int[np.ndarray, "rounds groups"]:
        """The weights, the same for every degree."""
        return np.tile(np.array(self.weights, np.int32)[:, None], len(code.bit_profile))

    def decide(
        self, wiring: Wiring, plan: Int[Array, "rounds groups"], ones: Words, erased: Words
    ) -> Decided:
        """Decode a tile, with the weights in `plan`."""
        forced = jnp.asarray(wiring.forced())
        received = tuple(get(x, wiring.columns) & ~spread(forced) for x in (ones & ~erased, erased))
        kernel = functools.partial(_decide, self.iterations)
        return by_column(wiring, in_both_forms(kernel, wiring, plan, received, forced))


def _decide(
    iterations: int, loops: Loops, wiring: Wiring, plan: Array, received: Ternary, forced: Array
) -> Decided:
    """The state is the message on each edge, by bit slot: to the check between rounds, from it within one."""
    words = received[0].shape[1]
    zero = jnp.zeros(words, jnp.uint32)
    owners = jnp.asarray(slot_owners(wiring.bits))

    def one_round(index: Array, state: tuple[Any, ...]) -> tuple[Any, Words, Words]:
        to_checks, products, sums = state
        weights = this_round(wiring, plan, index, forced)
        product = Fold(
            lambda slot: (*get_rows(to_checks, get(wiring.bit_slot, slot)), zero),
            lambda a, b: (a[0] ^ b[0], *once_twice(a[1:], b[1:])),
            (zero,) * 3,
        )
        products = loops.nodes(wiring.checks, product, products)

        def reply(slot: Array, own: Ternary) -> Ternary:
            sign, once, twice = get_rows(products, get(wiring.check_of, slot))
            unknown = twice | (once & ~own[1])
            return (sign ^ own[0]) & ~unknown, unknown

        to_bits = loops.rows(to_checks, reply)

        def count(degree: int) -> Fold:
            def plus_one(slot: Array) -> counters.Planes:
                one, unknown = get_rows(to_bits, slot)
                return counters.widened((unknown, ~(one | unknown)), 2 * degree, zero)

            return Fold(plus_one, counters.add, counters.widened((zero,), 2 * degree, zero))

        def compare(bit: Array, degree: int, shifted: counters.Planes) -> tuple[Array, ...]:
            """Where the weighted sum is at least −1, 0, 1 and 2; then the decision."""
            one, unknown = get_rows(received, bit)
            weight = get(weights, bit)

            def reaches(bound: int, weight: Array) -> Array:
                low, mid, high = (
                    counters.at_least(shifted, bound + degree + x) for x in (-weight, 0, weight)
                )
                return choose(unknown, mid, choose(one, high, low))

            deciding = jnp.where(weight == NEVER, NEVER, 1)
            not_negative = choose(one, counters.at_least(shifted, degree + 2), reaches(0, deciding))
            undecided = unknown & not_negative & ~counters.at_least(shifted, degree + 1)
            return *(reaches(bound, weight) for bound in (-1, 0, 1, 2)), ~not_negative, undecided

        sums = loops.nodes(wiring.bits, count, sums, compare)

        def send(slot: Array, own: Ternary) -> Ternary:
            minus_one, nought, one, two = get_rows(sums[:4], get(owners, slot))
            not_negative = choose(own[1], nought, choose(own[0], minus_one, one))
            return ~not_negative, not_negative & ~choose(own[1], one, choose(own[0], nought, two))

        return (loops.rows(to_bits, send), products, sums), sums[4], sums[5]

    blank = jnp.zeros((wiring.n_edges, words), jnp.uint32)
    messages = loops.rows((blank, blank), lambda slot, _: get_rows(received, get(owners, slot)))
    start = (messages, (jnp.zeros((wiring.m, words), jnp.uint32),) * 3, (received[0],) * 6)
    return iterate(loops, wiring, iterations, one_round, start, words)
