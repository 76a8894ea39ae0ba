"""One frame's search by restarts: where each attempt starts, and which result is kept.

Attempts come in *rounds* of four. A round takes the two least reliable bits that no round has taken yet, and
fixes them in all four ways. A bit's reliability is |Σ its final LLRs over all attempts so far| / degree²:
the sum stays near 0 where the attempts disagree, and fixing a bit of high degree helps many checks.

In later rounds a random share of the other bits start from the LLR with which the same attempt of the last
round ended, not from the channel's. That is a form of Relay-BP's disordered memory (arXiv:2506.01779), taken
between attempts and not between iterations, so that any decoder can run it.

Every sign is taken relative to the frame's own LLRs, and the random shares depend only on the attempt's
number. So the search is a function of the LLRs, and flipping them by a codeword flips its result.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ldpcjax.decoders.base import CERTAIN
from ldpcjax.decoders.frames import Outcomes
from ldpcjax.kernels.random_bits import draw, uniform

PATTERNS = np.array([[-1, 1], [1, -1], [-1, -1], [1, 1]], np.float32)
"""For each attempt of a round, whether its two bits are fixed as they lean (1) or the other way (−1)."""

ROUND = len(PATTERNS)

FIXED_SIZE, KEPT_SIZE = 4, 2
"""In typical LLRs of the frame: the size of a fixed bit, and the most that a bit keeps of its last total.

Neither is certain, so that the checks can still overrule a wrong one."""

WITHOUT_MEMORY = 16
"""The first attempts do better from the channel's LLRs alone. Memory helps once the best bits are tried."""

KNOWN = np.float32(1e18)
"""A bit with an LLR this large is known, and says nothing of the size of the others."""

TIE = 2.0**-16
"""A later codeword must be likelier by this share of the LLRs at stake, so that no rounding decides."""

_DROPPED_BITS = 20
"""Without these low bits, a float32 is 8 × its base-2 logarithm plus a constant, and a million add safely."""

_MEMORY_SEED = np.uint32(0x5EED)


class Rules(NamedTuple):
    """The settings of `Restarts` for one code. They are data, so that new ones need no compilation.

    Attributes:
        attempts: its `count`.
        weights: 1 / degree² for each bit; 0 if it is shortened or on no check, and so never changed.
    """

    attempts: Int[Array, ""]
    patience: Int[Array, ""]
    slow: Int[Array, ""]
    memory: Float[Array, ""]
    weights: Float[Array, " n"]


class Search(NamedTuple):
    """The state of one frame's search.

    Attributes:
        attempts: how many restarts it has had; −1 until the first attempt's LLRs are in.
        stale: how many of them came after the round that found `best`.
        iterations: those of the restarts.
        solved: whether `best` is a codeword. If not, it is the first attempt's result.
        summed: the sum of all attempts' final LLRs.
        last: the last round's final LLRs.
        taken: the bits that rounds have fixed.
    """

    attempts: Int[Array, ""]
    stale: Int[Array, ""]
    iterations: Int[Array, ""]
    solved: Bool[Array, ""]
    best: Float[Array, " n"]
    summed: Float[Array, " n"]
    last: Float[Array, "round n"]
    taken: Bool[Array, " n"]

    @classmethod
    def blank(cls, n: int) -> "Search":
        """Before the first attempt."""
        zero, row = jnp.int32(0), jnp.zeros(n, jnp.float32)
        last = jnp.zeros((ROUND, n), jnp.float32)
        return cls(zero - 1, zero, zero, jnp.zeros((), bool), row, row, last, jnp.zeros(n, bool))

    def wanted(self, rules: Rules) -> Bool[Array, " round"]:
        """Which attempts of the next round are to be made."""
        return jnp.arange(ROUND) < jnp.where(self.attempts < 0, 1, rules.attempts - self.attempts)

    def finished(self, rules: Rules) -> Bool[Array, ""]:
        """Whether it is out of attempts, or has a codeword that enough of them have failed to beat.

        One round is enough for the first attempt's own codeword, which is seldom wrong.
        """
        enough = jnp.where(self.stale == self.attempts, jnp.minimum(rules.patience, ROUND), rules.patience)
        return (self.attempts >= rules.attempts) | (self.solved & (self.stale >= enough))

    def starts(self, rules: Rules, llr: Float[Array, " n"]) -> tuple["Search", Float[Array, "round n"]]:
        """The search with two more bits taken, and the LLRs from which the next round's attempts start."""
        typical, columns = _typical_size(llr, rules.weights > 0), jnp.arange(len(llr), dtype=jnp.int32)
        free = (rules.weights > 0) & (jnp.abs(llr) < FIXED_SIZE * typical) & (self.attempts >= 0)

        memory = jnp.where(self.attempts < WITHOUT_MEMORY, 0, rules.memory)
        keeps = (memory_draws(self.attempts, len(llr)) < memory) & free[None]
        starts = jnp.where(keeps, jnp.clip(self.last, -KEPT_SIZE * typical, KEPT_SIZE * typical), llr[None])

        # A bit that leans neither way cannot be fixed without favouring a 0 or a 1.
        lean = jnp.sign(jnp.where(self.summed != 0, self.summed, jnp.where(llr != 0, llr, self.last[0])))
        free &= lean != 0
        taken = self.taken & (free & ~self.taken).any()
        reliability = jnp.abs(self.summed) * rules.weights
        for signs in PATTERNS.T:
            chosen = free & ~taken & (columns == jnp.argmin(jnp.where(free & ~taken, reliability, jnp.inf)))
            starts = jnp.where(chosen[None], signs[:, None] * (lean * FIXED_SIZE * typical)[None], starts)
            taken |= chosen
        return self._replace(taken=taken), starts

    def after(self, rules: Rules, channel: Float[Array, " n"], results: Outcomes) -> "Search":
        """The search once a round has ended in these results. The `channel`'s LLRs judge the codewords."""
        made, first, finals = self.wanted(rules), self.attempts < 0, jnp.clip(results.kept, -CERTAIN, CERTAIN)
        best, solved = jnp.where(first, results.kept[0], self.best), self.solved & ~first
        summed, improved = jnp.where(first, 0, self.summed), first
        for place in range(ROUND):
            found = made[place] & results.converged[place]
            wins = found & (~solved | _likelier(finals[place], best, channel))
            best, solved, improved = (
                jnp.where(wins, results.kept[place], best),
                solved | found,
                improved | wins,
            )
            summed = summed + jnp.where(made[place], finals[place], 0)
        restarts = made.sum(dtype=jnp.int32)
        iterations = self.iterations + jnp.where(made, results.iterations, 0).sum(dtype=jnp.int32)
        return Search(
            self.attempts + restarts,
            jnp.where(improved, 0, self.stale + restarts),
            jnp.where(first, 0, iterations),
            solved,
            best,
            summed,
            finals,
            self.taken & ~first,
        )


def memory_draws(attempts: Int[Array, ""], n: int) -> Float[Array, "round n"]:
    """A uniform number for each bit of the round that follows this many restarts, the same for all frames."""
    numbers = (attempts + jnp.arange(ROUND, dtype=jnp.int32)).astype(jnp.uint32)[:, None]
    seeds = draw((_MEMORY_SEED, _MEMORY_SEED), numbers), numbers  # type: ignore[arg-type]
    return uniform(draw(seeds, jnp.arange(n, dtype=jnp.uint32)[None]))


def _typical_size(llr: Float[Array, " n"], counted: Bool[Array, " n"]) -> Float[Array, ""]:
    """About the geometric mean of the sizes that are neither 0 nor known; 0 if there are none.

    It averages the floats' leading bits as integers, which add exactly in any order.
    """
    size = jnp.abs(llr)
    counted &= (size > 0) & (size < KNOWN)
    logarithms = jnp.where(counted, lax.bitcast_convert_type(size, jnp.int32) >> _DROPPED_BITS, 0)
    mean = logarithms.sum(dtype=jnp.int32) // jnp.maximum(counted.sum(dtype=jnp.int32), 1)
    return lax.bitcast_convert_type(mean << _DROPPED_BITS, jnp.float32)


def _likelier(new: Float[Array, " n"], old: Float[Array, " n"], llr: Float[Array, " n"]) -> Bool[Array, ""]:
    """Whether the word with the signs of `new` is the likelier. Only the bits in which they differ count."""
    support = jnp.where((new < 0) != (old < 0), jnp.clip(jnp.where(new < 0, -llr, llr), -KNOWN, KNOWN), 0)
    return support.sum() > TIE * jnp.abs(support).sum()
