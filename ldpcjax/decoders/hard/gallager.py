"""Gallager's algorithms A and B (thesis 3.3), bit-sliced.

A check sends each bit the XOR of its other bits' messages. A bit sends each check its received value, flipped
when enough of its other checks disagree with it. A bit is decided by the majority of its checks, the received
value breaking ties. An erased or punctured bit is given a tossed coin as its received value.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, real_number, whole_number
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import checked_iterations
from ldpcjax.decoders.frames import Decided, Words
from ldpcjax.decoders.hard import counters
from ldpcjax.decoders.hard.rounds import NEVER, by_column, iterate, this_round
from ldpcjax.decoders.sliced import HardDecoder
from ldpcjax.kernels.bits import choose, spread
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.loops import Fold, Loops, in_both_forms
from ldpcjax.kernels.profile import Profile, slot_owners

_PLANNED_ROUNDS = 1000


def per_round(name: str, values: Any, minimum: int) -> tuple[int, ...]:
    """Check one whole number, or a list with one for each round."""
    listed = (
        list(values) if isinstance(values, Iterable) and getattr(values, "shape", None) != () else [values]
    )
    if not listed:
        raise InputError(f"{name} needs at least one number.")
    return tuple(whole_number(f"Each of {name}", value, minimum, 1_000_000) for value in listed)


@dataclasses.dataclass(frozen=True)
class _Flipping(HardDecoder):
    iterations: int = 50

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", checked_iterations(self.iterations))

    def decide(
        self, wiring: Wiring, plan: Int[Array, "rounds groups"], ones: Words, erased: Words
    ) -> Decided:
        """Decode a tile, with the thresholds in `plan`."""
        forced = jnp.asarray(wiring.forced())
        received = get(ones, wiring.columns) & ~spread(forced)
        kernel = functools.partial(_decide, self.iterations)
        return by_column(wiring, in_both_forms(kernel, wiring, plan, received, forced))


@dataclasses.dataclass(frozen=True)
class GallagerA(_Flipping):
    """A bit flips its message when all of its other checks disagree with the received value.

    Args:
        iterations: the most rounds. A frame stops once it is a codeword.
    """

    def plan(self, code: Code, crossover: Callable[[], float]) -> Int[np.ndarray, "rounds groups"]:
        """One threshold for each degree: all other checks."""
        return np.array([[max(degree - 1, 1) for degree, _ in code.bit_profile]], np.int32)


@dataclasses.dataclass(frozen=True)
class GallagerB(_Flipping):
    """A bit flips its message when at least a threshold of its other checks disagree.

    Args:
        iterations: the most rounds.
        thresholds: one number, or one for each round with the last repeated. By default each round and
            degree gets the threshold that density evolution finds best for the channel.
        crossover: the error probability to find those for. By default the channel's; in `decode`, the one
            that the LLRs' sizes imply.
    """

    thresholds: int | tuple[int, ...] | None = None
    crossover: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.thresholds is not None:
            object.__setattr__(self, "thresholds", per_round("thresholds", self.thresholds, 1))
        if self.crossover is not None:
            object.__setattr__(self, "crossover", real_number("crossover", self.crossover, 0, 0.5))

    def plan(self, code: Code, crossover: Callable[[], float]) -> Int[np.ndarray, "rounds groups"]:
        """The user's thresholds, or the optimal ones."""
        if self.thresholds is not None:
            return np.tile(np.array(self.thresholds, np.int32)[:, None], len(code.bit_profile))
        p = crossover() if self.crossover is None else self.crossover
        return optimal_thresholds(
            code.bit_profile, code.check_profile, p, min(self.iterations, _PLANNED_ROUNDS)
        )


def optimal_thresholds(
    bits: Profile, checks: Profile, p: float, rounds: int
) -> Int[np.ndarray, "rounds groups"]:
    """Gallager's rule: the least b with (1 − p)/p ≤ ((1 − q)/q)^(2b − d + 1).

    Here d is the bit's degree and q the error rate of check messages in that round, by density evolution.
    From degree 3 on, b is at most d − 1, so that B is never more timid than A.
    """
    from scipy.special import bdtrc

    (degrees, bit_share), (check_degrees, check_share) = (_edge_shares(side) for side in (bits, checks))
    others = np.maximum(degrees - 1, 0)
    p = float(np.clip(p, 1e-12, 0.5 - 1e-9))
    plan, wrong = np.empty((rounds, len(bits)), np.int32), p
    for row in plan:
        q = (1 - check_share @ (1 - 2 * wrong) ** np.maximum(check_degrees - 1, 0)) / 2
        q = np.clip(q, 1e-300, 0.5 - 1e-12)
        least = np.ceil((others + np.log((1 - p) / p) / np.log((1 - q) / q)) / 2)
        row[:] = np.clip(least, 1, np.where(degrees >= 3, others, 2))
        below = np.minimum(row - 1, others)
        wrong = bit_share @ (p * (1 - bdtrc(below, others, 1 - q)) + (1 - p) * bdtrc(below, others, q))
    return plan


def _edge_shares(profile: Profile) -> tuple[np.ndarray, np.ndarray]:
    degrees, sizes = np.array(profile).T
    return degrees, degrees * sizes / max(degrees @ sizes, 1)


def _decide(
    iterations: int, loops: Loops, wiring: Wiring, plan: Array, received: Words, forced: Array
) -> Decided:
    """The state is whether each message to a check is flipped, by bit slot."""
    words = received.shape[1]
    zero, blank = jnp.zeros(words, jnp.uint32), jnp.zeros((wiring.m, words), jnp.uint32)
    owners = jnp.asarray(slot_owners(wiring.bits))
    syndrome = loops.nodes(
        wiring.checks,
        Fold(lambda slot: get(received, get(wiring.bit_of, slot)), jnp.bitwise_xor, zero),
        blank,
    )

    def one_round(index: Array, state: tuple[Any, ...]) -> tuple[Any, Words, None]:
        flipped, parity, votes = state
        thresholds = this_round(wiring, plan, index, forced)
        flips = Fold(lambda slot: get(flipped, get(wiring.bit_slot, slot)), jnp.bitwise_xor, zero)
        parity = loops.nodes(wiring.checks, flips, parity, lambda check, _, x: x ^ get(syndrome, check))

        def disagrees(slot: Array, own: Array) -> Array:
            return get(parity, get(wiring.check_of, slot)) ^ own

        def count(degree: int) -> Fold:
            return Fold(
                lambda slot: counters.widened((disagrees(slot, get(flipped, slot)),), degree, zero),
                counters.add,
                counters.widened((zero,), degree, zero),
            )

        def vote(bit: Array, degree: int, against: counters.Planes) -> tuple[Array, Array, Array]:
            needed = get(thresholds, bit)
            outvoted = counters.at_least(against, degree // 2 + 1) & spread(needed != NEVER)
            return (
                counters.at_least(against, needed),
                counters.at_least(against, needed + 1),
                outvoted ^ get(received, bit),
            )

        enough, one_more, ones = votes = loops.nodes(wiring.bits, count, votes, vote)

        def send(slot: Array, own: Array) -> Array:
            bit = get(owners, slot)
            return choose(disagrees(slot, own), get(one_more, bit), get(enough, bit))

        return (loops.rows(flipped, send), parity, votes), ones, None

    start = (jnp.zeros((wiring.n_edges, words), jnp.uint32), blank, (received,) * 3)
    return iterate(loops, wiring, iterations, one_round, start, words)
