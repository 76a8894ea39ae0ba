"""The three kinds of decoder, by what they work on: erasures, hard bits and LLRs.

The first two are bit-sliced: their arrays have a row for each column of H and a lane for each frame.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from ldpcjax.core.code import Code
from ldpcjax.core.errors import whole_number
from ldpcjax.core.wiring import Wiring
from ldpcjax.kernels.forms import LANES, get
from ldpcjax.kernels.loops import Fold, Loops

Words = UInt32[Array, "n words"]

CERTAIN = np.float32(1e30)
"""The LLR of a bit that is known. Larger ones, infinity too, are clipped to it."""

MAX_ITERATIONS = 1_000_000


def checked_iterations(iterations: Any) -> int:
    """A decoder's limit on iterations, as an int."""
    return whole_number("iterations", iterations, 1, MAX_ITERATIONS)


def unsatisfied(loops: Loops, wiring: Wiring, ones: Words, by_place: bool = False) -> UInt32[Array, " words"]:
    """The lanes in which some check fails."""
    ends = wiring.bit_of if by_place else wiring.column_of
    zero = jnp.zeros(ones.shape[1], jnp.uint32)
    return loops.union(wiring.checks, Fold(lambda slot: get(ones, get(ends, slot)), jnp.bitwise_xor, zero))


class Decoder(abc.ABC):  # noqa: B024
    """A decoding algorithm with its settings. Pass one to `simulate` or `decode`."""

    def check(self, code: Code) -> None:  # noqa: B027
        """Refuse a code that is too large for the algorithm."""


class ErasureDecoder(Decoder):
    """Fills in erased bits, and trusts all others."""

    @abc.abstractmethod
    def solve(self, wiring: Wiring, ones: Words | None, erased: Words) -> tuple[Words | None, Words]:
        """The bits' values (zero where unknown, None without `ones`) and the bits still erased."""


class Decided(NamedTuple):
    """What a hard decoder makes of a tile."""

    ones: Words
    undecided: Words
    converged: UInt32[Array, " words"]
    iterations: Int[Array, " frames"]


class HardDecoder(Decoder):
    """Passes messages of one or two bits."""

    @abc.abstractmethod
    def plan(self, code: Code, crossover: Callable[[], float]) -> Int[np.ndarray, "rounds groups"]:
        """The parameter of each round for each degree group of bits; the last round repeats.

        `crossover` gives the chance that a received bit is wrong, if that is needed.
        """

    @abc.abstractmethod
    def decide(
        self, wiring: Wiring, plan: Int[Array, "rounds groups"], ones: Words, erased: Words
    ) -> Decided:
        """Decode a tile. Where a bit is erased, `ones` holds a coin toss."""


class Frames(NamedTuple):
    """A stream of frames for a soft decoder. Both functions are `jax.tree_util.Partial`s, so pytrees.

    Attributes:
        source: from a frame's number to its channel LLRs, by place.
        sink: from a frame's number and its final LLRs, by place, to the array to keep.
        size: how many frames there are.
    """

    source: Callable[[Array], Float[Array, " n"]]
    sink: Callable[[Array, Float[Array, " n"]], Array]
    size: Int[Array, ""]


class Outcomes(NamedTuple):
    """What a soft decoder makes of each frame. Entries past the stream's size mean nothing."""

    kept: Array
    converged: Bool[Array, " capacity"]
    iterations: Int[Array, " capacity"]


class SoftDecoder(Decoder):
    """Passes LLRs."""

    @property
    def cpu_lanes(self) -> int:
        """How many frames a CPU should decode together: enough to vectorise, few enough for its cache."""
        return LANES

    @abc.abstractmethod
    def run(self, wiring: Wiring, frames: Frames, capacity: int, lanes: int) -> Outcomes:
        """Decode a stream of at most `capacity` frames, `lanes` at a time."""
