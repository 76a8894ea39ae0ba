"""The contract of a decoder: `decode`. Built-in decoders also override `kernel`, their fast path."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt8, UInt32

from ldpcjax.core import sending
from ldpcjax.core.code import Code
from ldpcjax.core.errors import InputError, whole_number
from ldpcjax.core.parts import Snapshot, declares_symmetry, overrides, static
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.frames import Frames, Outcomes, Stream, Words
from ldpcjax.decoders.parameters import Held, is_traced
from ldpcjax.kernels.bits import pack, unpack
from ldpcjax.kernels.forms import get, loop
from ldpcjax.kernels.loops import Fold, Loops, in_both_forms

T = TypeVar("T")

CERTAIN = np.float32(sending.CERTAIN)
"""The LLR of a bit that is known. Larger ones, infinity too, are clipped to it."""

ZERO_BIT = np.float32(2.0**-100)
"""The final LLR of a bit whose total is 0 and which is decided as a 0 even so. `decode` shows it as 0."""

MAX_ITERATIONS = 1_000_000


def checked_iterations(iterations: Any) -> int:
    """A decoder's limit on iterations, as an int."""
    return whole_number("iterations", iterations, 1, MAX_ITERATIONS)


def unsatisfied(loops: Loops, wiring: Wiring, ones: Words, by_place: bool = False) -> UInt32[Array, " words"]:
    """The lanes in which some check fails."""
    ends = wiring.bit_of if by_place else wiring.column_of
    zero = jnp.zeros(ones.shape[1], ones.dtype)
    return loops.union(wiring.checks, Fold(lambda slot: get(ones, get(ends, slot)), jnp.bitwise_xor, zero))


class Decoded(NamedTuple):
    """The result of `decode`.

    Attributes:
        bits: the decisions. An undecided bit is a coin toss, fixed by its frame's number and its column.
        llr: the final LLRs, 0 where undecided. Decoders without soft output give +1, −1 or 0.
        converged: whether the frame ended as a codeword with no bit undecided.
        iterations: how many it took. An erasure decoder counts the bits that it recovered.
    """

    bits: UInt8[Array, "*frames n"]
    llr: Float[Array, "*frames n"]
    converged: Bool[Array, "*frames"]
    iterations: Int[Array, "*frames"]


class Setting(NamedTuple):
    """What a kernel may want to know of its work, besides the code.

    Attributes:
        serial: whether it is sure to run a CPU's form, so that it needs no tables for the other.
        crossover: gives the chance that a received bit is wrong, an erasure counting half.
        sample: gives some LLRs as they arrive, or None if they are not known yet.
        traced: whether JAX is tracing the LLRs or the decoder, and so may ask for a gradient.
    """

    serial: bool
    crossover: Callable[[], float]
    sample: Callable[[], np.ndarray | None]
    traced: bool = False


class Needs(NamedTuple):
    """What a kernel tells the planner. A *lane* is a frame, or a word of 32 frames if it is `sliced`.

    Attributes:
        sliced: whether it decodes one bit-sliced tile. Otherwise its lanes work through a stream.
        cpu_lanes: how many lanes suit a CPU.
        lane_bytes: the memory that a lane takes.
        held_bytes: the memory that each frame of a stream takes, in a lane or not.
        by_frame: whether a tile costs by its frames. Otherwise it costs the same however few it holds.
        refills: whether it is message passing alone, whose lanes take the next frame as soon as they are
            free. A frame then costs about its `lane_bytes` for each iteration.
    """

    sliced: bool
    cpu_lanes: int
    lane_bytes: int
    held_bytes: int = 0
    by_frame: bool = True
    refills: bool = False


class Kernel(abc.ABC):
    """A decoder at work on a code: a pytree of tables, with the settings static.

    `Decoder.kernel` gives every leaf a leading axis of codes. `ready` and `run` see one code's.
    """

    @abc.abstractmethod
    def needs(self) -> Needs:
        """What the planner must know."""

    def ready(self) -> Any:
        """Do the work that every tile would repeat, and return the kernel to run."""
        return self

    @abc.abstractmethod
    def run(self, frames: Frames, lanes: int | None) -> Any:
        """Decode the frames, `lanes` at a time or as suits the device, and return their finish."""

    def outcomes(self, llr: Float[Array, "frames n"], first: Any = 0, size: Any = None) -> Outcomes:
        """Decode the first `size` of given frames, which are numbered from `first`, and keep their LLRs."""
        return self.ready().run(Frames(Stream.of(llr, first, size), llr.shape[1]), None)


class Decoder(abc.ABC):
    """A decoding algorithm with its settings. Pass one to `simulate` or `decode`.

    To write your own, subclass it and define `decode`.

    Attributes:
        symmetric: set it to True if flipping the LLRs' signs by any codeword flips the result in just that
            way, ties included. Then `simulate` may send zeros in place of random codewords.
        only_erasures: whether it trusts every bit that is not erased.
        any_degrees: whether codes of one size share a compilation whatever their degrees.
        defined_by: the methods that make the algorithm. A subclass that replaces one loses the fast path, the
            symmetry and the `stand_in` that it would inherit.
    """

    symmetric: ClassVar[bool] = False
    only_erasures: ClassVar[bool] = False
    any_degrees: ClassVar[bool] = False
    defined_by: ClassVar[tuple[str, ...]] = ("decode",)

    @abc.abstractmethod
    def decode(self, code: Code, llr: Float[Array, "frames n"]) -> Float[Array, "frames n"] | Decoded:
        """The final LLRs of each frame, 0 where undecided; or a `Decoded`, to report iterations too.

        It runs under `jit`, and frames must not affect each other. `code` is one code. It is a constant,
        unless it comes from a batch: then its wiring is traced, so that the batch compiles once.
        """

    @property
    def integer_step(self) -> float | None:
        """The LLR of one unit, if `ldpcjax.decode` is to take arrays of integers as already quantised."""
        return None

    @property
    def favours_zero(self) -> bool:
        """Whether it decides every tie as a 0, so that flipping its input does not flip its result."""
        return False

    def stand_in(self) -> "Decoder | None":
        """A faster decoder that ranks codes about as this one does, for the designer's early rounds."""
        return None

    def check(self, code: Code) -> None:  # noqa: B027
        """Refuse a code that is too large for the algorithm."""

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch. By default it calls `decode` on one tile after another."""
        return Calling.of(self, codes, type(self).decode)

    def frame_bytes(self, code: Code) -> int:
        """The memory that `decode` takes for each frame. By default, a few dense copies of H."""
        return 16 * code.m * code.n


def stand_in_for(decoder: Decoder) -> Decoder | None:
    """A decoder's `stand_in`, unless a subclass has changed the algorithm that it stood for."""
    stale = any(overrides(decoder, method, "stand_in") for method in decoder.defined_by)
    return None if stale else decoder.stand_in()


def kernel_of(decoder: Decoder, codes: Code, setting: Setting) -> Kernel:
    """A decoder's fast path, unless a subclass has replaced the `decode` that it stood for."""
    owner = Decoder if overrides(decoder, "decode", "kernel") else type(decoder)
    return owner.kernel(decoder, codes, setting)


def is_symmetric(decoder: Decoder) -> bool:
    """Whether a decoder's errors are the same for every codeword."""
    return all(declares_symmetry(decoder, method) for method in decoder.defined_by)


def for_each_code(values: T, codes: Code) -> T:
    """A pytree of what all codes share, with the leading axis of codes that a kernel's leaves have."""

    def repeated(leaf: Any) -> Any:
        shape = (len(codes) if codes.batched else 1, *np.shape(leaf))
        return (jnp if is_traced(leaf) else np).broadcast_to(leaf, shape)

    return jax.tree.map(repeated, values)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Calling(Kernel):
    """The kernel that calls a `decode` method on one tile after another."""

    code: Code
    decoder: Held
    method: Callable[..., Any] = static()
    constant: Snapshot[Code] | None = static()
    frame_bytes: int = static()

    @classmethod
    def of(cls, decoder: Decoder, codes: Code, method: Callable[..., Any]) -> "Calling":
        """The kernel for `method(decoder, code, llr)`. One code that is not traced is compiled in."""
        constant = None if codes.batched or is_traced(codes) else Snapshot(codes)
        held = for_each_code(Held.of(decoder), codes)
        return cls(codes.as_batch(), held, method, constant, decoder.frame_bytes(codes))

    def needs(self) -> Needs:
        """Tiles of up to 128 frames and 64 MB."""
        return Needs(False, int(np.clip(2**26 // self.frame_bytes, 1, 128)), self.frame_bytes)

    def decoded(self, llr: Float[Array, "frames n"]) -> tuple[Array, Array, Array]:
        """The final LLRs of these frames, whether each converged, and its iterations."""
        code = self.code if self.constant is None else self.constant.value
        decoder = self.decoder.value()
        result, name = self.method(decoder, code, llr), type(decoder).__name__
        bits, final, converged, iterations = (
            result if isinstance(result, Decoded) else (None, result, None, 0)
        )
        if bits is not None:
            final = jnp.where(jnp.asarray(bits) != 0, -1.0, 1.0) * (1 if final is None else jnp.abs(final))
        shape, dtype = getattr(final, "shape", None), getattr(final, "dtype", None)
        if shape != llr.shape or dtype.kind in "buc":  # type: ignore[union-attr]
            got = f"{dtype} of shape {shape}" if dtype is not None else type(final).__name__
            raise InputError(
                f"{name}.decode must return LLRs of shape {llr.shape}, positive for a 0, or a Decoded; got "
                f"{got}. For hard bits return 1.0 - 2.0 * bits."
            )
        final = jnp.where(jnp.isnan(final), 0, final).astype(jnp.float32)
        if converged is None:
            broken = in_both_forms(unsatisfied, Wiring.of(self.code), pack(final.T < 0))
            converged = ~unpack(broken, len(llr)) & (final != 0).all(axis=1)
        each = functools.partial(jnp.broadcast_to, shape=(len(llr),))
        return (
            final,
            each(converged).astype(bool),
            each(0 if iterations is None else iterations).astype(jnp.int32),
        )

    def run(self, frames: Frames, lanes: int | None) -> Any:
        """Decode the frames."""
        stream = frames.stream
        lanes = min(lanes or max(1, 2**30 // self.frame_bytes), stream.capacity)
        if lanes == stream.capacity:
            return frames.finish_llrs(*self.decoded(frames.llrs()))

        def tile(index: Array, outcomes: Outcomes) -> Outcomes:
            numbers = jnp.minimum(index * lanes + jnp.arange(lanes, dtype=jnp.int32), stream.capacity - 1)
            final, converged, iterations = self.decoded(stream.llrs(numbers, frames.n))
            new = Outcomes(stream.kept(numbers, final), converged, iterations)
            return jax.tree.map(lambda array, part: array.at[numbers].set(part), outcomes, new)

        return frames.finish(loop(0, -(-stream.size // lanes), tile, stream.blank(frames.n)))
