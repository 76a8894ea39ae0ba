"""The fast paths of the Gaussian channels. Each draws one frame's LLRs when a decoder asks for them.

Box and Muller's transform gives normal numbers in pairs, so arrays here have an axis of two.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float, Int

from ldpcjax.channels.base import Arrivals, Draws, Noise, Sampler, Words, lane_of, places_by_column
from ldpcjax.channels.constellations import Constellation
from ldpcjax.channels.discrete import Patterns
from ldpcjax.channels.modulation import amplitude, demap_axis, demap_points, split_points
from ldpcjax.channels.reads import Reads
from ldpcjax.core.code import Code
from ldpcjax.core.parts import static
from ldpcjax.core.sending import CERTAIN
from ldpcjax.kernels.forms import get
from ldpcjax.kernels.random_bits import Seeds, draw, exponential, normals

_FILLER = np.uint32(3 * 2**30)
"""The counter at which a word's stream gives the bits that fill a last symbol. Nothing else draws there."""


def _own(seeds: Seeds, frame: Array) -> Seeds:
    return get(seeds[0], frame), get(seeds[1], frame)


def halves(values: Any, multiple: int = 2) -> Any:
    """The last axis as (2, half), after it is padded to a multiple of this even number."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % multiple)]
    padded = (np if isinstance(values, np.ndarray) else jnp).pad(values, padding)
    return padded.reshape(*values.shape[:-1], 2, -1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ByColumn(Sampler):
    """BPSK or QPSK without fading: each column's LLR is one normal number, however often it is sent."""

    mean: Float[Any, "2 half"]
    spread: Float[Any, "2 half"]
    signs: Patterns | None
    reads: Reads | None = None
    """Only for a code that repeats no bit, since each copy is read on its own."""

    @classmethod
    def of(cls, code: Code, mean: float, signs: Patterns | None, reads: Reads | None = None) -> "ByColumn":
        """The sampler for LLRs of this mean, and so of twice that variance, at each position."""
        means = mean * np.bincount(code.sent, minlength=code.n)
        tables = np.where(code.shortened_mask(), CERTAIN, means), np.sqrt(2 * means)
        return cls(halves(tables[0].astype(np.float32)), halves(tables[1].astype(np.float32)), signs, reads)

    def frame_bytes(self, n: int, sliced: bool) -> int:
        """Little, unless a hard decoder has to read all the LLRs."""
        return super().frame_bytes(n, sliced and self.signs is None)

    def noise(self, draws: Draws) -> Noise | None:
        """Wrong signs, drawn directly."""
        return None if self.signs is None else self.signs.noise(draws)

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """Gaussian LLRs."""
        ones = None if words is None else halves(words.T)
        source = Partial(_by_column, self.mean, self.spread, draws.frames, ones)
        return Arrivals(
            source if self.reads is None else Partial(_read, source, self.spread, self.reads), None
        )


def _read(source: Partial, spread: Array, reads: Reads, frame: Array, stage: Any) -> Array:
    llr = stage(lambda source, frame: source(frame, stage), source, frame)
    return jnp.where(spread > 0, reads.of_llr(llr), llr)


def _by_column(
    mean: Array, spread: Array, seeds: Seeds, ones: Array | None, frame: Array, stage: Any
) -> Array:
    llr = mean + spread * normals(_own(seeds, frame), mean.shape[1], stage)
    return llr if ones is None else jnp.where(lane_of(ones, frame), -llr, llr)


class Slots(NamedTuple):
    """Which column goes into each *slot*, a bit of a symbol, and the way back.

    Attributes:
        columns: the column sent in each slot; n where the last symbol is filled up with random bits.
        of_columns: for each column, its slots in turn; past the end where it has no more.
        known: the LLR that a column has before anything arrives.
    """

    columns: Int[Any, "*slots"]
    of_columns: Int[Any, "repeats n"]
    known: Float[Any, " n"]

    @classmethod
    def of(cls, code: Code, symbol: tuple[int, ...]) -> "Slots":
        """Slots of shape (*symbol, symbols), filled in the order that the code sends."""
        sent = np.pad(code.sent, (0, -code.n_sent % math.prod(symbol)), constant_values=code.n)
        columns = np.ascontiguousarray(np.moveaxis(sent.reshape(-1, *symbol), 0, -1))
        known = (code.shortened_mask() * CERTAIN).astype(np.float32)
        return cls(columns, places_by_column(columns.ravel(), code.n), known)

    def ones(self, draws: Draws, words: Words | None) -> Array | None:
        """The bit-sliced bits of each slot, with the words first; None if zeros are sent."""
        if words is None:
            return None
        counters = _FILLER + np.arange(self.columns.size, dtype=np.uint32).reshape(*self.columns.shape, 1)
        sent = get(words, jnp.minimum(self.columns, len(words) - 1))
        filled = jnp.where((self.columns < len(words))[..., None], sent, draw(draws.words, counters))
        return jnp.moveaxis(filled, -1, 0)

    def added_up(self, planes: list[Array], stage: Any) -> Float[Array, " n"]:
        """Each column's LLR, from those of the slots in consecutive parts."""
        flat = stage(
            lambda planes: jnp.concatenate([*planes, jnp.zeros(1, jnp.float32)]),
            [plane.reshape(-1) for plane in planes],
        )
        return stage(
            lambda flat, slots, known: sum((get(flat, row) for row in slots), known),
            flat,
            self.of_columns,
            self.known,
        )


def _powers(seeds: Seeds, first: int, count: int, stage: Any) -> Float[Array, " count"]:
    """Rayleigh fading's |h|², from the draws that follow the noise's."""
    return stage(
        lambda seeds: exponential(draw(seeds, lax.iota(jnp.uint32, count) + np.uint32(first))), seeds
    )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class BySymbol(Sampler):
    """Square QAM, with or without fading. Its slots are (bit of the axis, axis, symbol).

    BPSK takes two symbols for the two axes, each with a gain of its own.
    """

    sigma: Any
    slots: Slots
    reads: Reads | None
    bits_per_symbol: int = static()
    exact: bool = static()
    fading: bool = static()

    @classmethod
    def of(
        cls,
        code: Code,
        sigma: float,
        bits_per_symbol: int,
        exact: bool,
        fading: bool,
        reads: Reads | None = None,
    ) -> "BySymbol":
        """The sampler of a code."""
        slots = Slots.of(code, (max(bits_per_symbol // 2, 1), 2))
        return cls(np.float32(sigma), slots, reads, bits_per_symbol, exact, fading)

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """Modulate, add noise and demap."""
        return Arrivals(Partial(_by_symbol, self, draws.frames, self.slots.ones(draws, words)), None)


def _by_symbol(
    sampler: BySymbol, seeds: Seeds, ones: Array | None, frame: Array, stage: Any
) -> Float[Array, " n"]:
    (bits, _, symbols), own, order = sampler.slots.columns.shape, _own(seeds, frame), sampler.bits_per_symbol

    def received(own: Seeds, ones: Any, frame: Array, sigma: Array, power: Any) -> tuple[Array, Array]:
        signs = (
            jnp.ones((bits, 1, 1), jnp.float32)
            if ones is None
            else jnp.where(lane_of(ones, frame), np.float32(-1), np.float32(1))
        )
        strength = jnp.broadcast_to(power / sigma**2, (2, symbols))
        return strength * amplitude(list(signs), order) + jnp.sqrt(strength) * normals(
            own, symbols, stage
        ), strength

    gains = symbols * (2 if order == 1 else 1)
    power = _powers(own, 2 * symbols, gains, stage).reshape(-1, symbols) if sampler.fading else np.float32(1)
    matched, strength = stage(received, own, ones, frame, sampler.sigma, power)
    planes = stage(lambda *x: demap_axis(x[0], x[1], order, sampler.exact), matched, strength)
    if sampler.reads is not None:
        planes = [stage(Reads.of_llr, sampler.reads, plane) for plane in planes]
    return sampler.slots.added_up(planes, stage)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ByPoint(Sampler):
    """Any constellation, with or without fading. Its slots are (bit, symbol), and its points are data.

    Attributes:
        points: the real parts, and the imaginary parts.
        split: the same as `demap_points` takes them.
    """

    sigma: Any
    slots: Slots
    points: Float[Any, "2 points"]
    split: Float[Any, "half 3 bits 2"]
    exact: bool = static()
    fading: bool = static()

    @classmethod
    def of(
        cls, code: Code, sigma: float, constellation: Constellation, exact: bool, fading: bool
    ) -> "ByPoint":
        """The sampler of a code."""
        points, slots = constellation.points, Slots.of(code, (constellation.bits_per_symbol,))
        parts = np.array([points.real, points.imag], np.float32)
        return cls(np.float32(sigma), slots, parts, split_points(points), exact, fading)

    def arrivals(self, draws: Draws, words: Words | None) -> Arrivals:
        """Modulate, add noise and demap."""
        return Arrivals(Partial(_by_point, self, draws.frames, self.slots.ones(draws, words)), None)


def _by_point(
    sampler: ByPoint, seeds: Seeds, ones: Array | None, frame: Array, stage: Any
) -> Float[Array, " n"]:
    symbols, own = sampler.slots.columns.shape[1], _own(seeds, frame)

    def modulated(points: Array, ones: Any, frame: Array) -> Float[Array, "2 symbols"]:
        labels = jnp.zeros(symbols, jnp.uint32)
        for bits in () if ones is None else lane_of(ones, frame):
            labels = 2 * labels + bits
        return jnp.stack([get(part, labels) for part in points])

    def received(own: Seeds, sent: Array, strength: Array) -> Array:
        return strength * sent + jnp.sqrt(strength) * normals(own, symbols, stage)

    power = _powers(own, 2 * symbols, symbols, stage) if sampler.fading else np.float32(1)
    strength = power / sampler.sigma**2
    matched = stage(received, own, stage(modulated, sampler.points, ones, frame), strength)
    llr = stage(lambda *x: demap_points(x[0], x[1], x[2], sampler.exact), matched, strength, sampler.split)
    return sampler.slots.added_up([llr], stage)
