"""The frames of one tile of a simulation, and the tallies of each word of 32 of them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Int, UInt32

from ldpcjax.channels.base import Arrivals, Draws, Noise, Sampler, lane_of
from ldpcjax.channels.patterns import coins
from ldpcjax.decoders.frames import Decided, Frames, Outcomes, Stream, Words
from ldpcjax.kernels.bits import WORD, choose, spread, unpack
from ldpcjax.kernels.forms import LANES, by_platform, get, loop, staged
from ldpcjax.kernels.loops import Loops, in_both_forms

TALLIES = ("frame_errors", "bit_errors", "undetected", "iterations", "erased", "high²", "high·low", "low²")
"""The rows of a result. A frame's bit errors are split as high·2¹² + low, so that their squares fit int32."""

SPLIT = 12


@dataclasses.dataclass(frozen=True)
class SimulatedFrames(Frames):
    """Frames that come from a channel. Each finish gives the tallies, shaped (tallies, words).

    Attributes:
        noise: the sampler's bit-sliced noise, if it has any; codes that share their noise share this.
        words: the codewords, or None for zeros.
        counted: by column, the bits whose errors count, or None for all.
        hidden: how many of those are punctured.
        valid: the lanes that count. Frames from `end` on need not be decoded.
    """

    n: int
    sampler: Sampler
    draws: Draws
    noise: Noise | None
    words: Words | None
    counted: Bool[Array, " n"] | None
    hidden: Array
    valid: UInt32[Array, " words"]
    end: Array

    @functools.cached_property
    def _arrivals(self) -> Arrivals:
        return self.sampler.arrivals(self.draws, self.words)

    @functools.cached_property
    def stream(self) -> Stream:  # type: ignore[override]
        """The frames by number, of which the wrong bits are kept."""
        sink = Partial(_wrong_bits, None if self.words is None else self.words.T, self.counted)
        clean = jnp.int32(0) if self.words is None else None
        return Stream(self._arrivals.source, sink, self.end, self.draws.frames, clean)

    def _only_counted(self, masks: Array) -> Array:
        return masks if self.counted is None else masks & spread(self.counted)

    def _erased(self, erased: Words | None) -> Int[Array, " words"]:
        if erased is None:
            return lax.population_count(self.valid).astype(jnp.int32) * self.hidden
        return _ones_by_word(self._only_counted(erased & self.valid))

    def _tallies(self, errors: Array, converged: Array, iterations: Array, erased: Array) -> Array:
        errors = jnp.where(unpack(self.valid), errors, 0)
        high, low = errors >> SPLIT, errors & (2**SPLIT - 1)
        failed, wrong, undetected, *squares = map(
            _by_word, (errors > 0, errors, (errors > 0) & converged, high * high, high * low, low * low)
        )
        return jnp.stack([failed, wrong, undetected, iterations, erased, *squares]).astype(jnp.int32)

    def finish(self, outcomes: Outcomes) -> Array:
        """Tally the stream's outcomes."""
        iterations = _by_word(outcomes.iterations * unpack(self.valid))
        return self._tallies(
            outcomes.kept, outcomes.converged, iterations, self._erased(self._arrivals.erased)
        )

    @functools.cached_property
    def _faults(self) -> Noise:
        """Spare lanes get a clean frame, so that no tile waits for them."""
        if self.noise is not None:
            return Noise(self.noise.flipped & self.valid, self.noise.erased & self.valid)
        ones, erased = super().known_signs()
        return Noise(self._flipped(ones) & ~erased & self.valid, erased & self.valid)

    def _flipped(self, masks: Any) -> Words:
        return masks if self.words is None else masks ^ self.words

    def signs(self) -> tuple[Words, Words]:
        """The bits received as 1, with a coin toss where erased; and those erased."""
        flipped, erased = self._faults
        return self._flipped(choose(erased, coins(self.draws.words, self.n), flipped)), erased

    def finish_signs(self, decided: Decided) -> Array:
        """Tally hard decisions."""
        errors = lane_counts(self._only_counted(self._flipped(decided.ones) | decided.undecided))
        iterations = _by_word(decided.iterations * unpack(self.valid))
        return self._tallies(errors, unpack(decided.converged), iterations, self._erased(self._faults.erased))

    def known_signs(self) -> tuple[Words | None, Words]:
        """The bits received as 1, and those erased. Patterns come here only if they never flip."""
        flipped, erased = self._faults
        return self.words if self.noise is not None else self._flipped(flipped), erased

    def finish_erasures(
        self, erased: Words, ones: Words | None, left: Words, failed: Callable[[], Array]
    ) -> Array:
        """Tally an erasure decoder's work."""
        arrived = _ones_by_word(self._only_counted(erased))
        errors = lane_counts(self._only_counted(left if ones is None else left | self._flipped(ones)))
        if ones is None and self.counted is None:
            return self._tallies(errors, errors == 0, arrived - _by_word(errors), arrived)
        return self._tallies(errors, unpack(~failed()), _ones_by_word(erased & ~left), arrived)


def _wrong_bits(words: Array | None, counted: Array | None, frame: Array, llr: Array, stage: Any) -> Array:
    def marks(words: Array | None, counted: Array | None, frame: Array, llr: Array) -> Array:
        wrong = ~((llr if words is None else jnp.where(lane_of(words, frame), -llr, llr)) > 0)
        return (wrong if counted is None else wrong & counted).astype(jnp.int32)

    wrong, whole = stage(marks, words, counted, frame, llr), len(llr) // LANES * LANES
    if stage is not staged or not whole:
        return wrong.sum(dtype=jnp.int32)
    # A CPU adds a long row up one number at a time, but adds rows as vectors.
    sums = loop(
        1, whole // LANES, lambda i, x: x + lax.dynamic_slice(wrong, (i * LANES,), (LANES,)), wrong[:LANES]
    )
    return sums.sum(dtype=jnp.int32) + wrong[whole:].sum(dtype=jnp.int32)


def _by_word(values: Array) -> Int[Array, " words"]:
    return values.reshape(-1, WORD).sum(axis=1, dtype=jnp.int32)


def _ones_by_word(masks: UInt32[Array, "rows words"]) -> Int[Array, " words"]:
    def kernel(loops: Loops, masks: Array) -> Array:
        zero = jnp.zeros(masks.shape[1], jnp.uint32)
        return loops.sum_of_rows(len(masks), lambda row: lax.population_count(get(masks, row)), zero)

    return in_both_forms(kernel, masks).astype(jnp.int32)


def lane_counts(masks: UInt32[Array, "rows words"]) -> Int[Array, " frames"]:
    """For each lane, the number of rows in which it is set."""
    rows, words = masks.shape

    def serial(masks: Array) -> Array:
        """Four lanes of a word are counted at once, a byte each, for up to 255 rows."""
        shifts = jnp.arange(8, dtype=jnp.uint32)[:, None]

        def add(row: Array, counts: Array) -> Array:
            return counts + ((get(masks, row) >> shifts) & np.uint32(0x01010101))

        def block(index: Array, totals: Array) -> Array:
            counts = loop(
                255 * index, jnp.minimum(255 * (index + 1), rows), add, jnp.zeros((8, words), jnp.uint32)
            )
            return totals + ((counts >> 8 * shifts[:4, None]) & 255).astype(jnp.int32)

        return (
            loop(0, -(-rows // 255), block, jnp.zeros((4, 8, words), jnp.int32))
            .reshape(WORD, words)
            .T.reshape(-1)
        )

    return by_platform(serial, lambda masks: unpack(masks).sum(axis=0, dtype=jnp.int32), masks)
