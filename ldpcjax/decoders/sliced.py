"""The two kinds of bit-sliced decoder, by what they work on: erasures and hard bits."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from ldpcjax.core.code import Code
from ldpcjax.core.parts import Snapshot, static
from ldpcjax.core.wiring import Wiring
from ldpcjax.decoders.base import Kernel, Needs, Setting, unsatisfied
from ldpcjax.decoders.builtin import FastDecoder
from ldpcjax.decoders.frames import Decided, Frames, Words
from ldpcjax.kernels.bits import spread
from ldpcjax.kernels.forms import LANES, get
from ldpcjax.kernels.loops import in_both_forms

_LONG_EDGES = 12_000


def in_tiles(function: Any, *arrays: Array) -> Any:
    """Apply a function of (rows, words) arrays to tiles that fit a CPU's cache; elsewhere, to all at once."""
    words = arrays[0].shape[1]
    if words <= 2 * LANES or jax.default_backend() != "cpu":
        return function(*arrays)
    padded = (jnp.pad(array, ((0, 0), (0, -words % LANES))) for array in arrays)
    tiles = tuple(array.reshape(len(array), -1, LANES).swapaxes(0, 1) for array in padded)

    def join(parts: Array) -> Array:
        whole = jnp.moveaxis(parts, 0, -2).reshape(*parts.shape[1:-1], -1)
        return whole[..., : words * parts.shape[-1] // LANES]

    return jax.tree.map(join, lax.map(lambda tile: function(*tile), tiles))


class SlicedDecoder(FastDecoder):
    """Works on words of 32 frames."""

    @abc.abstractmethod
    def work(self, wiring: Wiring, plan: Any, frames: Frames, tiled: Callable[..., Any]) -> Any:
        """Decode the frames. `tiled(function, *arrays)` applies a function of bit-sliced arrays."""

    def needs(self, code: Code) -> Needs:
        """What the planner must know. No decoder holds over eight arrays of words."""
        return Needs(True, LANES, 8 * 4 * (code.n_edges + code.n + code.m), by_frame=False)

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch."""
        return _Sliced(codes.as_batch(), None, Snapshot(self))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Sliced(Kernel):
    graph: Any
    """A `Code`, which `ready` turns into its `Wiring`."""
    plan: Any
    decoder: Snapshot[Any] = static()

    def needs(self) -> Needs:
        return self.decoder.value.needs(self.graph)

    def ready(self) -> "_Sliced":
        return dataclasses.replace(self, graph=Wiring.of(self.graph))

    def run(self, frames: Frames, lanes: int | None) -> Any:
        tiled = in_tiles if lanes is None else lambda function, *arrays: function(*arrays)
        return self.decoder.value.work(self.graph, self.plan, frames, tiled)


class ErasureDecoder(SlicedDecoder):
    """Fills in erased bits, and trusts all others."""

    only_erasures = True

    @abc.abstractmethod
    def solve(self, wiring: Wiring, ones: Words | None, erased: Words) -> tuple[Words | None, Words]:
        """The bits' values (zero where unknown, None without `ones`) and the bits still erased."""

    def work(self, wiring: Wiring, plan: Any, frames: Frames, tiled: Callable[..., Any]) -> Any:
        """Solve. A bit that is alone on a check is worked out again, whatever arrived."""
        ones, erased = frames.known_signs()
        if ones is None:
            left = tiled(lambda erased: self.solve(wiring, None, erased)[1], erased)
        else:
            alone = spread(get(wiring.alone(), wiring.places))
            ones, left = tiled(functools.partial(self.solve, wiring), ones, erased | alone)

        def failed() -> Array:
            stuck = jnp.bitwise_or.reduce(left, axis=0)
            return stuck if ones is None else stuck | in_both_forms(unsatisfied, wiring, ones)

        return self.finish(frames, erased, ones, left, failed)

    def finish(
        self, frames: Frames, erased: Words, ones: Words | None, left: Words, failed: Callable[[], Array]
    ) -> Any:
        """Hand the solution back."""
        return frames.finish_erasures(erased, ones, left, failed)


class HardDecoder(SlicedDecoder):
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

    def needs(self, code: Code) -> Needs:
        """Shorter rows cost more for each lane, but keep more of a long code's messages in the last cache."""
        return super().needs(code)._replace(cpu_lanes=32 if code.n_edges > _LONG_EDGES else LANES)

    def kernel(self, codes: Code, setting: Setting) -> Kernel:
        """The kernel for a code or a batch, with the plan for this channel."""
        batch, plan = codes.as_batch(), self.plan(codes, setting.crossover)
        return _Sliced(batch, np.broadcast_to(plan, (len(batch), *plan.shape)), Snapshot(self))

    def work(self, wiring: Wiring, plan: Any, frames: Frames, tiled: Callable[..., Any]) -> Any:
        """Decide."""
        return frames.finish_signs(tiled(functools.partial(self.decide, wiring, plan), *frames.signs()))
