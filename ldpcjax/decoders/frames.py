"""Frames as a decoder's kernel takes them and hands them back: by number, as LLRs, or bit-sliced.

Bit-sliced arrays have a row for each column of H and a lane for each frame.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int, UInt32

from ldpcjax.kernels.bits import pack, unpack
from ldpcjax.kernels.forms import get, unstaged
from ldpcjax.kernels.random_bits import Seeds, draw

Words = UInt32[Array, "n words"]


class Outcomes(NamedTuple):
    """What a decoder makes of each frame. Entries past the stream's size mean nothing."""

    kept: Array
    converged: Bool[Array, " capacity"]
    iterations: Int[Array, " capacity"]


class Stream(NamedTuple):
    """Frames by number. It is a pytree: both functions are `jax.tree_util.Partial`s.

    Each takes, last, `forms.staged` inside a routine that is compiled whole, and else `forms.unstaged`.

    Attributes:
        source: from a frame's number to its LLRs: an array of any shape that starts with the n columns.
        sink: from a frame's number and its n final LLRs to the array to keep.
        size: how many frames there are.
        seeds: a random stream for each frame that there is room for.
        clean: what `sink` gives for LLRs that are all positive, if that is the same for every frame.
    """

    source: Callable[..., Float[Array, "..."]]
    sink: Callable[..., Array]
    size: Int[Array, ""]
    seeds: Seeds
    clean: Array | None = None

    @classmethod
    def of(cls, llr: Float[Array, "frames n"], first: Any = 0, size: Any = None) -> "Stream":
        """Given LLRs, whose final LLRs are kept. Each frame's seeds depend on its number, from `first` on."""
        numbers = jnp.arange(len(llr), dtype=jnp.uint32) + first
        seeds = draw((jnp.uint32(1), jnp.uint32(2)), numbers), numbers
        return cls(
            Partial(_given, llr), Partial(_whole), jnp.int32(len(llr) if size is None else size), seeds
        )

    @property
    def capacity(self) -> int:
        """The most frames."""
        return len(self.seeds[0])

    def chosen(self, numbers: Int[Array, " capacity"], size: Array) -> "Stream":
        """The stream of the first `size` of these frames."""
        source, sink = (Partial(_renumbered, function, numbers) for function in (self.source, self.sink))
        return Stream(
            source, sink, size, (get(self.seeds[0], numbers), get(self.seeds[1], numbers)), self.clean
        )

    def llrs(self, numbers: Int[Array, " frames"], n: int) -> Float[Array, "frames n"]:
        """These frames."""
        return jax.vmap(lambda frame: self.source(frame, unstaged))(numbers).reshape(len(numbers), -1)[:, :n]

    def kept(self, numbers: Int[Array, " frames"], final: Float[Array, "frames n"]) -> Array:
        """What is kept of these frames."""
        return jax.vmap(lambda frame, llr: self.sink(frame, llr, unstaged))(numbers, final)

    def coins(self, n: int) -> Bool[Array, "capacity n"]:
        """A fair toss for each bit. No channel uses counters this high."""
        seeds = self.seeds[0][:, None], self.seeds[1][:, None]
        return draw(seeds, np.uint32(2**31) + jnp.arange(n, dtype=jnp.uint32)) >> 31 == 1

    def blank(self, n: int) -> Outcomes:
        """Room for the outcomes."""
        kept = jax.eval_shape(lambda: self.sink(jnp.int32(0), jnp.zeros(n, jnp.float32), unstaged))
        size = self.capacity
        return Outcomes(
            jnp.zeros((size, *kept.shape), kept.dtype), jnp.zeros(size, bool), jnp.zeros(size, jnp.int32)
        )


def _given(llr: Array, frame: Array, stage: Any) -> Array:
    return get(llr, frame)


def _whole(frame: Array, llr: Array, stage: Any) -> Array:
    return llr


def _renumbered(function: Callable[..., Array], numbers: Array, frame: Array, *rest: Any) -> Array:
    return function(get(numbers, frame), *rest)


class Decided(NamedTuple):
    """What a hard decoder makes of a tile."""

    ones: Words
    undecided: Words
    converged: UInt32[Array, " words"]
    iterations: Int[Array, " frames"]


class Frames:
    """A kernel reads `stream`, `signs` or `known_signs`, and returns what the matching `finish` gives.

    Here everything goes through the stream, and the result is `Outcomes`. The simulator overrides the rest
    with shortcuts, and tallies instead.
    """

    def __init__(self, stream: Stream, n: int) -> None:
        self.stream, self.n = stream, n

    def finish(self, outcomes: Outcomes) -> Any:
        """The result, given the stream's outcomes."""
        return outcomes

    def llrs(self) -> Float[Array, "capacity n"]:
        """All frames at once."""
        return self.stream.llrs(jnp.arange(self.stream.capacity, dtype=jnp.int32), self.n)

    def finish_llrs(self, final: Float[Array, "capacity n"], converged: Array, iterations: Array) -> Any:
        """The result, given all frames' final LLRs."""
        kept = self.stream.kept(jnp.arange(len(final), dtype=jnp.int32), final)
        return self.finish(Outcomes(kept, converged, iterations))

    def _live(self, flags: Bool[Array, "capacity n"]) -> Words:
        """Spare lanes get a clean frame, so that no tile waits for them."""
        return pack(flags.T & (jnp.arange(len(flags)) < self.stream.size))

    def signs(self) -> tuple[Words, Words]:
        """The bits received as 1, with a coin toss where erased; and those erased."""
        llr = self.llrs()
        return self._live(jnp.where(llr == 0, self.stream.coins(self.n), llr < 0)), self._live(llr == 0)

    def finish_signs(self, decided: Decided) -> Any:
        """The result, given hard decisions."""
        size = self.stream.capacity
        final = jnp.where(unpack(decided.undecided, size), 0, jnp.where(unpack(decided.ones, size), -1, 1))
        converged = unpack(decided.converged, size)
        return self.finish_llrs(final.T.astype(jnp.float32), converged, decided.iterations[:size])

    def known_signs(self) -> tuple[Words | None, Words]:
        """The bits received as 1, or None if there are none; and those erased."""
        llr = self.llrs()
        return self._live(llr < 0), self._live(llr == 0)

    def finish_erasures(
        self, erased: Words, ones: Words | None, left: Words, failed: Callable[[], Array]
    ) -> Any:
        """The result, given the values and what is `left` erased. `failed()` gives the unsolved lanes."""
        assert ones is not None
        recovered = unpack(erased & ~left).sum(axis=0, dtype=jnp.int32)
        return self.finish_signs(Decided(ones, left, ~failed(), recovered))
