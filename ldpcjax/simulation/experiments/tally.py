"""The frames of one tile of a simulation, and the tallies of each word of 32 of them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int, UInt32

from ldpcjax.channels.base import Arrivals, Draws, Noise, Sampler, lane_of
from ldpcjax.channels.discrete import Patterns
from ldpcjax.channels.patterns import coins
from ldpcjax.core.sending import CERTAIN
from ldpcjax.decoders.frames import Decided, Frames, Outcomes, Stream, Words
from ldpcjax.kernels.bits import WORD, choose, pack, spread, unpack, words_for
from ldpcjax.kernels.forms import LANES, by_platform, get, loop, staged, unstaged
from ldpcjax.kernels.loops import Loops, in_both_forms

SPLIT = 12
"""A frame's bit errors are split as high·2¹² + low, so that the sums of their squares fit int32."""

TOO_MANY = 2**16 - 1
"""Stands for a frame's iterations if they do not fit 16 bits. There is then no histogram."""

NOT_KNOWN = -1
"""Stands for `likelier` where the LLRs were never drawn."""

_NIBBLE_ROWS, _BYTE_RUNS = 15, 17
"""Four bits hold a count of 15 rows, and a byte 17 such counts."""

_TIE = 1e-4
"""Two sums of LLRs that differ by less than this share are a tie: float32 may round equal sums apart."""


class WordTallies(NamedTuple):
    """Sums over each word of 32 frames, as int32. `failed` holds a bit for each frame instead."""

    failed: Any
    bit_errors: Any
    undetected: Any
    likelier: Any
    iterations: Any
    erased: Any
    high_squared: Any
    high_times_low: Any
    low_squared: Any


SUM_ROWS = len(WordTallies._fields)
ROWS = SUM_ROWS + WORD // 2

Tallies = Int[Array, "rows words"]
"""The results of a tile: the rows of `WordTallies`, then each frame's iterations, as uint16 in the order of
the frames. They are one array because the host's allocator then keeps its pages from call to call."""


@dataclasses.dataclass(frozen=True)
class SimulatedFrames(Frames):
    """Frames that come from a channel. Each finish gives the `Tallies`.

    Attributes:
        noise: the sampler's bit-sliced noise, if it has any; codes that share their noise share this.
        words: the codewords, or None for zeros.
        counted: by column, the bits whose errors count, or None for all.
        hidden: how many of those are punctured.
        correctable: a frame with at most this many wrong bits counts as having none.
        valid: the lanes that count. Frames from `end` on need not be decoded.
    """

    n: int
    sampler: Sampler
    draws: Draws
    noise: Noise | None
    words: Words | None
    counted: Bool[Array, " n"] | None
    hidden: Array
    correctable: Array
    valid: UInt32[Array, " words"]
    end: Array

    @functools.cached_property
    def _arrivals(self) -> Arrivals:
        return self.sampler.arrivals(self.draws, self.words)

    @functools.cached_property
    def stream(self) -> Stream:  # type: ignore[override]
        """The frames by number, of which `_wrong_bits` are kept."""
        sink = Partial(_wrong_bits, None if self.words is None else self.words.T, self.counted)
        clean = jnp.zeros(1 + words_for(self.n), jnp.uint32) if self.words is None else None
        return Stream(self._arrivals.source, sink, self.end, self.draws.frames, clean)

    @property
    def has_llrs(self) -> bool:
        """Whether the stream's LLRs are those of the frames decoded, or signs were drawn without them."""
        return self.noise is None or isinstance(self.sampler, Patterns)

    def _only_counted(self, masks: Array) -> Array:
        return masks if self.counted is None else masks & spread(self.counted)

    def _erased(self, erased: Words | None) -> Int[Array, " words"]:
        if erased is None:
            return lax.population_count(self.valid).astype(jnp.int32) * self.hidden
        return _ones_by_word(self._only_counted(erased & self.valid))

    def _tallies(
        self,
        errors: Array,
        converged: Array,
        iterations: Array,
        erased: Array,
        likelier: Callable[..., Array],
    ) -> Tallies:
        """`converged` is bit-sliced. `likelier` counts those of some bit-sliced frames that are."""
        errors = jnp.where(unpack(self.valid) & (errors > self.correctable), errors, 0)
        iterations = jnp.where(unpack(self.valid), iterations, 0).astype(jnp.int32)
        high, low, failed = errors >> SPLIT, errors & (2**SPLIT - 1), pack(errors > 0)
        rows = WordTallies(
            lax.bitcast_convert_type(failed, jnp.int32),
            _by_word(errors),
            lax.population_count(failed & converged),
            likelier(failed & converged),
            _by_word(iterations),
            erased,
            *map(_by_word, (high * high, high * low, low * low)),
        )
        each = jnp.where(iterations < 0, TOO_MANY, jnp.minimum(iterations, TOO_MANY)).astype(jnp.uint16)
        pairs = lax.bitcast_convert_type(each.reshape(-1, 2), jnp.int32).reshape(WORD // 2, -1)
        return jnp.concatenate([jnp.stack([row.astype(jnp.int32) for row in rows]), pairs])

    def finish(self, outcomes: Outcomes) -> Tallies:
        """Tally the stream's outcomes."""

        def wrong(frame: Array) -> Array:
            rows = get(outcomes.kept, frame)[1:] >> jnp.arange(WORD, dtype=jnp.uint32)[:, None]
            return rows.reshape(-1)[: self.n] & 1 == 1

        return self._tallies(
            outcomes.kept[:, 0].astype(jnp.int32),
            pack(outcomes.converged),
            outcomes.iterations,
            self._erased(self._arrivals.erased),
            functools.partial(self._likelier, self._arrivals, wrong),
        )

    def _likelier(
        self, arrivals: Arrivals, wrong: Callable[[Array], Array], undetected: UInt32[Array, " words"]
    ) -> Int[Array, " words"]:
        """Draw the LLRs of the undetected errors again, a few at a time, and compare the two codewords."""
        size = len(undetected)

        def judged(frame: Array) -> Array:
            llr = arrivals.source(frame, unstaged).reshape(-1)[: self.n]
            if self.words is not None:
                llr = jnp.where(lane_of(self.words.T, frame), -llr, llr)
            return is_likelier(llr, wrong(frame))

        def some(state: tuple[Array, Array]) -> tuple[Array, Array]:
            """Judge the first frame that is left in each of a few words."""
            left, found = state
            words = jnp.argsort(left == 0)[: max(WORD, size // WORD)].astype(jnp.int32)
            masks = get(left, words)
            lanes = lax.population_count(~masks & (masks - 1)).astype(jnp.int32)
            frames = jnp.minimum(words * WORD + lanes, size * WORD - 1).astype(jnp.int32)
            found = found.at[words].add((jax.vmap(judged)(frames) & (masks > 0)).astype(jnp.int32))
            return left.at[words].set(masks & (masks - 1)), found

        return lax.while_loop(lambda s: s[0].max() > 0, some, (undetected, jnp.zeros(size, jnp.int32)))[1]

    def _likelier_sliced(self, wrong: Words, undetected: UInt32[Array, " words"]) -> Int[Array, " words"]:
        """`_likelier` for a bit-sliced decoder, which has had no need of the LLRs so far."""
        if not self.has_llrs:
            return jnp.full(len(undetected), NOT_KNOWN, jnp.int32)

        def judged() -> Array:
            arrivals = self._arrivals if self.noise is None else self.sampler.arrivals(self.draws, self.words)
            return self._likelier(arrivals, functools.partial(lane_of, wrong.T), undetected)

        return lax.cond(undetected.max() > 0, judged, lambda: jnp.zeros(len(undetected), jnp.int32))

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

    def finish_signs(self, decided: Decided) -> Tallies:
        """Tally hard decisions."""
        wrong = self._flipped(decided.ones) | decided.undecided
        return self._tallies(
            lane_counts(self._only_counted(wrong)),
            decided.converged,
            decided.iterations,
            self._erased(self._faults.erased),
            functools.partial(self._likelier_sliced, wrong),
        )

    def known_signs(self) -> tuple[Words | None, Words]:
        """The bits received as 1, and those erased. Patterns come here only if they never flip."""
        flipped, erased = self._faults
        return self.words if self.noise is not None else self._flipped(flipped), erased

    def finish_erasures(
        self, erased: Words, ones: Words | None, left: Words, failed: Callable[[], Array]
    ) -> Tallies:
        """Tally an erasure decoder's work. Without flips, no codeword is likelier than the one sent."""
        wrong = left if ones is None else left | self._flipped(ones)
        errors, recovered = lane_counts(self._only_counted(wrong)), lane_counts(erased, left)
        if ones is None and self.counted is None:
            none = jnp.zeros_like(self.valid)
            return self._tallies(errors, none, recovered, _by_word(recovered + errors), jnp.zeros_like)
        likelier = functools.partial(self._likelier_sliced, wrong) if self.noise is None else jnp.zeros_like
        return self._tallies(
            errors, ~failed(), recovered, _ones_by_word(self._only_counted(erased)), likelier
        )


def is_likelier(llr: Float[Array, "*frames n"], wrong: Bool[Array, "*frames n"]) -> Bool[Array, "*frames"]:
    """Whether the word sent becomes likelier if its `wrong` bits are flipped. Positive LLRs favour it."""
    llr = jnp.where(wrong, jnp.clip(llr, -CERTAIN, CERTAIN), 0)
    return jnp.maximum(-llr, 0).sum(axis=-1) > jnp.maximum(llr, 0).sum(axis=-1) * (1 + _TIE)


def _wrong_bits(words: Array | None, counted: Array | None, frame: Array, llr: Array, stage: Any) -> Array:
    """How many counted bits of a frame are wrong, then all its wrong bits, packed.

    Of w words, column c is bit c // w of word c % w, so that a CPU packs whole rows at a time. It does so
    only for a frame that has errors.
    """
    width, whole = words_for(len(llr)), len(llr) // LANES * LANES

    def marks(words: Array | None, frame: Array, llr: Array) -> Array:
        wrong = ~((llr if words is None else jnp.where(lane_of(words, frame), -llr, llr)) > 0)
        return wrong.astype(jnp.uint32)

    def only_counted(counted: Array, wrong: Array) -> Array:
        return wrong & counted

    wrong = stage(marks, words, frame, llr)
    errors = wrong if counted is None else stage(only_counted, counted, wrong)
    padded = jnp.pad(wrong, (0, WORD * width - len(wrong)))
    if stage is not staged:
        shifts = jnp.arange(WORD, dtype=jnp.uint32)[:, None]
        packed = (padded.reshape(WORD, width) << shifts).sum(axis=0, dtype=jnp.uint32)
        return jnp.concatenate([errors.sum(dtype=jnp.uint32)[None], packed])

    def add_run(run: Array, sums: Array) -> Array:
        return sums + lax.dynamic_slice(errors, (run * LANES,), (LANES,))

    def add_row(row: Array, packed: Array) -> Array:
        return packed | lax.dynamic_slice(padded, (row * width,), (width,)) << row

    # A CPU adds a long row up one number at a time, but adds rows as vectors.
    sums = loop(1, whole // LANES, add_run, errors[:LANES]) if whole else errors[:0]
    count = sums.sum(dtype=jnp.uint32) + errors[whole:].sum(dtype=jnp.uint32)
    packed = loop(0, WORD * (count > 0), add_row, jnp.zeros(width, jnp.uint32), jnp.uint32)
    return jnp.concatenate([count[None], packed])


def _by_word(values: Array) -> Int[Array, " words"]:
    return values.reshape(-1, WORD).sum(axis=1, dtype=jnp.int32)


def _ones_by_word(masks: UInt32[Array, "rows words"]) -> Int[Array, " words"]:
    def kernel(loops: Loops, masks: Array) -> Array:
        zero = jnp.zeros(masks.shape[1], jnp.uint32)
        return loops.sum_of_rows(len(masks), lambda row: lax.population_count(get(masks, row)), zero)

    return in_both_forms(kernel, masks).astype(jnp.int32)


def lane_counts(
    masks: UInt32[Array, "rows words"], without: UInt32[Array, "rows words"] | None = None
) -> Int[Array, " frames"]:
    """For each lane, the number of rows in which it is set, and is not set in `without`."""
    rows, words = masks.shape

    def serial(masks: Array, without: Array | None) -> Array:
        """Eight lanes of a word are counted at once, in four bits each, and then four, in a byte each."""
        shifts = jnp.arange(8, dtype=jnp.uint32)[:, None]

        def nibbles(count: int, first: Array, masks: Array, without: Array | None) -> Array:
            own = (get(masks, first + i) for i in range(count))
            if without is not None:
                own = (row & ~get(without, first + i) for i, row in enumerate(own))
            ones = ((row >> shifts[:4]) & np.uint32(0x11111111) for row in own)
            return functools.reduce(jnp.add, ones)

        def add(count: int, first: Array, counts: Array) -> Array:
            sums = staged(functools.partial(nibbles, count), first, masks, without)
            return counts + ((sums >> 4 * shifts[:2, None]) & np.uint32(0x0F0F0F0F))

        def widen(counts: Array) -> Array:
            return ((counts >> 8 * shifts[:4, None, None]) & 255).astype(jnp.int32)

        def block(index: Array, totals: Array) -> Array:
            stop = jnp.minimum(_BYTE_RUNS * (index + 1), runs)
            counts = loop(
                _BYTE_RUNS * index,
                stop,
                lambda i, x: add(_NIBBLE_ROWS, i * _NIBBLE_ROWS, x),
                zero,
                jnp.uint32,
            )
            return totals + widen(counts)

        runs, rest = divmod(rows, _NIBBLE_ROWS)
        zero = jnp.zeros((2, 4, words), jnp.uint32)
        totals = widen(add(rest, jnp.uint32(rows - rest), zero) if rest else zero)
        if runs:
            totals = loop(0, -(-runs // _BYTE_RUNS), block, totals, jnp.uint32)
        return totals.reshape(WORD, words).T.reshape(-1)

    def parallel(masks: Array, without: Array | None) -> Array:
        return unpack(masks if without is None else masks & ~without).sum(axis=0, dtype=jnp.int32)

    return by_platform(serial, parallel, masks, without)
