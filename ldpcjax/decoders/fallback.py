"""One decoder after another."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError
from ldpcjax.core.parts import static
from ldpcjax.decoders.base import CERTAIN, Decoder, Kernel, Needs, Setting, is_symmetric, kernel_of
from ldpcjax.decoders.builtin import FastDecoder
from ldpcjax.decoders.erasure.peeling import Peeling
from ldpcjax.decoders.frames import Frames, Outcomes, Stream, Words
from ldpcjax.decoders.posterior import PosteriorFrames, channel_stream, keeping_llrs, with_llrs
from ldpcjax.decoders.soft.belief_propagation import SumProduct
from ldpcjax.kernels.bits import WORD, unpack


class _Chain(FastDecoder):
    first: Any
    second: Any
    posterior: bool = False
    parameters = ("first", "second")

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        """Whether both parts are."""
        return is_symmetric(self.first) and is_symmetric(self.second)

    @property
    def only_erasures(self) -> bool:  # type: ignore[override]
        """Whether the last word goes to a decoder that trusts every bit."""
        return self.second.only_erasures

    @property
    def integer_step(self) -> float | None:
        """The first part's."""
        return self.first.integer_step

    @property
    def favours_zero(self) -> bool:
        """Whether either part does."""
        return self.first.favours_zero or self.second.favours_zero

    def check(self, code: Code) -> None:
        """Refuse a code that either part refuses."""
        self.first.check(code)
        self.second.check(code)

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """Both parts' kernels."""
        first, second = (kernel_of(part, codes, setting) for part in (self.first, self.second))
        needs = first.needs(), second.needs()
        return _Chained(first, second, needs, codes.n, setting.serial, self.posterior)


@dataclasses.dataclass(frozen=True)
class Fallback(_Chain):
    """`first`, then `second` on only those frames that `first` leaves unsolved.

    The second's result stands, and their iterations add up.

    >>> import ldpcjax as lj
    >>> chain = Fallback(lj.MinSum(20), lj.OSD(order=1))
    >>> lj.decode(lj.Code.from_matrix([[1, 1, 0], [0, 1, 1]]), [-2.0, 0.5, -1.0], chain).bits.tolist()
    [1, 1, 1]

    Args:
        posterior: whether the second starts from the first's final LLRs, and not again from the channel's.
            With `OSD` as the second that is BP+OSD: the first's output ranks the bits, and the channel's
            LLRs judge the candidates.
    """

    first: Decoder
    second: Decoder
    posterior: bool = False

    def __post_init__(self) -> None:
        for name in ("first", "second"):
            if not isinstance(getattr(self, name), Decoder):
                raise InputError(
                    f"{name} must be a decoder object, such as MinSum(); got {getattr(self, name)!r}."
                )
        if not isinstance(self.posterior, bool | np.bool_):
            raise InputError(f"posterior must be true or false; got {self.posterior!r}.")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Chained(Kernel):
    first: Kernel
    second: Kernel
    parts: tuple[Needs, Needs] = static()
    n: int = static()
    on_cpu: bool = static()
    posterior: bool = static()

    def needs(self) -> Needs:
        """A bit-sliced part takes the whole stream at once, as LLRs."""
        streamed = [part for part in self.parts if not part.sliced] or [Needs(False, WORD, 1)]
        held = sum(
            12 * self.n + part.lane_bytes // WORD if part.sliced else part.held_bytes for part in self.parts
        )
        held += 8 * self.n * self.posterior  # The first's final LLRs, and a copy while they are sorted out
        return Needs(False, streamed[0].cpu_lanes, max(part.lane_bytes for part in streamed), held)

    def ready(self) -> "_Chained":
        return dataclasses.replace(self, first=self.first.ready(), second=self.second.ready())

    def run(self, frames: Frames, lanes: int | None) -> Any:
        def through(kernel: Kernel, needs: Needs, stream: Stream, channel: Stream | None) -> Outcomes:
            own = None if needs.sliced else needs.cpu_lanes if self.on_cpu else lanes
            given = Frames(stream, self.n) if channel is None else PosteriorFrames(stream, self.n, channel)
            return kernel.run(given, own)

        stream, channel = frames.stream, channel_stream(frames)
        numbers = jnp.arange(stream.capacity, dtype=jnp.int32)
        if self.posterior:
            first = through(self.first, self.parts[0], keeping_llrs(stream), channel)
            stream, channel = with_llrs(stream, first.kept), stream if channel is None else channel
            first = first._replace(kept=stream.kept(numbers, first.kept))
        else:
            first = through(self.first, self.parts[0], stream, channel)
        hard = ~first.converged & (numbers < stream.size)
        chosen, count = jnp.flatnonzero(hard, size=len(hard)).astype(jnp.int32), hard.sum(dtype=jnp.int32)
        channel = None if channel is None else channel.chosen(chosen, count)
        second = through(self.second, self.parts[1], stream.chosen(chosen, count), channel)
        second = second._replace(iterations=second.iterations + first.iterations[chosen])
        targets = jnp.where(numbers < count, chosen, len(hard))
        return frames.finish(jax.tree.map(lambda a, b: a.at[targets].set(b, mode="drop"), first, second))


@dataclasses.dataclass(frozen=True)
class _Settling(Peeling):
    """Peeling that takes no iterations, keeps the LLRs that arrived, and gives its own bits as certain."""

    def finish(
        self, frames: Frames, erased: Words, ones: Words | None, left: Words, failed: Callable[[], Array]
    ) -> Any:
        assert ones is not None
        llr = frames.llrs()
        sizes = jnp.where(llr == 0, CERTAIN, jnp.minimum(jnp.abs(llr), CERTAIN))
        final = jnp.where(unpack(ones, len(llr)).T, -sizes, sizes)
        return frames.finish_llrs(final, ~unpack(failed(), len(llr)), jnp.zeros(len(llr), jnp.int32))


@dataclasses.dataclass(frozen=True)
class PeelingThenBP(_Chain):
    """The thesis's `Fallback` (3.3): peeling, then sum-product on frames left unsolved or inconsistent.

    Peeling trusts the sign of every nonzero LLR. A frame that it settles takes 0 iterations, and its
    recovered bits come back as certain.

    Args:
        iterations: the most iterations of sum-product.
        schedule: "flooding" or "layered".
    """

    iterations: int = 50
    schedule: str = "flooding"

    first = _Settling()

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", self.second.iterations)

    @property
    def second(self) -> SumProduct:
        """Sum-product with these settings."""
        return SumProduct(self.iterations, self.schedule)
