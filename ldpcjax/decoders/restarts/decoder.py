"""`Restarts`, and the kernel that takes the doubtful frames of a stream through their searches.

The first attempt runs as its decoder would alone. The doubtful frames then queue for a *pool* of places. Each
turn decodes a round for every frame of the pool as one stream, and a frame that finishes gives up its place.
"""

import dataclasses
import math
import weakref
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, probability, whole_number
from ldpcjax.core.parts import static
from ldpcjax.decoders.base import Decoder, Kernel, Needs, Setting, for_each_code, is_symmetric, kernel_of
from ldpcjax.decoders.builtin import FastDecoder
from ldpcjax.decoders.frames import Frames, Outcomes, Stream
from ldpcjax.decoders.parameters import is_traced
from ldpcjax.decoders.posterior import PosteriorFrames, channel_stream
from ldpcjax.decoders.restarts.search import ROUND, Rules, Search
from ldpcjax.kernels.bits import WORD

MAX_COUNT = 100_000

_BITS_FOR_AN_ITERATION, _LEAST_SLOW = 128 / 6, 4
"""Wrong codewords are rare before 6 layered iterations at 128 bits, and before 12 at 256."""

_NEVER = 2**31 - 1

_POOL_NUMBERS = 2**14
"""A CPU's round has at least this many LLRs, which hides the cost of starting it."""

_POOL_BYTES_FOR_A_BIT = 48
"""The state and the copies of a round's LLRs, for each bit of each attempt in the pool."""

_UNPUNCTURED: weakref.WeakKeyDictionary[Code, Code] = weakref.WeakKeyDictionary()
"""Kept, because decoders keep their tables with the code."""


@dataclasses.dataclass(frozen=True)
class Restarts(FastDecoder):
    """`decoder`, then up to `count` more attempts at each doubtful frame. The likeliest codeword wins.

    A frame is *doubtful* if the first attempt fails or is slow. Each further attempt starts from the
    channel's LLRs with two unreliable bits fixed. After 16, a few bits start as an earlier attempt left them.

    The result has the final LLRs of the attempt that won, or of the first if none found a codeword. The
    iterations of all attempts add up.

    >>> import ldpcjax as lj
    >>> code, llr = lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), [-3.0, 0.5, 1.0]
    >>> bool(lj.decode(code, llr, lj.MinSum(1)).converged)
    False
    >>> lj.decode(code, llr, Restarts(lj.MinSum(1), 4)).bits.tolist()
    [1, 1, 1]

    Args:
        decoder: any message passing, or another decoder that weighs its LLRs.
        count: the most attempts after the first.
        memory: the share of the bits that start from an earlier attempt's result.
        slow: a first attempt that finds a codeword after this many iterations or more is doubtful too. By
            default 6 for each 128 bits sent, at least 4, and twice that under flooding.
        patience: a frame stops once this many attempts have not beaten its codeword; by default 3 √count.
            The first attempt's codeword needs at most 4.
    """

    parameters: ClassVar[tuple[str, ...]] = ("decoder",)

    decoder: Decoder
    count: int = 16
    memory: float = 0.1
    slow: int | None = None
    patience: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, Decoder):
            raise InputError(f"decoder must be a decoder object, such as MinSum(); got {self.decoder!r}.")
        if self.decoder.only_erasures:
            raise InputError(
                f"Restarts guesses bits, and {type(self.decoder).__name__} would trust a wrong guess. "
                "On an erasure channel, ErasureML() recovers all that can be recovered."
            )
        vars(self).update(
            count=whole_number("count", self.count, 0, MAX_COUNT),
            memory=probability("memory", self.memory),
            slow=None if self.slow is None else whole_number("slow", self.slow, 0, _NEVER),
            patience=None if self.patience is None else whole_number("patience", self.patience, 0, MAX_COUNT),
        )

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        """Whether its decoder is."""
        return is_symmetric(self.decoder)

    @property
    def integer_step(self) -> float | None:
        """Its decoder's."""
        return self.decoder.integer_step

    @property
    def favours_zero(self) -> bool:
        """Whether its decoder does."""
        return self.decoder.favours_zero

    def check(self, code: Code) -> None:
        """Refuse a code that its decoder refuses."""
        self.decoder.check(code)

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""
        first = kernel_of(self.decoder, codes, setting)
        if not self.count:
            return first
        again = kernel_of(self.decoder, _unpunctured(codes), setting) if codes.punctured else first
        patience = math.isqrt(9 * self.count) if self.patience is None else self.patience
        numbers: Any = (*map(np.int32, (self.count, patience, self._slow(codes))), np.float32(self.memory))
        rules = Rules(*for_each_code(numbers, codes), _weights(codes.as_batch()))  # type: ignore[call-arg]
        return _Restarting(first, again, rules, first.needs(), codes.n, setting.serial)

    def _slow(self, code: Code) -> int:
        if self.slow is not None:
            return self.slow
        if not getattr(self.decoder, "early_stop", True):  # Then the iterations say nothing of the frame.
            return _NEVER
        layered = max(_LEAST_SLOW, round(code.n_sent / _BITS_FOR_AN_ITERATION))
        return layered if getattr(self.decoder, "schedule", None) == "layered" else 2 * layered


def _unpunctured(codes: Code) -> Code:
    """The same graph with every bit sent. A decoder may ignore the LLR at which a punctured bit is fixed."""
    if codes not in _UNPUNCTURED:
        _UNPUNCTURED[codes] = dataclasses.replace(codes, punctured=(), send_order=(), modulations=())
    return _UNPUNCTURED[codes]


def _weights(codes: Code) -> Float[Array, "codes n"] | Any:
    """The `weights` of `Rules`."""
    if is_traced(codes):
        degrees: Any = jax.vmap(lambda bits: jnp.bincount(bits, length=codes.n))(codes.edges()[0])
    else:
        degrees = codes.bit_degrees()
    by_degree = np.r_[0, 1 / np.arange(1.0, codes.bit_profile[-1][0] + 1) ** 2].astype(np.float32)
    weights = jnp.asarray(by_degree)[degrees] if is_traced(codes) else by_degree[degrees]
    return weights * (~codes.shortened_mask()).astype(np.float32)[None]


class _Pool(NamedTuple):
    frames: Int[Array, " places"]
    """The frame in each place; −1 if none."""
    searches: Search
    issued: Int[Array, ""]
    """How many of the doubtful frames have had a place."""
    outcomes: Outcomes


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Restarting(Kernel):
    first: Kernel
    again: Kernel
    rules: Rules
    inner_needs: Needs = static()
    n: int = static()
    on_cpu: bool = static()

    def needs(self) -> Needs:
        """A bit-sliced decoder takes the whole stream at once, as LLRs."""
        own, pooled = self.inner_needs, _POOL_BYTES_FOR_A_BIT * self.n
        if own.sliced:
            return Needs(False, WORD, pooled, 12 * self.n + own.lane_bytes // WORD)
        return own._replace(lane_bytes=own.lane_bytes + pooled, by_frame=True)

    def ready(self) -> "_Restarting":
        return dataclasses.replace(self, first=self.first.ready(), again=self.again.ready())

    def run(self, frames: Frames, lanes: int | None) -> Any:
        stream, channel = frames.stream, channel_stream(frames)
        given = Frames(stream, self.n) if channel is None else PosteriorFrames(stream, self.n, channel)
        first = self.first.run(given, None if self.inner_needs.sliced else lanes)
        doubtful = ~first.converged | (first.iterations >= self.rules.slow)
        queue, length = _listed(doubtful & (jnp.arange(stream.capacity) < stream.size))

        def turn(pool: _Pool) -> _Pool:
            numbers = pool.issued + jnp.cumsum(pool.frames < 0, dtype=jnp.int32) - 1
            new = (pool.frames < 0) & (numbers < length)
            held = jnp.where(new, queue.at[numbers].get(mode="clip"), pool.frames)
            searches = pool.searches._replace(attempts=jnp.where(new, -1, pool.searches.attempts))
            searches = self._round(stream, channel, held, searches, lanes)
            done = (held >= 0) & jax.vmap(lambda search: search.finished(self.rules))(searches)
            own, targets = jnp.maximum(held, 0), jnp.where(done, held, stream.capacity)
            iterations = pool.outcomes.iterations[own] + searches.iterations
            results = Outcomes(stream.kept(own, searches.best), searches.solved, iterations)
            outcomes = jax.tree.map(lambda a, b: a.at[targets].set(b, mode="drop"), pool.outcomes, results)
            return _Pool(
                jnp.where(done, -1, held), searches, pool.issued + new.sum(dtype=jnp.int32), outcomes
            )

        empty = jnp.full(self._places(stream.capacity, lanes), -1, jnp.int32)
        pool = _Pool(empty, jax.vmap(lambda _: Search.blank(self.n))(empty), jnp.int32(0), first)
        pool = lax.while_loop(lambda pool: (pool.issued < length) | (pool.frames >= 0).any(), turn, pool)
        return frames.finish(pool.outcomes)

    def _places(self, capacity: int, lanes: int | None) -> int:
        """The pool's size. A CPU's lanes get two attempts each, so that few idle while a round ends."""
        attempts = lanes or capacity
        if self.on_cpu:
            attempts = max(2 * self.inner_needs.cpu_lanes, _POOL_NUMBERS // self.n)
        return min(capacity, -(-attempts // ROUND))

    def _round(
        self, stream: Stream, channel: Stream | None, held: Array, searches: Search, lanes: int | None
    ) -> Search:
        """Decode a round of each frame that is held.

        A new frame repeats its first attempt instead, uncounted. Keeping the final LLRs of all frames
        would cost more, and those that are not doubtful would pay.
        """
        own, places = jnp.maximum(held, 0), len(held)
        llr = stream.llrs(own, self.n)
        searches, starts = jax.vmap(lambda search, llr: search.starts(self.rules, llr))(searches, llr)
        wanted = (jax.vmap(lambda search: search.wanted(self.rules))(searches) & (held >= 0)[:, None]).ravel()
        seeds = jnp.repeat(stream.seeds[0][own], ROUND), jnp.repeat(stream.seeds[1][own], ROUND)
        attempts = Stream.of(starts.reshape(-1, self.n))._replace(seeds=seeds).chosen(*_listed(wanted))
        lanes = None if self.inner_needs.sliced else self.inner_needs.cpu_lanes if self.on_cpu else lanes
        results = self.again.run(Frames(attempts, self.n), lanes)
        rows = jnp.maximum(jnp.cumsum(wanted, dtype=jnp.int32) - 1, 0).reshape(places, ROUND)
        results = jax.tree.map(lambda array: array[rows], results)
        judge = llr if channel is None else channel.llrs(own, self.n)
        return jax.vmap(lambda search, *rest: search.after(self.rules, *rest))(searches, judge, results)


def _listed(flags: Bool[Array, " items"]) -> tuple[Int[Array, " items"], Int[Array, ""]]:
    """The places of the flags that are set, padded, and how many there are."""
    return jnp.flatnonzero(flags, size=len(flags)).astype(jnp.int32), flags.sum(dtype=jnp.int32)
